"""What a sweep's points say together."""
