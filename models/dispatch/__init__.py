"""The dispatch on the DC network: its recipe, its data and how it is solved."""
