"""The study of what happens after each outage."""
