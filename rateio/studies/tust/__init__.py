"""The study of the TUST."""
