"""The report on each consumer's tariff."""
