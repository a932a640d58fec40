"""The study of which plants run."""
