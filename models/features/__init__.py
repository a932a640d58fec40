"""One file for each device or limit, which serves the DC, AC and cone models alike."""
