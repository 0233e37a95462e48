"""The standard deviations of the intercept and the slope, from the heteroskedasticity in w."""

from dataclasses import dataclass

import numpy as np

from pyident._inputs.sampling import PLAIN, Sampling
from pyident._persistence.stored import StoredPart
from pyident._typing import Floats, Integers
from pyident.forest import HonestForestRegressor
from pyident.random_coef._forests import ForestSettings

# The slope's standard deviation in its unit. At 1, the functions are too wide to show two modes.
SLOPE_SPREAD = 1.4
# Neither coefficient is taken to make less than this share of a typical residual's variance.
_LEAST_SHARE = 0.01


@dataclass(frozen=True)
class Spread:
    """Var(e | w) = intercept² + slope² (w - pivot)², with a value of each for every point.

    The intercept is that at w = pivot, where it is uncorrelated with the slope.
    """

    intercept: Floats
    slope: Floats
    pivot: Floats

    def variances(self, w: Floats) -> Floats:
        return self.intercept**2 + (self.slope * (w - self.pivot)) ** 2

    @property
    def slope_unit(self) -> Floats:
        return self.slope / SLOPE_SPREAD

    def standardise(self, w: Floats, e: Floats) -> tuple[Floats, Floats]:
        """Hermite functions live near unit scale, so e = A0 + A1 w is restated in such units."""
        return (w - self.pivot) * self.slope_unit / self.intercept, e / self.intercept

    def take(self, rows: Integers) -> "Spread":
        return Spread(self.intercept[rows], self.slope[rows], self.pivot[rows])


@dataclass(frozen=True)
class Spreads(StoredPart):
    """The regression of e² on 1, w and w², under forest weights if the spread depends on x."""

    forest: HonestForestRegressor | None
    moments: Floats  # of each row, in units in which w and e are of size 1
    units: tuple[float, float, float]  # the mean and spread of w, and the size of e
    sampling: Sampling = PLAIN

    def at(self, points: Floats | None) -> Spread:
        """Without points, return each row's out-of-bag value."""
        if self.forest is None:
            overall = _solve(self.sampling.mean(self.moments)[None], len(self.moments))
            spread = overall.take(np.zeros(len(self.moments if points is None else points), int))
        else:
            spread = _solve(self.forest._average(points, self.moments), len(self.moments))
        centre, width, size = self.units
        return Spread(
            spread.intercept * size, spread.slope * size / width, centre + spread.pivot * width
        )


def fit_overall(w: Floats, e: Floats, sampling: Sampling = PLAIN) -> Spreads:
    """Fit one spread for all rows, by iteratively reweighted least squares."""
    units = float(w.mean()), float(w.std()), float(np.abs(e).mean())
    u, squares = (w - units[0]) / units[1], (e / units[2]) ** 2
    moments = _moments(u, squares, 1 + u * u)
    for _ in range(10):
        moments = _moments(u, squares, _solve(sampling.mean(moments)[None], len(u)).variances(u))
    return Spreads(None, moments, units, sampling)


def fit_spreads(features: Floats, w: Floats, e: Floats, forests: ForestSettings) -> Spreads:
    """Let the spread depend on x, if that clearly predicts the residuals' sizes better.

    A few Hermite functions cannot follow a change of scale, and would show it as false modes.
    """
    overall = fit_overall(w, e, forests.sampling)
    if not features.shape[1]:
        return overall
    centre, width, size = overall.units
    u, squares = (w - centre) / width, (e / size) ** 2
    before = overall.at(None).variances(w) / size**2
    scores = (np.minimum(squares / before, 25) - 1) / before * np.array([np.ones_like(u), u, u * u])
    leaf = round(1.5 * np.sqrt(len(u)))
    forest = forests.regression(forests.n_trees // 2, leaf, features, scores.T)
    moments, after = overall.moments, before
    for _ in range(3):
        moments = _moments(u, squares, after)
        after = _solve(forest._average(None, moments), len(u)).variances(u)
    capped = np.minimum(squares, 25 * np.maximum(before, after))
    gains = np.log(before / after) + capped / before - capped / after
    is_better = forests.sampling.mean(gains) > 3 * forests.sampling.std_error(gains)
    return Spreads(forest, moments, overall.units) if is_better else overall


def _moments(u: Floats, squares: Floats, variances: Floats) -> Floats:
    """Capping the squares at five standard deviations keeps an outlier from setting the scale."""
    powers = np.vander(u, 5, increasing=True) / variances[:, None] ** 2
    return np.hstack([powers, powers[:, :3] * np.minimum(squares, 25 * variances)[:, None]])


def _solve(means: Floats, n_rows: int) -> Spread:
    # A ridge prior worth about one row settles what a binary w does not identify.
    prior = 0.3 / n_rows
    products = means[:, np.add.outer(range(3), range(3))] + prior * np.eye(3)
    sides = means[:, 5:] + prior * np.array([0.8, 0, 0.8])
    low, tilt, curve = np.linalg.solve(products, sides[..., None])[..., 0].T
    curve = np.maximum(np.maximum(curve, _LEAST_SHARE), np.abs(tilt) / 12)
    pivot = -tilt / (2 * curve)
    return Spread(np.sqrt(np.maximum(low - curve * pivot**2, _LEAST_SHARE)), np.sqrt(curve), pivot)
