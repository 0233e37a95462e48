"""A second estimate of the slope's density, with less bias and more variance, for its band.

Each of three sources of smoothing has its remedy. The sieve gets more functions, and more of them
with more rows. The mean slopes, whose errors shift and blur the density, are fitted locally linear.
The forest's weights are twiced, which takes off the bias that smoothing a second time would add,
and centred on the point.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pyident._cached import cached_property
from pyident._inputs.gaps import observed
from pyident._kernels.chunks import slices
from pyident._typing import Floats
from pyident.forest import CausalForest
from pyident.random_coef._curves import Curves
from pyident.random_coef._demeaning import Demeaned
from pyident.random_coef._local import Local
from pyident.random_coef._sieve import Sieve

_ROWS_PER_CHUNK = 2**14
# Whatever the estimate's own ridge, which may be too large for the bias or too small for this size.
_RIDGE = 0.01


def larger_sieve(sieve: Sieve, n_rows: int) -> Sieve:
    """From 1,000 rows, the slope has 9 functions, and gains two whenever the rows quadruple."""
    steps = int(np.clip(np.log2(n_rows / 250) // 2, 0, 4))
    sizes = max(sieve.sizes[0], 3 if steps < 3 else 5), max(sieve.sizes[1] + 2, 7 + 2 * steps)
    return replace(sieve, sizes=sizes, ridge=_RIDGE * min(np.sqrt(1000 / n_rows), 1.0))


@dataclass(frozen=True)
class Undersmoothed:
    demeaned: Demeaned
    sieve: Sieve
    shape: Local

    def at(self, b: Floats, point: Floats) -> tuple[Floats, Floats]:
        """Return the estimate at each b, and its variance with the weights taken as fixed."""
        sieve, (weights, twiced) = self.sieve, self._weights(point)
        means = np.sum([weights[rows] @ moments for rows, moments in self._moments()], axis=0)
        coefficients = sieve.solve(means[None])[0]
        # Twiced weights may be negative, so they get one Newton step, and no equations to solve.
        step = sieve.slope_coefficients(sieve.residual_map(coefficients) @ sieve.sensitivity(means))
        influence = np.vstack([moments @ step for _, moments in self._moments()])
        corrected = sieve.slope_coefficients(coefficients) + (twiced - weights) @ influence
        influence = self.shape.sampling.sums(influence * twiced[:, None])

        mean, shift = self._mean_slope(point)
        unit = self.demeaned.spreads.at(point).slope_unit * self.demeaned.slope_unit
        size = len(corrected)
        basis = Curves(np.eye(size), np.full(size, mean), np.repeat(unit, size))
        loadings = basis.density(b, False)
        variances = np.sum(influence.T @ influence @ loadings * loadings, axis=0)
        return corrected @ loadings, variances + shift * (corrected @ basis.derivative(b)) ** 2

    def _weights(self, point: Floats) -> tuple[Floats, Floats]:
        """Return the forest's weights α, and 2α less α smoothed again, centred on the point."""
        forest = self.shape.forest
        if forest is None:
            shares = self.shape.sampling.shares(len(self.shape.w))
            return shares, shares
        weights = forest._trees().average(point, None, n_threads=1)[0]
        again = forest._average(None, weights[:, None])[:, 0]
        twiced, j = 2 * weights - again / again.sum(), forest.feature_importances_.argmax()
        # As in a local linear fit, along the control that changes the shape most.
        x, at = observed(forest._trees().features[:, j]), observed(point[0, j])
        x = np.where(np.isnan(x), np.nanmean(x), x)
        near, offsets = x[weights > 0], x - weights @ x
        if near.min() < near.max() and not np.isnan(at):
            gap = np.clip(at, near.min(), near.max()) - twiced @ x
            twiced += weights * offsets * gap / (weights @ offsets**2)
        return weights, twiced

    def _mean_slope(self, point: Floats) -> tuple[float, float]:
        """Return it with its variance. Without controls, the sieve makes up for any error in it."""
        unit, forest = self.demeaned.slope_unit, self._mean_forest
        if forest is None:
            return float(self.demeaned.means.line(point).slope[0] * unit), 0.0
        slope, error = forest._fitted_slopes(point)[0], forest._std_errors(point)[0]
        return float(slope * unit), float(error * unit) ** 2

    def _moments(self) -> Iterator[tuple[slice, Floats]]:
        """A large sieve has too many to keep for every row, so only the first rows' are kept."""
        first, *others = slices(len(self._errors), _ROWS_PER_CHUNK)
        yield first, self._first_moments
        for rows in others:
            yield rows, self.sieve.moments(self.shape.w[rows], self._errors[rows])

    @cached_property
    def _first_moments(self) -> Floats:
        return self.sieve.moments(self.shape.w[:_ROWS_PER_CHUNK], self._errors[:_ROWS_PER_CHUNK])

    @cached_property
    def _mean_forest(self) -> CausalForest | None:
        forest = self.demeaned.means.forest
        return None if forest is None else forest._made_local_linear()

    @cached_property
    def _errors(self) -> Floats:
        """The sieve's e, about the local linear mean slopes."""
        if self._mean_forest is None:
            return self.shape.errors
        means = self.demeaned.means
        changes = self._mean_forest._fitted_slopes(None) - means.line(None).slope
        scales = self.demeaned.spreads.at(None).intercept
        return self.shape.errors - changes * means.residuals[:, 1] / scales
