"""The report on which plants run."""
