"""Data types, checks, topology, sensitivities and power flow."""
