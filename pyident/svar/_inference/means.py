"""Posterior means that a few explosive draws cannot move.

A root above 1 is raised to the power of the horizon, or of the sample's length in a historical
decomposition. The tails are then so heavy that the plain mean is that of the worst draw, and may
not exist. So these means leave out a draw where it is both explosive and far from the median.
"""

from collections.abc import Sequence

import numpy as np

from pyident import _core
from pyident._config import kernel
from pyident._kernels.chunks import chunks
from pyident._statistics.weighted import quantiles
from pyident._typing import Booleans, Floats

_SPREAD = [0.16, 0.5, 0.84]
_FAR = 3.0  # in distances between the outer two of those: six normal standard deviations


def trimmed_mean(
    draws: Floats, weights: Floats, is_explosive: Booleans, *, of_parts: bool = False
) -> Floats:
    """Average over the first axis. With ``of_parts``, the last axis keeps its sum."""
    return np.asarray(mean_and_quantiles(draws, weights, is_explosive, [], 1, of_parts=of_parts)[0])


def mean_and_quantiles(
    draws: Floats,
    weights: Floats,
    is_explosive: Booleans,
    shares: Sequence[float],
    n_threads: int,
    *,
    of_parts: bool,
) -> Floats:
    """Return `trimmed_mean`, and after it the quantiles, which share its pass over the draws."""
    flat, size = draws.reshape(len(draws), -1), draws.shape[-1] if of_parts else 1
    wanted = [*shares, *_SPREAD * bool(is_explosive.any())]
    distinct, places = np.unique(wanted, return_inverse=True)
    found = quantiles(flat, weights, distinct, n_threads)[places] if wanted else flat[:0]
    limits = np.full((2, flat.shape[1] // size, size), np.inf) * [[[-1]], [[1]]]
    if is_explosive.any():
        limits = _limits(*found[-3:].reshape(3, -1, size))
    lower, upper = limits
    sums, totals = kernel(_core.sums_within)(flat, weights, is_explosive, lower, upper, n_threads)
    if (is_empty := totals == 0).any():
        sums[is_empty] = np.tensordot(weights, flat.reshape(len(flat), -1, size)[:, is_empty], 1)
        totals[is_empty] = weights.sum()
    means = (sums / totals[:, None]).ravel()
    return np.vstack([means, found[: len(shares)]]).reshape(-1, *draws.shape[1:])


def _limits(low: Floats, median: Floats, high: Floats) -> Floats:
    """The values of a group share their draws, so the means of parts add up as the parts do."""
    reach = _FAR * (high - low) + 1e-9 * np.abs(median).max(axis=1, keepdims=True)
    return np.array([median - reach, median + reach])


def nearest_the_medians(draws: Floats, weights: Floats, is_explosive: Booleans) -> int:
    """The draw with the least sum of squared gaps to the medians, in standard deviations."""
    medians, flat = quantiles(draws, weights, [0.5]).ravel(), draws.reshape(len(draws), -1)
    distances = np.zeros(len(draws))
    for some in chunks(len(medians), len(draws)):
        gaps = flat[:, some] - medians[some]
        is_kept = np.ones(gaps.shape, bool)
        if is_explosive.any():
            lower, upper = _limits(*quantiles(gaps[..., None], weights, _SPREAD))[..., 0]
            is_kept = ~is_explosive[:, None] | ((lower <= gaps) & (gaps <= upper))
        own = weights[:, None] * (is_kept | ~is_kept.any(axis=0))
        variances = np.average((gaps - np.average(gaps, 0, own)) ** 2, 0, own)
        distances += (gaps**2 / np.where(variances > 0, variances, np.inf)).sum(axis=1)
    return int(distances.argmin())
