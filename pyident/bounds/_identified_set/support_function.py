"""From bounding functions to the support function of their best linear approximations: section 2.

With z the instruments and θ any function between the bounds, the coefficients are ``M E[zθ]`` for
a matrix M that is ``E[zx']⁻¹`` when there are as many instruments as regressors. So the support
function is ``E[q'Mz θ_mid] + E[|q'Mz| θ_half]``.
"""

from dataclasses import dataclass

import numpy as np

from pyident import _core
from pyident._config import kernel
from pyident._kernels.chunks import slices
from pyident._typing import Floats
from pyident.bounds._data.sample import Sample
from pyident.bounds._models.model import Pair
from pyident.sets import ConvexSet
from pyident.sets._bodies import ORTHOGONAL, Zonotope

_CELLS_IN_CACHE = 2**14


def moment_maps(sample: Sample, weights: Floats) -> Floats:
    """Return M for each row of weights on the cells. If over-identified, it is that of 2SLS."""
    products, x, z = kernel(_core.weighted_products), sample.regressors, sample.instruments
    cross = products(z, x, weights, 1)
    if len(z) == len(x):
        return np.asarray(sample.to_coefficients @ np.linalg.inv(cross))
    projection = np.linalg.solve(products(z, z, weights, 1), cross).mT
    return np.asarray(sample.to_coefficients @ np.linalg.solve(projection @ cross, projection))


@dataclass(frozen=True)
class Segments:
    """Each cell's weighted interval, by draw and ``at``. An infinite end makes a ray."""

    points: Floats
    centres: Floats  # E[z θ_mid]
    halves: Floats
    rays: Floats | None  # by direction, down and then up: 1 in the cells that have one

    @classmethod
    def between(cls, bounds: Pair, points: Floats, weights: Floats) -> "Segments":
        (lower, upper), rays = bounds, None
        if lower.min() == -np.inf or upper.max() == np.inf:
            down, up = np.isinf(lower), np.isinf(upper)
            rays = np.array([down, up], dtype=float)
            lower = np.where(down, np.where(up, 0.0, upper), lower)
            upper = np.where(up, lower, upper)
        halves, centres = np.empty(lower.shape), np.zeros((*lower.shape[:-1], len(points)))
        for cells in slices(points.shape[1], _CELLS_IN_CACHE):
            low, high, halved = lower[..., cells], upper[..., cells], weights[:, None, cells] / 2
            middles, widths = low + high, np.subtract(high, low, out=halves[..., cells])
            middles *= halved
            widths *= halved
            centres += _sums(middles, points[:, cells])
        return cls(points, centres, halves, rays)

    def support(
        self, directions: Floats, jitter: Floats | None = None, n_threads: int = 1
    ) -> Floats:
        """Return σ(-q) and σ(q) on an axis before the last, given M'q for each draw."""
        sums = kernel(_core.support_sums)
        centres = self.centres @ directions.mT
        radii = sums(self.points, directions, self.halves, jitter, n_threads)
        values = np.stack([radii - centres, radii + centres], axis=2)
        if self.rays is not None:
            down, up = self.rays / np.maximum(self.rays.sum(axis=(0, 3))[..., None], 1)
            sizes = sums(self.points, directions, up + down, None, n_threads)
            leans = _sums(up - down, self.points) @ directions.mT
            least = ORTHOGONAL * np.linalg.norm(directions, axis=2)[:, None, None]
            values[np.stack([sizes - leans, sizes + leans], axis=2) > least] = np.inf
        return values

    def average(self, weights: Floats) -> Floats:
        """Return `support` for the function's mean. The first instrument is the constant."""
        return self.support(np.eye(1, len(self.points)) / weights.sum(axis=1)[:, None, None])

    def to_sets(self, moment_map: Floats, names: list[str]) -> list[ConvexSet]:
        """Return the first draw's set for each ``at``."""
        sets = []
        for j, (centre, halves) in enumerate(zip(self.centres[0], self.halves[0], strict=True)):
            down, up = (
                np.zeros((2, len(halves)), bool) if self.rays is None else self.rays[:, 0, j] > 0
            )
            rays = np.hstack([-self.points[:, down], self.points[:, up]])
            sets.append(
                ConvexSet._of(Zonotope(centre, self.points, halves, rays), moment_map, names)
            )
        return sets


def _sums(masses: Floats, points: Floats) -> Floats:
    return (masses.reshape(-1, points.shape[1]) @ points.T).reshape(*masses.shape[:-1], -1)
