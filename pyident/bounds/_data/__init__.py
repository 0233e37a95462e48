"""The arguments and the rows of a fit, checked."""
