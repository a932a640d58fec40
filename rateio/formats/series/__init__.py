"""Time series, from plain tables and from ONS and CCEE."""
