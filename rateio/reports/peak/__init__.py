"""The report on peak and off-peak tariffs."""
