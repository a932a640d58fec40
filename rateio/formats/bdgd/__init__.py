"""ANEEL's BDGD, the geographic database of a distributor."""
