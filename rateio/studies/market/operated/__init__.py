"""A case as it is operated, which is where a scheduled market starts."""
