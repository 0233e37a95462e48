"""Tests that assume homoskedastic errors, and their inversions.

Throughout, ``parameter`` None means that ``beta`` holds every endogenous coefficient. Otherwise it
holds one, and the others are minimised out.
"""

import numpy as np
from scipy import optimize, special

from pyident import _core
from pyident._config import kernel
from pyident._typing import Floats
from pyident.iv._estimation.spectrum import Spectrum, least_on_hyperplane
from pyident.iv._tests import lagrange_multiplier as _lagrange
from pyident.iv._tests.conditional_likelihood_ratio import (
    conditional_critical_value,
    conditional_pvalue,
)
from pyident.sets import IntervalSet
from pyident.sets._interval_set import WHOLE_LINE


def chi2_pvalue(statistic: float, degrees: int) -> float:
    return float(special.chdtrc(degrees, max(statistic, 0.0)))


def chi2_critical_value(level: float, degrees: int) -> float:
    return float(2 * special.gammaincinv(degrees / 2, level))


def classical_test(
    spectrum: Spectrum, method: str, beta: Floats, parameter: int | None
) -> tuple[float, float]:
    """Return the statistic and the p-value."""
    if spectrum.n_endogenous == 1:
        parameter = None
    excess = spectrum.excess(beta, parameter)
    n_tested, eigenvalues = len(beta), spectrum.eigenvalues
    if method == "ar":
        total, degrees = float(eigenvalues[0] + excess), spectrum.n_spare + n_tested
        return total / degrees, chi2_pvalue(total, degrees)
    if method == "clr":
        if parameter is None and n_tested > 1:
            strength = float(least_on_hyperplane(eigenvalues, spectrum.line(beta)))
        else:
            strength = max(eigenvalues[1] - excess, 0.0)
        return excess, conditional_pvalue(excess, excess + strength, n_tested, spectrum.n_spare)
    if method == "ilr":
        excess = integrated_ratio(spectrum, excess)[0]
    elif method == "lm" and spectrum.n_spare > 0:
        excess = _lagrange.statistic(spectrum, beta, parameter)
    return excess, chi2_pvalue(excess, n_tested)


def classical_set(spectrum: Spectrum, method: str, level: float, parameter: int) -> IntervalSet:
    """Invert `classical_test`. All but LM accept where the LR statistic is below some number."""
    lowest, second = map(float, spectrum.eigenvalues[:2])
    critical = chi2_critical_value(level, 1)
    if method == "ar":
        critical = chi2_critical_value(level, spectrum.n_spare + 1) - lowest
    elif method == "clr":
        critical = conditional_critical_value(level, second, spectrum.n_spare)
    elif method == "ilr":

        def shortfall(excess: float) -> float:
            return integrated_ratio(spectrum, excess)[0] - chi2_critical_value(level, 1)

        if shortfall(second - lowest) <= 0:
            return WHOLE_LINE
        # The integrated ratio never exceeds the plain one, so the plain critical value is too low.
        lower, upper = critical / 2, 2 * critical
        while shortfall(upper := min(upper, second - lowest)) < 0:
            lower, upper = upper, 4 * upper
        critical = optimize.brentq(shortfall, lower, upper, xtol=1e-300, rtol=1e-13)
    elif method == "lm" and spectrum.n_spare > 0:
        return _lagrange.acceptance_set(spectrum, critical, parameter)
    return spectrum.within(critical, parameter)


def integrated_ratio(spectrum: Spectrum, excess: float) -> tuple[float, float]:
    """Return the integrated LR statistic where the plain one is ``excess``, and the estimate of ρ.

    Both likelihoods depend on φ only through ‖Dφ‖², which is the top eigenvalue less ``excess``.
    """
    statistics, rhos = kernel(_core.integrated_ratios)(
        spectrum.n_instruments, spectrum.eigenvalues[1:], np.array([excess])
    )
    return float(statistics[0]), float(rhos[0])
