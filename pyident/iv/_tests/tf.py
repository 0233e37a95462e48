"""The tF test, for one instrument (Lee, McCrary, Moreira and Porter, 2022).

The critical value of the t ratio falls with the first-stage F. It makes the test exact where the
errors are perfectly correlated, in which case t = f (f − μ) / μ for a normal f with mean μ and
F = f². So each point of the curve, taken as the negative end of the acceptance region for some μ,
gives a further point as the positive end.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import optimize, special

from pyident._typing import Floats
from pyident.exceptions import InputError
from pyident.iv._tests.fitted_model import FittedModel
from pyident.sets import IntervalSet
from pyident.sets._interval_set import WHOLE_LINE

_LEAST_ALPHA, _MOST_ALPHA = 1e-5, 0.4
_FIRST_MEAN, _POINTS = 0.02, 400


def test(model: FittedModel, beta: Floats, parameter: int | None) -> tuple[float, float]:
    """The statistic is the square of t. The p-value is at least 0.00001, and 1 if above 0.4."""
    error, f = _std_error_and_f(model)
    t = abs(model.coef[0] - beta[0]) / error

    def surplus(log_alpha: float) -> float:
        return float(t / critical_value(f, math.exp(log_alpha)) - 1)

    low, high = np.log([_LEAST_ALPHA, _MOST_ALPHA])
    if surplus(low) >= 0 or surplus(high) <= 0:
        return float(t**2), _LEAST_ALPHA if surplus(low) >= 0 else 1.0
    return float(t**2), math.exp(optimize.brentq(surplus, low, high, xtol=1e-9))


def confidence_set(model: FittedModel, level: float, parameter: int) -> IntervalSet:
    if not 1 - _MOST_ALPHA <= level <= 1 - _LEAST_ALPHA:
        raise InputError(f"The tF interval needs a level from 0.6 to 0.99999, not {level:g}.")
    error, f = _std_error_and_f(model)
    radius = critical_value(f, 1 - level) * error
    return (
        IntervalSet([(model.coef[0] - radius, model.coef[0] + radius)])
        if radius < np.inf
        else WHOLE_LINE
    )


def _std_error_and_f(model: FittedModel) -> tuple[float, float]:
    model.check_residuals()
    assert model.tf_f is not None
    return math.sqrt(model.cov[0, 0]), model.tf_f


def critical_value(f_statistic: float, alpha: float) -> float:
    """Of the absolute t ratio."""
    roots, inverses = _curve(alpha)
    inverse = np.interp(math.sqrt(f_statistic), roots, inverses)
    return float(inverse**-0.5) if inverse > 0 else math.inf


@lru_cache(maxsize=8)
def _curve(alpha: float) -> tuple[Floats, Floats]:
    """Return roots of F, and one over the squared critical value at each."""
    z = -float(special.ndtri(alpha / 2))
    q, first = z * z, _FIRST_MEAN / max(z, 1) ** 2
    # Near F = q, the squared critical value is q³ / (F − q) − (3q − q²/2 + q³/6).
    gaps = first**2 / q * np.geomspace(1, 2 * z**3 / first, _POINTS) * q
    inverses = gaps / (q**3 - gaps * (3 * q - q**2 / 2 + q**3 / 6))
    roots = np.sqrt(q + gaps)
    roots = np.append(z, roots[gaps < 20 * first])
    inverses = np.append(0, inverses[gaps < 20 * first])
    means = np.geomspace(first, 100, 8 * _POINTS)
    while len(means):
        # The negative end lies on the curve so far for these, and μ falls out of t there.
        known = roots[1:] ** 2 / np.maximum(inverses[1:] ** -0.5 - roots[1:], 1e-9)
        ready, means = means[means <= known[-1]], means[means > known[-1]]
        if not len(ready):
            break
        low = np.interp(np.log(ready), np.log(known), roots[1:])
        high = ready - special.ndtri(alpha - special.ndtr(-low - ready))
        keeps = np.searchsorted(roots, high[0]) if roots[-1] > high[0] else len(roots)
        roots = np.append(roots[:keeps], high)
        inverses = np.append(inverses[:keeps], (ready / (high * (high - ready))) ** 2)
    return roots, np.minimum(inverses, min(_plateau(roots, inverses, alpha), 1 / q))


def _plateau(roots: Floats, inverses: Floats, alpha: float) -> float:
    """The curve stops falling at the μ for which t first meets it between 0 and μ as well."""
    critical = inverses[1:] ** -0.5
    means = roots[1:] ** 2 / np.where(roots[1:] > critical, roots[1:] - critical, np.nan)
    return float(np.interp(np.nanmin(means) + special.ndtri(1 - alpha), roots, inverses))
