"""Bands from weighted draws, which run along the first axis."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyident._inputs.arguments import position_of
from pyident._typing import Floats
from pyident._weighted import best_draws

Axes = Mapping[str, Sequence[Hashable]]

_VALUES_PER_CHUNK = 2**21


def select(axes: Axes, variable: Any, shock: Any) -> tuple[tuple[Any, ...], Axes]:
    """Return an index for arrays that end in horizons, variables and shocks, and its axes."""
    chosen = {"variable": variable, "shock": shock}
    index = [
        slice(None) if key is None else position_of(key, axes[name], name)
        for name, key in chosen.items()
    ]
    return (..., *index), {
        name: labels for name, labels in axes.items() if chosen.get(name) is None
    }


def quantiles(draws: Floats, weights: Floats, shares: ArrayLike) -> Floats:
    """Return weighted quantiles. Each draw stands at the middle of its weight."""
    shares, flat = np.asarray(shares), draws.reshape(len(draws), -1)
    if np.ptp(weights) == 0:
        return np.asarray(np.quantile(draws, shares, axis=0, method="hazen"))
    result = np.empty((len(shares), flat.shape[1]))
    for j in range(flat.shape[1]):
        values = flat[:, j].copy()
        order = values.argsort()
        own = weights[order]
        result[:, j] = np.interp(shares * weights.sum(), own.cumsum() - own / 2, values[order])
    return result.reshape(len(shares), *draws.shape[1:])


def equal_tails(draws: Floats, weights: Floats, level: float) -> Floats:
    return quantiles(draws, weights, [(1 - level) / 2, (1 + level) / 2])


def joint_ends(draws: Floats, weights: Floats, level: float) -> Floats:
    """Widen all the equal-tailed intervals alike, until whole draws with that weight lie inside."""
    depth = np.full(len(draws), np.inf)
    for values in draws.reshape(len(draws), -1).T:
        order = np.argsort(values := values.copy())
        if values[order[0]] < values[order[-1]]:
            below = np.cumsum(weights[order]) - weights[order] / 2
            depth[order] = np.minimum(depth[order], np.minimum(below, weights.sum() - below))
    inside = draws[depth >= depth[best_draws(depth, weights, level)].min() * (1 - 1e-9)]
    return np.array([inside.min(axis=0), inside.max(axis=0)])


def shortest_cover(lower: Floats, upper: Floats, level: float) -> Floats:
    """For each coordinate, the shortest interval that holds a share ``level`` of the intervals."""
    size, shape = len(lower), lower.shape[1:]
    n_spare = size - max(int(np.ceil(level * size - 1e-9)), 1)
    lower, upper = lower.reshape(size, -1), upper.reshape(size, -1)
    every, rising, falling = np.arange(lower.shape[1]), lower.argsort(0), (-upper).argsort(0)
    place = falling.argsort(0)
    # Intervals are given up from the left one by one, and `last` marks those given up on the right.
    is_dropped, last = np.zeros(lower.shape, dtype=bool), np.full(len(every), n_spare)
    best = np.array([np.full(len(every), -np.inf), np.full(len(every), np.inf)])
    for i in range(n_spare + 1):
        ends = np.array([lower[rising[i], every], upper[falling[last, every], every]])
        best = np.where(ends[1] - ends[0] < best[1] - best[0], ends, best)
        if i < n_spare:
            at = place[rising[i], every]
            is_dropped[at, every] = True
            last -= at >= last
            while (is_stale := is_dropped[last, every]).any():
                last -= is_stale
    return best.reshape(2, *shape)


def nearest_the_medians(draws: Floats, weights: Floats) -> int:
    """The draw with the least sum of squared gaps to the medians, in standard deviations."""
    medians, flat = quantiles(draws, weights, [0.5]).ravel(), draws.reshape(len(draws), -1)
    distances, step = np.zeros(len(draws)), max(_VALUES_PER_CHUNK // len(draws), 1)
    for first in range(0, len(medians), step):
        gaps = flat[:, first : first + step] - medians[first : first + step]
        variances = np.average((gaps - np.average(gaps, 0, weights)) ** 2, 0, weights)
        distances += (gaps**2 / np.where(variances > 0, variances, np.inf)).sum(axis=1)
    return int(distances.argmin())
