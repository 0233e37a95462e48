"""Special functions as NumPy ufuncs."""

from pyident.special._orthogonal import (
    log_sphere_integral,
    log_sphere_integral_derivative,
    log_stiefel_integral,
)

__all__ = ["log_sphere_integral", "log_sphere_integral_derivative", "log_stiefel_integral"]
