"""The report on nodal charges."""
