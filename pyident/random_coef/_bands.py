"""Pointwise confidence bands for a slope density: section 5."""

import numpy as np
from scipy import stats

from pyident._typing import Floats
from pyident.exceptions import InputError
from pyident.random_coef._curves import Curves
from pyident.random_coef._fit import Fit
from pyident.random_coef._local import Local

_LEAST_SPLITS = 6


def pointwise_band(fit: Fit, b: Floats, point: Floats, level: float) -> tuple[Floats, Floats]:
    """Return the two ends at each b. Like the estimate, they may be negative."""
    curves, sieve = fit.curves(point), fit.sieve

    def densities(coefficients: Floats) -> Floats:
        means, units = np.repeat([curves.means, curves.units], len(coefficients), axis=1)
        return Curves(sieve.slope_coefficients(coefficients), means, units).density(b, False)

    # An error in the mean slope shifts the whole curve.
    shift = fit.demeaned.means.slope_variance(point) * fit.demeaned.slope_unit**2
    variances = shift * curves.derivative(b)[0] ** 2
    if isinstance(fit.shape, Local):
        loadings = densities(np.eye(sieve.size))
        variances += np.sum(fit.shape.covariance(sieve, point) @ loadings * loadings, axis=0)
        estimates = curves.density(b, False)
    else:
        estimates = densities(fit.shape.by_split(sieve, point)[:, 0])
        if len(estimates) < _LEAST_SPLITS:
            raise InputError(
                f"A band needs n_splits of at least {_LEAST_SPLITS}. For a plot, set level=None."
            )
        # Over splits of one sample, an estimate from half of it shows half of its variance.
        variances += 2 * estimates.var(axis=0, ddof=1)
        # The medians of the splits' intervals miss at most twice as often as each of those does
        # (Chernozhukov, Demirer, Duflo and Fernández-Val 2018).
        level = (1 + level) / 2
    margins = stats.norm.ppf((1 + level) / 2) * np.sqrt(np.maximum(variances, 0))
    ordered, middle = np.sort(estimates, axis=0), (len(estimates) - 1) // 2
    return ordered[middle] - margins, ordered[-1 - middle] + margins
