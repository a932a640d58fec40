"""The study of nodal charges."""
