"""Orthonormal coordinates for a constant and some columns."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from pyident import _core
from pyident._config import kernel
from pyident._kernels.chunks import slices
from pyident._parallel.linalg import solve_triangular
from pyident._typing import Booleans, Floats, Integers

# The rule of `least_squares.are_collinear`, on centred columns and with a looser tolerance. The
# coordinates come from the inverse of the factor, which divides rounding errors by this share, and
# everything after takes them to be orthonormal.
_COLLINEAR_WHEN_INVERTED = 1e-7
_VALUES_IN_CACHE = 2**15


@dataclass(frozen=True)
class Span:
    """Data come by columns: an array has a row for each variable."""

    kept: Integers
    means: Floats
    transform: Floats  # from the constant and the kept columns, less their means
    explained: Floats  # every centred column, as a combination of the coordinates
    tolerances: Floats

    def coordinates(self, columns: Floats) -> Floats:
        if len(self.kept) < len(columns):
            columns = columns[self.kept]
        coordinates = np.empty((len(self.transform), columns.shape[1]))
        for rows, centred in _centred(columns, self.means[self.kept]):
            np.matmul(self.transform, centred, out=coordinates[:, rows])
        return coordinates

    def to_coefficients(self) -> Floats:
        """Return the map from coefficients on the coordinates to an intercept and slopes."""
        image = self.transform.T.copy()
        image[0] -= self.means[self.kept] @ image[1:]
        return image

    def reaches(self, columns: Floats) -> Booleans:
        """Tell which new rows keep to the relations for which columns were dropped."""
        dropped = np.setdiff1d(np.arange(len(columns)), self.kept)
        if not len(dropped):
            return np.ones(columns.shape[1], dtype=bool)
        rest = columns[dropped] - self.means[dropped, None]
        rest -= self.explained[dropped] @ self.coordinates(columns)
        return np.asarray(np.all(np.abs(rest) <= 1e3 * self.tolerances[dropped, None], axis=0))


def sum_by(numbers: Integers, weights: Floats, count: int = 0) -> Floats:
    return np.asarray(np.bincount(numbers, weights, count), dtype=float)


def find_span(columns: Floats, weights: Floats, least_spread: float = 0.0) -> Span:
    """Keep each column in turn, unless the constant and those kept determine it."""
    shares = weights / weights.sum()
    means = columns @ shares
    triangle = _triangle(columns, means, shares)
    # The floor is the noise that rounding leaves in a column with a large mean.
    spreads = np.hypot.reduce(triangle[:, 1:], axis=0)
    floors = np.maximum(1e-6 * np.abs(means), least_spread)
    tolerances = _COLLINEAR_WHEN_INVERTED * np.maximum(spreads, floors)

    frame, kept = np.eye(len(triangle), 1) * np.sign(triangle[0, 0]), []
    for j, column in enumerate(triangle.T[1:]):
        for _ in range(2):
            column = column - frame @ (column @ frame)
        if (length := np.hypot.reduce(column)) > tolerances[j]:
            frame = np.column_stack([frame, column / length])
            kept.append(j)
    positions = np.array(kept, dtype=np.int64)
    explained = triangle.T @ frame
    factor = explained[np.append(0, positions + 1)]
    transform = solve_triangular(factor, np.eye(len(factor)), lower=True)
    return Span(positions, means, transform, explained[1:], tolerances)


def _centred(columns: Floats, means: Floats) -> Iterator[tuple[slice, Floats]]:
    """Yield the constant and the centred columns, for as many rows as stay in the cache."""
    for rows in slices(columns.shape[1], max(_VALUES_IN_CACHE // (len(columns) + 1), 1024)):
        yield rows, _with_constant(columns[:, rows], means)


def _with_constant(columns: Floats, means: Floats) -> Floats:
    stacked = np.empty((len(columns) + 1, columns.shape[1]))
    stacked[0] = 1
    np.subtract(columns, means[:, None], out=stacked[1:])
    return stacked


def _triangle(columns: Floats, means: Floats, shares: Floats) -> Floats:
    """Return R of the constant and the centred columns: from cross-products, if those are safe."""
    multiply = kernel(_core.weighted_products)
    products = sum(multiply(x, x, shares[None, rows], 1)[0] for rows, x in _centred(columns, means))
    triangle, trouble = linalg.lapack.dpotrf(products)
    if not trouble and np.all(np.diag(triangle) ** 2 > 1e-4 * np.diag(products) + 1e-200):
        return np.asarray(triangle)
    stacked = _with_constant(columns, means)
    stacked *= np.sqrt(shares)
    return np.asarray(linalg.qr(stacked.T, mode="raw", overwrite_a=True, check_finite=False)[1])
