"""Arithmetic on solved operating points. No Pyomo and no files."""
