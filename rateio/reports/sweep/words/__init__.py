"""Keys and results as a reader knows them: words, with a unit."""
