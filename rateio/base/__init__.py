"""What every other folder stands on: errors, warnings, size limits, arrays and the calendar."""
