"""From the ranges of the varied keys to the points that a sweep solves."""
