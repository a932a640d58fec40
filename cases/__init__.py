"""Shipped studies, one folder each, with their origin and assumptions."""
