"""The ways of paying for reactive power."""
