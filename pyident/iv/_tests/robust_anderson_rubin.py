"""The Anderson-Rubin test under any but classical errors, of all coefficients at once."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from pyident._parallel.linalg import at_length
from pyident._parallel.threads import one_blas_thread
from pyident._typing import Floats
from pyident.iv._tests.chi_square import chi2_critical_value, chi2_pvalue
from pyident.iv._tests.inversion import accepted_set, at_angle, between, direction
from pyident.iv._tests.robust_moments import RobustMoments
from pyident.sets import IntervalSet


def test(moments: RobustMoments, beta: Floats, parameter: int | None) -> tuple[float, float]:
    """The statistic is g'Ω⁻¹g over its degrees of freedom, the number of instruments."""
    total, k = _statistic(moments, direction(moments.scales, beta)), len(moments.means)
    return total / k, chi2_pvalue(total, k)


@one_blas_thread()  # on two, NumPy's and SciPy's threads get in each other's way
def confidence_set(moments: RobustMoments, level: float, parameter: int) -> IntervalSet:
    """Return the values of the one coefficient at which g'Ω⁻¹g is at most its critical value.

    At an end, Ω − gg'/critical is singular. It is quadratic in β, so the ends are among the
    eigenvalues of a linear pencil. Between them the decision cannot change.
    """
    critical = chi2_critical_value(level, len(moments.means))
    products = np.einsum("ia,jb->abij", moments.means, moments.means)
    form = moments.squares - products / critical
    identity, zero = np.eye(len(moments.means)), np.zeros_like(form[0, 0])
    roots = _pencil_roots(
        np.block([[zero, identity], [-form[1, 1], -form[0, 1] - form[1, 0]]]),
        np.block([[identity, zero], [zero, form[0, 0]]]),
    )
    roots = roots[np.isfinite(roots)]
    roots = roots.real[np.abs(roots.imag) <= 1e-4 * (1 + np.abs(roots))]

    # The residual with coordinates (sin θ, cos θ) has β = least squares − unit × tan θ.
    least_squares, unit = moments.scales[:, 1] / moments.scales[0, 0]

    def surplus(angle: float) -> float:
        return _statistic(moments, at_angle(angle)) - critical

    return accepted_set(surplus, between(roots), least_squares, unit)


def _statistic(moments: RobustMoments, coordinates: Floats) -> float:
    means, variance = moments.means @ coordinates, moments.variance(coordinates)
    try:
        solution = np.linalg.solve(variance, means)
    except np.linalg.LinAlgError:  # where the residuals of a whole group are exactly 0
        solution = np.linalg.lstsq(variance, means)[0]
    return float(means @ solution)


def _pencil_roots(first: Floats, second: Floats) -> NDArray[np.complex128]:
    """SciPy's solver cannot be interrupted, so a large pencil is shifted and inverted for NumPy."""
    if len(first) <= 400:
        return np.asarray(linalg.eigvals(first, second))
    shift = math.cos(1)  # any number that is not a root
    inverted = at_length(len(first) ** 3, np.linalg.solve, first - shift * second, second)
    values = at_length(30 * len(first) ** 3, np.linalg.eigvals, inverted)
    return np.asarray(shift + 1 / values[np.abs(values) > 1e-300], dtype=complex)
