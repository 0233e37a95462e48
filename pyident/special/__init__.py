"""Special functions. All but `hermite_basis` are NumPy ufuncs."""

from pyident.special._basis import hermite_basis
from pyident.special._hermite import hermite_function
from pyident.special._orthogonal import (
    log_sphere_integral,
    log_sphere_integral_derivative,
    log_stiefel_integral,
)

__all__ = [
    "hermite_basis",
    "hermite_function",
    "log_sphere_integral",
    "log_sphere_integral_derivative",
    "log_stiefel_integral",
]
