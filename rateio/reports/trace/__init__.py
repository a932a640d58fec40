"""The report on who uses each branch."""
