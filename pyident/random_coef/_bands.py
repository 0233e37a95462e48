"""Pointwise confidence bands for a slope density: section 5."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from scipy import stats

from pyident._inputs.arguments import check_choice
from pyident._typing import Floats
from pyident.exceptions import InputError
from pyident.random_coef._curves import Curves
from pyident.random_coef._fit import Fit
from pyident.random_coef._local import Local
from pyident.random_coef._undersmoothing import Undersmoothed, larger_sieve

_LEAST_SPLITS = 6

Ends: TypeAlias = tuple[Floats, Floats]


def read_band(band: Any) -> str:
    return str(check_choice(band, "band", ("undersmoothed", "conventional")))


def band_function(fit: Fit, band: Any) -> Callable[[Floats, Floats, float], Ends]:
    """Return what gives the ends at each b, for a point and a level. They may be negative."""
    if read_band(band) == "conventional":
        return partial(conventional_band, fit)
    local = fit.shape if isinstance(fit.shape, Local) else fit.local
    if local is None:
        raise InputError('This model was fitted with band="conventional". Fit it again.')
    sieve = larger_sieve(fit.sieve, len(local.w))
    return partial(undersmoothed_band, fit, Undersmoothed(fit.demeaned, sieve, local))


def undersmoothed_band(
    fit: Fit, rough: Undersmoothed, b: Floats, point: Floats, level: float
) -> Ends:
    """Span the intervals about both estimates, as the second is not free of bias either."""
    estimates, variances = rough.at(b, point)
    margins = stats.norm.ppf((1 + level) / 2) * np.sqrt(np.maximum(variances, 0))
    lower, upper = conventional_band(fit, b, point, level)
    return np.minimum(lower, estimates - margins), np.maximum(upper, estimates + margins)


def conventional_band(fit: Fit, b: Floats, point: Floats, level: float) -> Ends:
    """Allow for sampling error alone."""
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
