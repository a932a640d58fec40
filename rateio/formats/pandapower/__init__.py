"""Networks that pandapower saved as JSON."""
