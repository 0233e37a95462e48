"""Posterior means that a few explosive draws cannot move.

A root above 1 is raised to the power of the horizon, or of the sample's length in a historical
decomposition. The tails are then so heavy that the plain mean is that of the worst draw, and may
not exist. So these means leave out a draw where it is both explosive and far from the median.
"""

import numpy as np

from pyident._kernels.chunks import chunks
from pyident._statistics.weighted import quantiles
from pyident._typing import Booleans, Floats

_FAR = 3.0  # in distances from the 16th to the 84th percentile: six normal standard deviations


def trimmed_weights(draws: Floats, weights: Floats, is_explosive: Booleans) -> Floats:
    """Return weights by draw and group, for draws by groups by the values of a group.

    The values of a group share their weights, so the means of parts add up as the parts do.
    """
    trimmed = np.repeat(weights[:, None], draws.shape[1], axis=1)
    if is_explosive.any():
        low, median, high = quantiles(draws, weights, [0.16, 0.5, 0.84])
        reach = _FAR * (high - low) + 1e-9 * np.abs(median).max(axis=1, keepdims=True)
        trimmed[is_explosive] *= (np.abs(draws[is_explosive] - median) <= reach).all(axis=2)
        trimmed[:, ~trimmed.any(axis=0)] = weights[:, None]
    return np.asarray(trimmed / trimmed.sum(axis=0))


def trimmed_mean(
    draws: Floats, weights: Floats, is_explosive: Booleans, *, of_parts: bool = False
) -> Floats:
    """Average over the first axis. With ``of_parts``, the last axis keeps its sum."""
    groups = draws.reshape(len(draws), -1, draws.shape[-1] if of_parts else 1)
    means = np.empty(groups.shape[1:])
    for some in chunks(len(means), groups[:, 0].size, least=8):
        own = trimmed_weights(groups[:, some], weights, is_explosive)
        means[some] = np.einsum("dg,dgv->gv", own, groups[:, some])
    return means.reshape(draws.shape[1:])


def nearest_the_medians(draws: Floats, weights: Floats, is_explosive: Booleans) -> int:
    """The draw with the least sum of squared gaps to the medians, in standard deviations."""
    medians, flat = quantiles(draws, weights, [0.5]).ravel(), draws.reshape(len(draws), -1)
    distances = np.zeros(len(draws))
    for some in chunks(len(medians), len(draws)):
        gaps = flat[:, some] - medians[some]
        own = trimmed_weights(gaps[..., None], weights, is_explosive)
        variances = np.average((gaps - np.average(gaps, 0, own)) ** 2, 0, own)
        distances += (gaps**2 / np.where(variances > 0, variances, np.inf)).sum(axis=1)
    return int(distances.argmin())
