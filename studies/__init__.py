"""The study schema, and each command's path from files to a result."""
