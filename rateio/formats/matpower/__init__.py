"""MATPOWER's .m cases."""
