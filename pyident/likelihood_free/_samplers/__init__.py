"""Rejection and sequential Monte Carlo, and the choice of the tolerance."""
