"""The report on what flows."""
