"""The local linear correction of Friedberg, Tibshirani, Athey and Wager (2021).

A forest's neighbours are not centred on a point at the edge of the data, so their mean is biased by
the gradient times their offset. A ridge regression under the forest weights takes that off. With u
the few features that are corrected for, a mean regresses y on (1, u), and an effect regresses it on
(1, u, w, wu). Both are solved from forest averages of products, so no weights are ever formed.
"""

from dataclasses import dataclass

import numpy as np

from pyident._cached import cached_property
from pyident._inputs.gaps import GAP
from pyident._kernels.chunks import slices
from pyident._persistence.stored import StoredPart
from pyident._typing import Floats, Integers

_TREND_PENALTY = 1e-4
_HEAVY_NOISE = 3.0
_POINTS_PER_SOLVE = 2**14


@dataclass(frozen=True)
class LocalLinear(StoredPart):
    columns: Integers  # of the features
    limits: Floats  # to which they are clipped, so that no line is followed far
    scaler: Floats  # their means and standard deviations
    penalties: Floats  # on the gradient along each
    noise: Floats  # of each row, with mean 1. Penalties rise where it is larger nearby

    def standardise(self, points: Floats) -> Floats:
        """A gap counts as the mean."""
        values = points[:, self.columns]
        clipped = np.clip(values, *self.limits)
        return np.where(values == -GAP, 0.0, (clipped - self.scaler[0]) / self.scaler[1])


@dataclass(frozen=True)
class LocalRegression:
    """The ridge regression at any point, given the forest's averages there of `products`."""

    correction: LocalLinear
    features: Floats
    y: Floats  # with a column for each outcome
    w: Floats | None = None

    @cached_property
    def products(self) -> Floats:
        """Each row's products of two regressors, its noise, and its products with the outcomes."""
        terms = self._terms(self.features)
        if self.w is not None:
            terms = np.hstack([terms, terms * (self.w / self._w_unit)[:, None]])
        first, second = np.triu_indices(terms.shape[1])
        crossed = terms[:, :, None] * self.y[:, None]
        squares = terms[:, first] * terms[:, second]
        return np.column_stack([squares, self.correction.noise, crossed.reshape(len(terms), -1)])

    def estimates(self, points: Floats | None, means: Floats) -> Floats:
        """Return the mean or effect, by point and outcome. None stands for the rows of fit."""
        points = self.features if points is None else points
        parts = [
            np.einsum(
                "pi,pio->po", self._row(points[some], means[some]), self._crossed(means[some])
            )
            for some in slices(max(len(points), 1), _POINTS_PER_SOLVE)
        ]
        return np.vstack(parts)

    def treatment_variances(self, means: Floats) -> Floats:
        """Return the variance of w among each point's neighbours."""
        first, second = np.triu_indices(len(self._penalties))
        w, ww = means[:, : len(first)][:, second == len(self._penalties) // 2].T[[0, -1]]
        return np.asarray((ww - w**2) * self._w_unit**2)

    def scores(self, points: Floats, leaf_means: Floats) -> Floats:
        """Return each tree's part in the error, up to a constant, by point, tree and outcome."""
        means = leaf_means.mean(axis=1)
        row = self._row(points, means)
        coefficients = np.linalg.solve(self._ridged(means), self._crossed(means))
        first, second = np.triu_indices(len(self._penalties))
        loadings = row[:, first, None] * coefficients[:, second]
        loadings += (row[:, second] * (first != second))[..., None] * coefficients[:, first]
        observed = np.einsum("pi,ptio->pto", row, self._crossed(leaf_means))
        return np.asarray(observed - leaf_means[..., : len(first)] @ loadings)

    def _terms(self, points: Floats) -> Floats:
        return np.column_stack([np.ones(len(points)), self.correction.standardise(points)])

    def _row(self, points: Floats, means: Floats) -> Floats:
        """Return the map from the products with an outcome to the estimate."""
        target = self._terms(points)
        if self.w is not None:
            target = np.hstack([0 * target, target / self._w_unit])
        return np.asarray(np.linalg.solve(self._ridged(means), target[..., None])[..., 0])

    def _ridged(self, means: Floats) -> Floats:
        first, second = np.triu_indices(size := len(self._penalties))
        gram = np.empty((len(means), size, size))
        gram[:, first, second] = gram[:, second, first] = means[:, : len(first)]
        noise = np.maximum(means[:, len(first), None, None], 1)
        # Far above average, as in the tail of a skewed outcome, it comes from a few rows.
        factors = noise * np.maximum(noise / _HEAVY_NOISE, 1)
        return np.asarray(gram + factors * np.diag(self._penalties))

    def _crossed(self, means: Floats) -> Floats:
        shape = len(self._penalties), self.y.shape[1]
        return means[..., -shape[0] * shape[1] :].reshape(*means.shape[:-1], *shape)

    @cached_property
    def _w_unit(self) -> float:
        return 1.0 if self.w is None else float(self.w.std())

    @cached_property
    def _penalties(self) -> Floats:
        """The trend in y itself is all but free, or else it would pass for one in the effect."""
        own = np.append(0.0, self.correction.penalties)
        return own if self.w is None else np.append(np.minimum(own, _TREND_PENALTY), own)
