"""The transmission network, its checks and its solved state."""
