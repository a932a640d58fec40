"""The study of who uses each branch."""
