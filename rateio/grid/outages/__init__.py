"""The AC state after an outage, and the screen of many outages against emergency limits."""
