"""Bands from weighted draws, which run along the first axis."""

from typing import Any

import numpy as np

from pyident import _core
from pyident._config import kernel
from pyident._display.wording import percent
from pyident._inputs.arguments import position_of
from pyident._kernels.chunks import row_chunks
from pyident._results.estimates import Axes, Estimates
from pyident._statistics.weighted import best_draws, quantiles
from pyident._typing import Booleans, Floats
from pyident.exceptions import AccuracyWarning, _warn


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


def equal_tails(draws: Floats, weights: Floats, level: float, n_threads: int = 1) -> Floats:
    return quantiles(draws, weights, [(1 - level) / 2, (1 + level) / 2], n_threads)


def middle_and_tails(level: float) -> list[float]:
    return [0.5, (1 - level) / 2, (1 + level) / 2]


def median_and_interval(
    axes: Axes, draws: Floats, weights: Floats, level: float, n_threads: int = 1
) -> Estimates:
    return as_estimates(axes, quantiles(draws, weights, middle_and_tails(level), n_threads), level)


def as_estimates(axes: Axes, found: Floats, level: float) -> Estimates:
    """``found`` has the quantiles of `middle_and_tails`."""
    return Estimates(
        axes, found[0], interval=found[1:], level=level, name="median", kind="credible interval"
    )


def joint_ends(draws: Floats, weights: Floats, level: float, n_threads: int = 1) -> Floats:
    """Widen all the equal-tailed intervals alike, until a new draw is inside with that chance.

    A draw that sets an end would be outside the band of the others. So each end is the next value
    beyond the deepest draws that hold the weight.
    """
    flat, total = draws.reshape(len(draws), -1), weights.sum()
    # More coordinates only make draws less deep, so a few of them show how far in to look.
    least = (1 - level) / 2 + weights.max() / total
    for some in [flat[:, 1 :: flat.shape[1] // 4], flat] if flat.shape[1] > 32 else [flat]:
        depths, is_extreme = kernel(_core.tail_depths)(some, weights, least * (1 + 1e-9), n_threads)
        least = min(least, depths[best_draws(depths, weights, level)].min())
    if (reach := 1 - weights[is_extreme].sum() / total) < level:
        _warn(
            f"With so many responses, {len(draws):,} draws give a joint band of only about "
            f"{percent(reach)}. Raise n_draws, or choose a variable and a shock.",
            AccuracyWarning,
        )
    least *= 1 - 1e-9
    return quantiles(draws, weights, [least, 1 - least], n_threads, sides=[-1, 1])


def range_of(draws: Floats, chosen: Booleans) -> Floats:
    ends = np.multiply.outer([np.inf, -np.inf], np.ones(draws.shape[1:]))
    for rows in row_chunks(draws):
        some = draws[rows][chosen[rows]]
        ends[0] = np.minimum(ends[0], some.min(axis=0, initial=np.inf))
        ends[1] = np.maximum(ends[1], some.max(axis=0, initial=-np.inf))
    return ends


def shortest_cover(lower: Floats, upper: Floats, level: float) -> Floats:
    """For each coordinate, the shortest interval that holds a share ``level`` of the intervals."""
    size, shape = len(lower), lower.shape[1:]
    n_spare = size - max(int(np.ceil(level * size - 1e-9)), 1)
    lower, upper = lower.reshape(size, -1), upper.reshape(size, -1)
    if np.isinf(lower).any() or np.isinf(upper).any():
        both = np.abs([lower, upper])
        far = 1e4 * np.where(np.isinf(both), 0, both).max(axis=(0, 1)).clip(1e-100)
        ends = shortest_cover(np.maximum(lower, -far), np.minimum(upper, far), level)
        return np.where(np.abs(ends) == far, np.copysign(np.inf, ends), ends).reshape(2, *shape)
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
