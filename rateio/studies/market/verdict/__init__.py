"""Which rule costs less, and how far that can be trusted."""
