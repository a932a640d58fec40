"""The study of peak and off-peak tariffs."""
