"""The von Mises-Fisher distribution, whose normalising constant is pyident's sphere integral."""

import numpy as np

from libc.math cimport M_PI, lgamma, log

from pyident.special.cython_special cimport log_sphere_integral, log_sphere_integral_derivative


def log_density(points, mean, double kappa):
    """Return the log density of each unit row of `points`, about the unit vector `mean`."""
    cdef double k = len(mean)
    cdef double log_area = log(2.0) + 0.5 * k * log(M_PI) - lgamma(0.5 * k)
    return kappa * np.dot(points, mean) - log_sphere_integral(k, kappa) - log_area


def concentration(points):
    """Return the maximum likelihood estimate of kappa from unit rows."""
    centre = np.mean(points, axis=0)
    cdef double kappa, k = len(centre), length = np.linalg.norm(centre)
    if not length < 1.0:
        raise ValueError("The points must be unit vectors, and not all the same.")
    with nogil:
        kappa = solve_for_mean_length(k, length)
    return kappa


cdef double solve_for_mean_length(double k, double length) noexcept nogil:
    """Bisects the derivative, which rises from 0 and is at least 1 - k / t."""
    cdef double middle, low = 0.0, high = k / (1.0 - length)
    for _ in range(100):
        middle = 0.5 * (low + high)
        if log_sphere_integral_derivative(k, middle) < length:
            low = middle
        else:
            high = middle
    return middle
