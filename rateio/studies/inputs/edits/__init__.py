"""A study's own changes to its network: new rows, single cells, groups of rows, and factors."""
