"""Simulated designs whose truth is known."""

from pyident.datasets._random_coefficients import RandomCoefficientData, make_random_coefficients

__all__ = ["RandomCoefficientData", "make_random_coefficients"]
