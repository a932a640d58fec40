"""PSS/E's .raw power flow case, in versions 30 to 35."""
