"""What the DC, AC and cone models have in common, from their recipe to their settlement."""
