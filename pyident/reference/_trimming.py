"""The trimming bounds of Lee (2009), under the weights of the Bayesian bootstrap."""

from collections.abc import Sequence

import numpy as np

from pyident._kernels.random import block_generator
from pyident._typing import Booleans, Floats, Integers, Report

_DRAWS_PER_BLOCK = 8


def trimming_bounds(
    outcomes: Floats,
    weights: Floats,
    groups: Integers,
    units: Integers | None,
    counts: Sequence[int],
    at: Floats,
    seed: int | None,
    first_block: int,
    n_blocks: int,
    n_threads: int,
    report: Report | None,
) -> tuple[Floats]:
    """Return the bounds by draw, quantile and end. With no quantiles, they are for the mean.

    The rows are the observed controls and then the observed treated, each by increasing outcome,
    and then the others. A row's group is twice its cell, plus 1 if it is treated. Without a seed,
    every draw is the estimate.
    """
    n_controls, n_cells, n_units = counts
    n_observed, shape = len(outcomes), (_DRAWS_PER_BLOCK, n_units)
    seen = [_where(groups[:n_observed] == g) for g in range(2 * n_cells)]
    unseen = [_where(groups[n_observed:] == g) for g in range(2 * n_cells)]
    ends = np.empty((n_blocks, _DRAWS_PER_BLOCK, max(len(at), 1), 2))
    for i in range(n_blocks):
        if seed is None:
            drawn = np.ones(shape)
        else:
            drawn = block_generator(seed, first_block + i).standard_exponential(shape)
        drawn = weights * (drawn if units is None else drawn[:, units])
        missing = np.array([drawn[:, n_observed:][:, rows].sum(axis=1) for rows in unseen])
        kept, mass = _trim(drawn[:, :n_observed], seen, missing)
        control, treated = (
            _functional(outcomes[arm], kept[..., arm], mass, at)
            for arm in (slice(n_controls), slice(n_controls, None))
        )
        ends[i] = np.moveaxis(treated - control[::-1], 0, -1)
    return (ends.reshape(-1, *ends.shape[2:]),)


def _where(chosen: Booleans) -> Integers | slice:
    rows = np.flatnonzero(chosen)
    return slice(rows[0], rows[-1] + 1) if len(rows) and np.ptp(rows) < len(rows) else rows


def _trim(weights: Floats, seen: list[Integers | slice], missing: Floats) -> tuple[Floats, Floats]:
    """Return the weights left after trimming from above and from below, and what they sum to."""
    observed = np.array([weights[:, rows].sum(axis=1) for rows in seen])
    sizes = observed + missing
    scales = np.repeat(sizes[::2] + sizes[1::2], 2, axis=0) / sizes
    observed *= scales
    always = np.minimum(observed[::2], observed[1::2])
    kept = np.empty((2, *weights.shape))
    for g, rows in enumerate(seen):
        own = weights[:, rows] * scales[g, :, None]
        passed, quota = np.cumsum(own, axis=1), always[g // 2, :, None]
        kept[0][:, rows] = np.clip(quota - passed + own, 0, own)
        kept[1][:, rows] = np.clip(passed - (observed[g, :, None] - quota), 0, own)
    return kept, always.sum(axis=0)


def _functional(outcomes: Floats, kept: Floats, mass: Floats, at: Floats) -> Floats:
    if not len(at):
        return np.asarray(kept @ outcomes / mass)[..., None]
    targets = np.outer(mass, at) * (1 - 1e-10)
    places = [list(map(np.searchsorted, side, targets)) for side in np.cumsum(kept, axis=2)]
    return np.asarray(outcomes[np.minimum(places, len(outcomes) - 1)])
