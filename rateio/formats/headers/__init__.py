"""What the labels over a table's columns mean: quantities and units."""
