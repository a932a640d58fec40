"""A Pyomo model in, a solution out. Nothing here knows of power systems."""
