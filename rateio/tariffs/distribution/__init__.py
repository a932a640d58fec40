"""Each consumer's hourly tariff, and what storage earns from it."""
