"""The ways of paying for reactive power. Each kind is one file, which `kinds.py` finds."""
