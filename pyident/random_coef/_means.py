"""The conditional means of the intercept and the slope: section 3.2."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyident._inputs.sampling import PLAIN, Sampling
from pyident._persistence.stored import StoredPart
from pyident._typing import Floats
from pyident.exceptions import InputError
from pyident.forest import CausalForest, HonestForestRegressor
from pyident.random_coef._forests import ForestSettings
from pyident.random_coef._spread import fit_overall

_LEAVES: tuple[int, ...] = (5, 20, 80)


@dataclass(frozen=True)
class Line:
    """At each point, E[y | w] = level + slope (w - centre), where centre is the mean of w there."""

    level: Floats
    slope: Floats
    centre: Floats

    def at(self, w: Floats | float) -> Floats:
        return self.level + self.slope * (w - self.centre)


@dataclass(frozen=True)
class Means(StoredPart):
    """A causal forest with local centring, and weights that suit random coefficients.

    The variance of y is quadratic in w. As the model is linear in w, inverse-variance weights
    leave the estimand unchanged, and are more efficient.
    """

    centring: list[HonestForestRegressor]  # of y and w
    forest: CausalForest | None  # None without controls
    overall: Floats  # the means of y and w
    residuals: Floats  # of y and w
    precisions: Floats
    sampling: Sampling = PLAIN

    @property
    def leaves(self) -> list[int]:
        forests = [*self.centring, self.forest] if self.forest else []
        return [forest.min_samples_leaf for forest in forests]

    def line(self, points: Floats | None) -> Line:
        """Without points, return each row's out-of-bag value."""
        count = len(self.precisions if points is None else points)
        if self.forest is None:
            level, centre = np.tile(self.overall, (count, 1)).T
            means = np.tile(self.sampling.mean(self._moments()), (count, 1))
        else:
            level, centre = (forest._predict(points) for forest in self.centring)
            means = self.forest._average(points, self._moments())
        y, w, wy, ww = means.T[1:] / means[:, 0]
        if n_flat := np.count_nonzero(ww - w**2 <= 1e-12):
            raise InputError(
                f"W does not vary among the neighbours of {n_flat:,} of the points, so it has no "
                "slope there. Leave out the controls, or the values of them, that determine W."
            )
        slope = (wy - w * y) / (ww - w**2)
        return Line(level + y - slope * w, slope, centre)

    def slope_variance(self, point: Floats) -> float:
        """Without controls it is 0, since the sieve then makes up for any error in the mean."""
        if self.forest is None:
            return 0.0
        return float(self.forest._std_errors(point)[0] ** 2)

    def _moments(self) -> Floats:
        y, w = self.residuals.T
        return np.column_stack([x * self.precisions for x in (1.0, y, w, w * y, w * w)])


def fit_means(
    features: Floats,
    y: Floats,
    w: Floats,
    settings: ForestSettings,
    sizes: Sequence[int] = (),
    known: Floats | None = None,
) -> Means:
    """Fit the two centring forests, and then the causal forest.

    Each forest's leaf size is that in ``sizes``, or else the one with the least out-of-bag
    error. Noise in the means would otherwise pass for spread in the coefficients. The forest for w
    is fitted to its ``known`` mean, if there is one.
    """
    pair, centring, forest = np.column_stack([y, w]), [], None
    sampling, targets = settings.sampling, (y, w if known is None else known)
    residuals = pair - sampling.mean(pair)
    leaves = [(size,) for size in sizes] if sizes else [_LEAVES] * 3
    for j in range(2 if features.shape[1] else 0):
        forests = [
            settings.regression(settings.n_trees // 5, k, features, targets[j]) for k in leaves[j]
        ]
        errors = pair[:, j] - [f._predict(None) for f in forests]
        best = int(np.argmin(errors.std(axis=1)))
        centring.append(forests[best])
        residuals[:, j] = errors[best]

    y_left, w_left = residuals.T
    if w_left.std() < 1e-6:
        raise InputError("The controls determine W, so it has no slope to estimate.")
    errors = y_left - w_left * sampling.mean(w_left * y_left) / sampling.mean(w_left**2)
    if np.abs(errors).mean() < 1e-10:
        raise InputError("y is an exact linear function of W, so its coefficients have no density.")
    precisions = 1 / fit_overall(w_left, errors, sampling).at(None).variances(w_left)
    if centring:
        scaled = residuals.T * np.sqrt(precisions)

        def error_with(leaf: int) -> float:
            return _slope_error(
                settings.causal(settings.n_trees // 4, leaf, features, scaled), scaled
            )

        leaf = min(leaves[2], key=error_with) if leaves[2][1:] else leaves[2][0]
        forest = settings.causal(settings.n_trees, leaf, features, scaled)
    return Means(centring, forest, sampling.mean(pair), residuals, precisions, sampling)


def _slope_error(forest: CausalForest, scaled: Floats) -> float:
    y, w = scaled
    products = forest._average(None, np.column_stack([w * y, w * w]))
    return float(
        forest._trees().sampling.mean((y - w * products[:, 0] / (products[:, 1] + 1e-12)) ** 2)
    )
