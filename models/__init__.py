"""Pyomo abstract models, the data that fills them, and reading their solutions."""
