"""The support function of the set of best linear approximations."""
