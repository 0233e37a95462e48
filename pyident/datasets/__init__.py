"""Simulated designs whose truth is known."""

from pyident._persistence.stored import publish as _publish
from pyident.datasets._likelihood_free import (
    LikelihoodFreeDesign,
    make_entry_game,
    make_gaussian_sum,
    make_missing_data,
)
from pyident.datasets._random_coefficients import RandomCoefficientData, make_random_coefficients

__all__ = [
    "LikelihoodFreeDesign",
    "RandomCoefficientData",
    "make_entry_game",
    "make_gaussian_sum",
    "make_missing_data",
    "make_random_coefficients",
]
_publish(globals())
