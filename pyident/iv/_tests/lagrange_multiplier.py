"""Kleibergen's Lagrange multiplier test. In an exactly identified model it is the LR test.

For a unit residual b in the coordinates of `Spectrum`, LM = Σ λb² − 1/Σ (b²/λ). That is the minimum
over μ of Σ b² (λ − μ)²/λ. So minimising over nuisance coefficients, as the subvector test of
Londschien and Bühlmann does, is a search over the one number μ, however many they are.
"""

import math
from collections.abc import Callable

import numpy as np

from pyident._typing import Floats
from pyident.iv._estimation.spectrum import Spectrum, least_on_hyperplane, quadratic
from pyident.iv._tests import likelihood_ratio
from pyident.iv._tests.chi_square import chi2_critical_value, chi2_pvalue
from pyident.sets import IntervalSet
from pyident.sets._interval_set import WHOLE_LINE


def test(spectrum: Spectrum, beta: Floats, parameter: int | None) -> tuple[float, float]:
    if spectrum.n_spare == 0:
        return likelihood_ratio.test(spectrum, beta, parameter)
    statistic = _statistic(spectrum, beta, parameter)
    return statistic, chi2_pvalue(statistic, len(beta), spectrum.residual_degrees)


def confidence_set(spectrum: Spectrum, level: float, parameter: int) -> IntervalSet:
    """Join the pieces around the eigenvectors, at each of which the statistic is 0."""
    if spectrum.n_spare == 0:
        return likelihood_ratio.confidence_set(spectrum, level, parameter)
    eigenvalues = _eigenvalues(spectrum)
    critical = max(chi2_critical_value(level, 1, spectrum.residual_degrees), 1e-20)
    reach = np.sqrt(critical * eigenvalues)
    if np.any((eigenvalues + reach)[:-1] >= (eigenvalues - reach)[1:]):
        return WHOLE_LINE
    return IntervalSet(
        pair for i in range(spectrum.n_finite) for pair in _piece(spectrum, critical, parameter, i)
    )


def _eigenvalues(spectrum: Spectrum) -> Floats:
    return np.maximum(spectrum.eigenvalues, 1e-30)


def _diagonal(eigenvalues: Floats, mu: Floats) -> Floats:
    return np.asarray((eigenvalues - mu[..., None]) ** 2 / eigenvalues)


def _statistic(spectrum: Spectrum, beta: Floats, parameter: int | None) -> float:
    eigenvalues = _eigenvalues(spectrum)
    if parameter is None:
        squares = spectrum.line(beta) ** 2
        return float(
            _diagonal(eigenvalues, np.asarray(1 / np.sum(squares / eigenvalues))) @ squares
        )

    normal = spectrum.normal(beta[0], parameter)

    def at(mu: Floats) -> Floats:
        return least_on_hyperplane(_diagonal(eigenvalues, mu), normal)

    # To beat a known value, μ must bring some entry of the diagonal below it.
    finite = eigenvalues[: spectrum.n_finite]
    known = float(at(finite).min())
    return min(known, *(_minimise(at, centre, math.sqrt(known * centre)) for centre in finite))


def _piece(spectrum: Spectrum, critical: float, parameter: int, i: int) -> IntervalSet:
    """Return the values that some μ near eigenvalue ``i`` accepts.

    Each μ gives a quadratic inequality, as in `Spectrum.within`. In δ = 1/(β − the eigenvector's β)
    each rejects one interval, and the test rejects what all of them do.
    """
    eigenvalues, weights = _eigenvalues(spectrum), spectrum.to_weights
    if weights[-1, i] == 0:
        return IntervalSet()
    origin = -weights[parameter, i] / weights[-1, i]
    at_origin = weights[parameter] + origin * weights[-1]
    at_origin[i] = 0.0

    def end(side: int) -> float:
        def root(mu: Floats) -> Floats:
            inverse = 1 / (_diagonal(eigenvalues, mu) - critical)
            a, b, _, discriminant = quadratic(inverse, at_origin, weights[-1])
            return np.asarray(
                (np.sign(discriminant) * np.sqrt(np.abs(discriminant)) - side * b) / a
            )

        return side * _minimise(root, eigenvalues[i], math.sqrt(critical * eigenvalues[i]))

    lower, upper = end(-1), end(1)
    if lower >= upper:
        return WHOLE_LINE
    left = origin + 1 / lower if lower else -math.inf
    right = origin + 1 / upper if upper else math.inf
    if lower <= 0 <= upper:
        return IntervalSet([(left, right)])
    return IntervalSet([(-math.inf, right), (left, math.inf)])


def _minimise(function: Callable[[Floats], Floats], centre: float, reach: float) -> float:
    """Scan the open interval centre ± reach, and refine each of its lowest local minima."""
    points = centre - reach * np.cos(np.linspace(0, np.pi, 67))
    values = np.concatenate([[np.inf], function(points[1:-1]), [np.inf]])
    valleys = 1 + np.flatnonzero((values[1:-1] <= values[:-2]) & (values[1:-1] <= values[2:]))
    valleys = valleys[np.argsort(values[valleys])[:3]]
    lower, upper = points[valleys - 1], points[valleys + 1]
    least = values.min()
    for _ in range(6):
        step = (upper - lower) / 32
        values = function(lower[:, None] + step[:, None] * np.arange(1, 32))
        lower = lower + step * values.argmin(axis=1)
        upper, least = lower + 2 * step, min(least, values.min())
    return float(least)
