"""The fast path of the dispatch: a merit order, and small models for the periods that need them."""
