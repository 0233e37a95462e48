"""What the topics ask alike of draws or values that have weights."""

import numpy as np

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
