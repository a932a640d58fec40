"""The route to the Ipopt inside the casadi wheel."""
