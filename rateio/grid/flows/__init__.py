"""Flows on a network: the DC model, and Newton's method on the AC one."""
