"""A distributor's tree, its consumers' load curves, and synthetic ones."""
