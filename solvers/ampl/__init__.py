"""The route to any executable that speaks the AMPL protocol."""
