"""A consumer's battery, run at least cost over a day that repeats."""
