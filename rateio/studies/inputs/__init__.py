"""What all questions read from a study: its network, its series and its periods."""
