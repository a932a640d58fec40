"""The report on the TUST."""
