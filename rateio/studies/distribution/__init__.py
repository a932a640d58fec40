"""The study of each consumer's tariff."""
