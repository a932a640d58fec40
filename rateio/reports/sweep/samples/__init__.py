"""The part of a sweep's report that says how sure a result is, and what matters most."""
