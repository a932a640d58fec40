"""ANAREDE's .pwf cases."""
