"""What the topics ask alike of draws or values that have weights."""

import numpy as np
from numpy.typing import ArrayLike

from pyident import _core
from pyident._config import kernel
from pyident._typing import Booleans, Floats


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


def quantiles(
    draws: Floats, weights: Floats, shares: ArrayLike, n_threads: int = 1, *, sides: ArrayLike = 0
) -> Floats:
    """Return weighted quantiles. Each draw stands at the middle of its weight.

    A side below or above 0 takes the nearest draw on that side, and 0 interpolates.
    """
    shares = np.asarray(shares, float)
    sides = np.broadcast_to(np.asarray(sides, np.int64), shares.shape)
    flat = draws.reshape(len(draws), -1)
    found = kernel(_core.weighted_quantiles)(flat, weights, shares, sides, n_threads)
    return found.reshape(len(shares), *draws.shape[1:])
