"""The integrated likelihood ratio test of Chamberlain (2007), for one endogenous regressor."""

import numpy as np
from scipy import optimize

from pyident import _core
from pyident._config import kernel
from pyident._typing import Floats
from pyident.iv._estimation.spectrum import Spectrum
from pyident.iv._tests.chi_square import chi2_critical_value, chi2_pvalue
from pyident.sets import IntervalSet
from pyident.sets._interval_set import WHOLE_LINE


def test(spectrum: Spectrum, beta: Floats, parameter: int | None) -> tuple[float, float]:
    statistic = integrated_ratio(spectrum, spectrum.likelihood_ratio(beta, parameter))[0]
    return statistic, chi2_pvalue(statistic, len(beta), spectrum.residual_degrees)


def confidence_set(spectrum: Spectrum, level: float, parameter: int) -> IntervalSet:
    critical = chi2_critical_value(level, 1, spectrum.residual_degrees)
    largest = float(spectrum.eigenvalues[1] - spectrum.eigenvalues[0])

    def shortfall(ratio: float) -> float:
        return integrated_ratio(spectrum, ratio)[0] - critical

    if shortfall(largest) <= 0:
        return WHOLE_LINE
    # The integrated ratio never exceeds the plain one, so the plain critical value is too low.
    lower, upper = critical / 2, 2 * critical
    while shortfall(upper := min(upper, largest)) < 0:
        lower, upper = upper, 4 * upper
    ratio = optimize.brentq(shortfall, lower, upper, xtol=1e-300, rtol=1e-13)
    return spectrum.within(ratio, parameter)


def integrated_ratio(spectrum: Spectrum, ratio: float) -> tuple[float, float]:
    """Return the integrated LR statistic where the plain one is ``ratio``, and the estimate of ρ.

    Both likelihoods depend on φ only through ‖Dφ‖², which is the top eigenvalue less ``ratio``.
    """
    statistics, rhos = kernel(_core.integrated_ratios)(
        spectrum.n_instruments, spectrum.eigenvalues[1:], np.array([ratio])
    )
    return float(statistics[0]), float(rhos[0])
