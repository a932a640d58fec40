"""The plain tables that describe a distributor."""
