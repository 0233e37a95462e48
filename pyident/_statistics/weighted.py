"""What the topics ask alike of draws or values that have weights."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from pyident._kernels.chunks import slices
from pyident._typing import Booleans, Floats

_COORDINATES_PER_CHUNK = 8


def best_draws(scores: Floats, weights: Floats, level: float) -> Booleans:
    """Mark the fewest draws with the highest scores that hold a share ``level`` of the weight."""
    order = np.argsort(-scores, kind="stable")
    count = np.searchsorted(np.cumsum(weights[order]), (level - 1e-12) * weights.sum()) + 1
    chosen = np.zeros(len(scores), dtype=bool)
    chosen[order[:count]] = True
    return chosen


def effective_size(weights: Floats) -> float:
    # Not by BLAS, whose threads would then spin on the cores that the next fit needs.
    return float(weights.sum() ** 2 / np.einsum("i,i", weights, weights))


def each_coordinate(draws: Floats) -> Iterator[Floats]:
    """Yield a copy of each coordinate's draws. Neighbours are gathered together, for the cache."""
    flat = draws.reshape(len(draws), -1)
    for some in slices(flat.shape[1], _COORDINATES_PER_CHUNK):
        yield from flat[:, some].copy().T.copy()


def quantiles(draws: Floats, weights: Floats, shares: ArrayLike) -> Floats:
    """Return weighted quantiles. Each draw stands at the middle of its weight."""
    shares, are_equal = np.asarray(shares), np.ptp(weights) == 0
    places, results = (np.arange(len(draws)) + 0.5) / len(draws), []
    for values in each_coordinate(draws):
        if are_equal:
            values.sort()
        else:
            order = values.argsort()
            values, own = values[order], weights[order]
            places = (own.cumsum() - own / 2) / weights.sum()
        results.append(np.interp(shares, places, values))
    return np.transpose(results).reshape(len(shares), *draws.shape[1:])
