"""The Nodal method."""
