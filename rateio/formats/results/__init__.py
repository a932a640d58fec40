"""Writing the files of a result, and reading them back."""
