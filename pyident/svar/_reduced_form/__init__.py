"""The reduced form: least squares, lag choice, priors and stability."""
