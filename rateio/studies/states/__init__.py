"""Solved states, written for other programs."""
