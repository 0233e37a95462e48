"""The parameter space over which the test is inverted."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pyident._cached import cached_property
from pyident._display.wording import listed, quoted
from pyident._inputs.arguments import position_of
from pyident._inputs.arrays import as_floats
from pyident._kernels.random import Streams, block_generator
from pyident._typing import Floats, Integers
from pyident.exceptions import InputError, InputTypeError
from pyident.likelihood_free._model.prior import Prior
from pyident.likelihood_free._model.simplex import Simplex

_FARTHEST = 1e12  # in spreads of the prior


class Region:
    """The prior's support, or the user's ``bounds`` in its place: a box, cut by any fixed sums.

    Attributes
    ----------
    lower, upper : ndarray
    ends : (ndarray, ndarray)
        The same, but finite, and a hair inside, since a simulator may not take the very edge.
    scale : ndarray
    """

    def __init__(self, prior: Prior, bounds: Any, draws: Floats) -> None:
        prior.check_search()
        self._prior, self.is_discrete = prior, prior.is_discrete
        self.lower, self.upper = _read_bounds(bounds, prior)
        self._simplices = prior.simplices
        for simplex in self._simplices:
            self._tighten(simplex)
        width, spread = self.upper - self.lower, prior.spread[1]
        spread = np.where(np.isfinite(width), np.maximum(spread, width / 4), spread)
        # A prior may span many orders of magnitude, so the posterior sets the scale of a step.
        low, median, high = np.quantile(draws[:20_000], [0.1, 0.5, 0.9], axis=0)
        self._centre = np.clip(median, self.lower, self.upper)
        self.scale = np.minimum(spread, np.where(high > low, 10 * (high - low), np.inf))
        self.scale = np.minimum(self.scale, np.where(width > 0, width, 1.0))
        margin = np.where(prior.is_discrete, 0.0, 1e-10 * np.minimum(self.scale, width))
        self.ends = (
            np.maximum(self.lower + margin, self._centre - _FARTHEST * spread),
            np.minimum(self.upper - margin, self._centre + _FARTHEST * spread),
        )

    def reach(self, theta: Floats) -> Floats:
        """Return the length of a long step in each parameter."""
        return np.asarray(self.scale + np.abs(theta - self._centre))

    @cached_property
    def sums(self) -> Floats:
        """A row for each fixed sum, with ones at its parameters."""
        rows = np.zeros((len(self._simplices), len(self.lower)))
        for row, simplex in zip(rows, self._simplices, strict=True):
            row[simplex.columns] = 1
        return rows

    def nearest(self, theta: Floats) -> Floats:
        result = self._in_box(theta)
        for simplex in self._simplices:
            own = simplex.columns
            result[..., own] = simplex.nearest(theta[..., own], *(end[own] for end in self.ends))
        return result

    def around(self, theta: Floats, steps: Floats) -> Floats:
        """Return a row for each parameter, in which it has taken its step to the roomier side."""
        steps = np.maximum(steps, np.where(self._prior.is_discrete, 1.0, 1e-13 * np.abs(theta)))
        is_upward = self.ends[1] - theta >= np.minimum(steps, theta - self.ends[0])
        rows = self._in_box(theta + np.diag(np.where(is_upward, steps, -steps)))
        for simplex in self._simplices:
            own = simplex.columns
            rows[own, own] = simplex.around(*(x[own] for x in (theta, steps, *self.ends)))
        return rows

    def starts(self, draws: Floats, count: int, seed: int) -> Floats:
        """Return posterior draws, and points over the whole box, all far from each other."""
        rng, size = block_generator(seed ^ 2, 0), 20 * count
        median, wide = self._prior.spread[0], self._prior.draw(size, Streams(seed, size))
        is_bounded = np.isfinite(self.upper - self.lower)
        wider = np.where(is_bounded, rng.uniform(*self.ends, wide.shape), 3 * wide - 2 * median)
        wide[::2] = wider[::2]
        pools = self.nearest(draws[:20_000]), self.nearest(wide)
        return np.concatenate([pool[spread_out(pool, count // 2)] for pool in pools])

    def _in_box(self, theta: Floats) -> Floats:
        rounded = np.where(self.is_discrete, np.rint(theta), theta)
        return np.asarray(np.minimum(np.maximum(rounded, self.ends[0]), self.ends[1]))

    def _tighten(self, simplex: Simplex) -> None:
        own, prior = simplex.columns, self._prior
        lower, upper = simplex.tighten(
            np.maximum(self.lower, prior.lower)[own], np.minimum(self.upper, prior.upper)[own]
        )
        if (lower > upper + 1e-12).any():
            raise InputError(
                f"No values of {listed(map(quoted, prior.names[own]))} within bounds add up to "
                f"{simplex.total:g}, as their prior requires. Widen the bounds."
            )
        self.lower[own], self.upper[own] = np.minimum(lower, upper), upper


def spread_out(points: Floats, count: int) -> Integers:
    """Choose rows by farthest-point sampling, on the scale of ranks."""
    values = np.ascontiguousarray(points.T)
    # Ranks alone would hide a small, distant mode, and values alone all detail beside it.
    scaled = values / np.maximum(np.ptp(values, axis=1, keepdims=True), 1e-300)
    places = np.vstack([*(_count_below(x) / len(x) for x in values), scaled])
    chosen, distances, gaps = [0], np.full(len(points), np.inf), np.empty_like(places)
    while len(chosen) < count:
        np.subtract(places, places[:, chosen[-1], None], out=gaps)
        np.minimum(distances, np.einsum("ij,ij->j", gaps, gaps), out=distances)
        if not distances[farthest := int(distances.argmax())]:
            break
        chosen.append(farthest)
    return np.array(chosen)


def _count_below(values: Floats) -> Integers:
    order, counts = values.argsort(), np.empty(len(values), np.int64)
    is_new = np.diff(values[order], prepend=-np.inf) != 0
    counts[order] = np.maximum.accumulate(np.arange(len(values)) * is_new)
    return counts


def _read_bounds(bounds: Any, prior: Prior) -> tuple[Floats, Floats]:
    lower, upper = prior.lower.copy(), prior.upper.copy()
    if bounds is not None and not isinstance(bounds, Mapping):
        raise InputTypeError(
            f"bounds must be a dict from parameters to pairs, such as "
            f"{{{quoted(prior.names[0])}: (0, 1)}}, not {bounds!r}."
        )
    for key, pair in (bounds or {}).items():
        j, ends = position_of(key, prior.names, "parameter"), as_floats(pair, "bounds")
        if ends.shape == (2,) and prior.is_discrete[j]:
            ends = np.array([np.ceil(ends[0]), np.floor(ends[1])])
        if ends.shape != (2,) or not (
            ends[0] <= ends[1] and ends[0] < np.inf and -np.inf < ends[1]
        ):
            raise InputError(f"bounds[{quoted(key)}] must be a pair (lower, upper), not {pair!r}.")
        lower[j], upper[j] = ends
    return lower, upper
