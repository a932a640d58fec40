"""Who uses each branch, and what they pay for it."""
