"""A whole study file, and the sections that all questions share."""
