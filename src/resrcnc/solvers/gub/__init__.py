"""A simplex method for programs with generalised upper bounds (Dantzig and Van Slyke, 1967)."""
