"""The AC market: its recipe, its data and how it is solved."""
