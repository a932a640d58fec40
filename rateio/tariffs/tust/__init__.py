"""The TUST."""
