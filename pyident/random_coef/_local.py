"""The sieve's coefficients from forest weights on the controls."""

from dataclasses import dataclass, replace

import numpy as np

from pyident._inputs.sampling import PLAIN, Sampling
from pyident._persistence.stored import StoredPart
from pyident._typing import Floats
from pyident.forest import HonestForestRegressor
from pyident.random_coef._forests import ForestSettings
from pyident.random_coef._sieve import Sieve

# The trees of the local estimator split on this sieve, so that one forest serves any other.
_SPLITTING_SIZES = (3, 5)


@dataclass(frozen=True)
class Local(StoredPart):
    """c(x) solves the normal equations under forest weights on the controls."""

    forest: HonestForestRegressor | None  # None without controls
    w: Floats
    errors: Floats  # out-of-bag
    sampling: Sampling = PLAIN

    def coefficients(self, sieve: Sieve, points: Floats | None) -> Floats:
        """Without points, return each row's out-of-bag value."""
        return sieve.solve(self.means(sieve, points))

    def means(self, sieve: Sieve, points: Floats | None) -> Floats:
        moments = sieve.moments(self.w, self.errors)
        if self.forest is not None:
            return self.forest._average(points, moments)
        if points is not None:
            return np.tile(self.sampling.mean(moments), (len(points), 1))
        shares, units = self.sampling.shares(len(moments))[:, None], self.sampling.clusters
        own, sizes = self.sampling.sums(shares * moments), self.sampling.sums(shares)
        others = (own.sum(axis=0) - own) / np.maximum(1 - sizes, 1e-12)
        return np.asarray(others if units is None else others[units])

    def covariance(self, sieve: Sieve, point: Floats) -> Floats:
        """Return the sandwich covariance of c at one point, with the weights taken as fixed."""
        weights = self.sampling.shares(len(self.w))
        if self.forest is not None:
            weights = self.forest._trees().average(point, None, n_threads=1)[0]
        moments = sieve.moments(self.w, self.errors)
        means = weights @ moments
        influence = sieve.residuals(moments, sieve.solve(means[None])) @ sieve.sensitivity(means)
        influence = self.sampling.sums(influence * weights[:, None])
        return np.asarray(influence.T @ influence)

    def importances(self) -> Floats:
        return np.empty(0) if self.forest is None else self.forest.feature_importances_


def fit_local(
    sieve: Sieve, features: Floats, w: Floats, errors: Floats, forests: ForestSettings
) -> Local:
    """Split on each row's influence on c. T itself would also follow the law of W."""
    if not features.shape[1]:
        return Local(None, w, errors, forests.sampling)
    coarse = replace(sieve, sizes=_SPLITTING_SIZES, sigma_t=1.0, ridge=0.01)
    moments = coarse.moments(w, errors)
    means = forests.sampling.mean(moments)
    labels = coarse.residuals(moments, coarse.solve(means[None])) @ coarse.whitening(means)
    leaf = forests.min_leaf or round(1.5 * np.sqrt(len(w)))
    forest = forests.regression(forests.n_trees, leaf, features, labels)
    return Local(forest, w, errors, forests.sampling)
