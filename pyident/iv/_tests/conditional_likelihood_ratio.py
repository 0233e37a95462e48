"""Moreira's conditional likelihood ratio test, which conditions on the instruments' strength."""

import math
from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from pyident._typing import Floats
from pyident.iv._estimation.spectrum import Spectrum, least_on_hyperplane
from pyident.iv._tests.chi_square import chi2_critical_value, chi2_pvalue
from pyident.sets import IntervalSet

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)


def test(spectrum: Spectrum, beta: Floats, parameter: int | None) -> tuple[float, float]:
    statistic = spectrum.likelihood_ratio(beta, parameter)
    if len(beta) > 1:
        strength = float(least_on_hyperplane(spectrum.eigenvalues, spectrum.line(beta)))
    else:
        strength = max(spectrum.eigenvalues[1] - statistic, 0.0)
    pvalue = conditional_pvalue(statistic, statistic + strength, len(beta), spectrum.n_spare)
    if spectrum.residual_degrees is not None:  # as chi-square is to F
        equivalent = float(special.chdtri(len(beta), pvalue))
        pvalue = chi2_pvalue(equivalent, len(beta), spectrum.residual_degrees)
    return statistic, pvalue


def confidence_set(spectrum: Spectrum, level: float, parameter: int) -> IntervalSet:
    if spectrum.residual_degrees is not None:
        level = float(special.chdtr(1, chi2_critical_value(level, 1, spectrum.residual_degrees)))
    critical = conditional_critical_value(level, float(spectrum.eigenvalues[1]), spectrum.n_spare)
    return spectrum.within(critical, parameter)


def conditional_pvalue(statistic: float, total: float, n_tested: int, n_spare: int) -> float:
    """Return P(LR > statistic), where ``total`` is the statistic plus the conditioning one."""
    if n_spare == 0 or statistic <= 0:
        return chi2_pvalue(statistic, n_tested)
    return min(_survival_function(statistic, total, n_tested, n_spare)(statistic), 1.0)


def conditional_critical_value(level: float, total: float, n_spare: int) -> float:
    """Return the statistic for one coefficient at which the p-value is 1 − level.

    ``total`` is the same for every β, so one root serves for the whole confidence set. The root
    lies between the chi-square critical values for 1 and for n_spare + 1 degrees of freedom.
    """
    lower, upper = map(float, 2 * special.gammaincinv([0.5, (n_spare + 1) / 2], level))
    if total <= upper:
        return math.inf
    if n_spare == 0:
        return lower
    survival = _survival_function(upper, total, 1, n_spare)

    def surplus(statistic: float) -> float:
        # The tail is nearly exponential, so its logarithm takes few steps to solve.
        return math.log(max(survival(statistic), 1e-300) / (1 - level))

    if surplus(lower) <= 0 or surplus(upper) >= 0:
        return lower if surplus(lower) <= 0 else upper
    return float(optimize.brentq(surplus, lower, upper, xtol=1e-300, rtol=1e-12))


def _survival_function(
    largest: float, total: float, n_tested: int, n_spare: int
) -> Callable[[float], float]:
    """Return the p-value as a function of statistics up to ``largest``.

    With independent chi-squares A on ``n_tested`` and B on ``n_spare`` degrees of freedom, it is
    P(A/statistic + B/total > 1). B = total sin²θ makes the integral over B smooth at both ends.
    """
    # B's own tails end within 9 of √n_spare. The other factor stretches the upper one.
    centre, slack = math.sqrt(n_spare), max(total - largest, 1e-300)
    first = math.asin(min(max(centre - 9, 0.0) / math.sqrt(total), 1.0))
    last = math.asin(min((centre + 9) / math.sqrt(slack), 1.0))
    angles = first + (last - first) / 2 * (_NODES + 1)
    sines, cosines = np.sin(angles), np.cos(angles)
    half = total / 2 * sines**2
    density = np.exp(n_spare / 2 * np.log(half) - half - math.lgamma(n_spare / 2))
    weights = (last - first) * _WEIGHTS * density * cosines / sines
    beyond = special.chdtrc(n_spare, total)

    def survival(statistic: float) -> float:
        if n_tested == 1:
            return float(beyond + weights @ special.erfc(math.sqrt(statistic / 2) * cosines))
        return float(beyond + weights @ special.chdtrc(n_tested, statistic * cosines**2))

    return survival
