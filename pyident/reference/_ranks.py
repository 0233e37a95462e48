"""Quantiles, depths and trimmed sums of weighted draws. See base/ranks.hpp."""

from collections.abc import Iterator

import numpy as np

from pyident._kernels.chunks import chunks, slices
from pyident._typing import Booleans, Floats, Integers

_COLUMNS_PER_COPY = 8


def weighted_quantiles(
    draws: Floats, weights: Floats, shares: Floats, sides: Integers, n_threads: int
) -> Floats:
    """Interpolate at each share of the weight, or by its side take the draw below or above."""
    are_equal, has_sides = np.ptp(weights) == 0, sides.any()
    places, results = (np.arange(len(draws)) + 0.5) / len(draws), []
    for values in _columns(draws):
        if are_equal:
            values.sort()
        else:
            values, _, places = _ranked(values, weights)
        found = np.interp(shares, places, values)
        if has_sides:
            nearest = values.take(places.searchsorted(shares) - (sides < 0), mode="clip")
            found = np.where(sides, nearest, found)
        results.append(found)
    return np.reshape(results, (-1, len(shares))).T


def tail_depths(
    draws: Floats, weights: Floats, reach: float, n_threads: int
) -> tuple[Floats, Booleans]:
    """Return each draw's least share of the weight from an end, and whether it is one.

    Constant columns do not count. A depth beyond ``reach`` need only be beyond it.
    """
    depths, is_extreme = np.full(len(draws), np.inf), np.zeros(len(draws), dtype=bool)
    for column in _columns(draws):
        values, order, places = _ranked(column, weights)
        if values[0] < values[-1]:
            depths[order] = np.minimum(depths[order], np.minimum(places, 1 - places))
            is_extreme[order[[0, -1]]] = True
    return depths, is_extreme


def sums_within(
    draws: Floats,
    weights: Floats,
    is_suspect: Booleans,
    lower: Floats,
    upper: Floats,
    n_threads: int,
) -> tuple[Floats, Floats]:
    """Return weighted sums, shaped as the limits, and the weight in each group of columns.

    A suspect draw is left out of a group if any of its values there is beyond the limits.
    """
    groups = draws.reshape(len(draws), *lower.shape)
    sums, totals = np.empty(lower.shape), np.empty(len(lower))
    for some in chunks(len(lower), groups[:, 0].size, least=8):
        own = np.repeat(weights[:, None], len(lower[some]), axis=1)
        suspects = groups[is_suspect, some]
        own[is_suspect] *= ((lower[some] <= suspects) & (suspects <= upper[some])).all(axis=2)
        sums[some], totals[some] = np.einsum("dg,dgv->gv", own, groups[:, some]), own.sum(axis=0)
    return sums, totals


def _columns(draws: Floats) -> Iterator[Floats]:
    """Yield a copy of each. Neighbours are gathered together, for the cache."""
    for some in slices(draws.shape[1], _COLUMNS_PER_COPY):
        yield from draws[:, some].copy().T.copy()


def _ranked(values: Floats, weights: Floats) -> tuple[Floats, Integers, Floats]:
    """Return the sorted values, their order, and the share of the weight below their middles."""
    order = values.argsort()
    own = weights[order]
    below = own.cumsum()
    return values[order], order, (below - own / 2) / below[-1]
