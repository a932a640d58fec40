"""ANEEL's open files of distributors' tariffs, and of their components."""
