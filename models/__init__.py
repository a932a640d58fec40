"""Each Pyomo model, with its data and how it is solved."""
