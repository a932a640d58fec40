"""The report of the outage screen."""
