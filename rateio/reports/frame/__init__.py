"""What all reports share: the page, its style, and the console."""
