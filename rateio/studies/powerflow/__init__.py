"""The study of what flows."""
