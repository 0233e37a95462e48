"""Which features a local linear fit corrects along, and under what ridge penalties.

A penalty is that of a normal prior on the gradient, as large as the gradient that the data show
near the feature's ends. So a steep edge is corrected in full, and one that is flat, or lost in
the noise there, is left nearly alone.
"""

from itertools import islice

import numpy as np

from pyident._inputs.gaps import GAP, observed
from pyident._inputs.sampling import Sampling
from pyident._typing import Floats, Integers
from pyident.forest._local_linear import LocalLinear
from pyident.forest._trees import Trees

_CANDIDATES, _MOST_FEATURES = 8, 4
_BINS = 8
_PILOT_TREES = 60
# A point's neighbourhood counts as this many leaves of independent rows.
_LEAVES = 25.0
_LEAST_PENALTY = 1e-4
# The squared gradient at the ends of a parabola is 15 times its variance, for a uniform feature.
_MOST_STEEPNESS = 30.0


def choose_correction(
    trees: Trees, y: Floats, w: Floats | None, n_threads: int
) -> LocalLinear | None:
    """Choose among the features that are split on most. None if the function moves along none."""
    importances = trees.importances()
    ranked = np.argsort(-importances, kind="stable")[: np.count_nonzero(importances)]
    ordinal = (j for j in ranked if _is_ordinal(trees.features[:, j]))
    columns = np.fromiter(islice(ordinal, _CANDIDATES), np.int64)
    values, y = trees.features[:, columns], y[:, np.ptp(y, axis=0) > 0]
    if not (values.size and y.size):
        return None
    limits = _fences(values := observed(values))
    values = np.clip(values, *limits)
    scaler = np.array([np.nanmean(values, axis=0), np.nanstd(values, axis=0)])
    values = np.nan_to_num((values - scaler[0]) / scaler[1])
    y, w = (y - y.mean(axis=0)) / np.ptp(y, axis=0), None if w is None else w / w.std()
    squares = _squared_residuals(trees, y, w, n_threads) + 1e-12
    y, noise = y / np.sqrt(squares.mean(axis=0)), np.mean(squares / squares.mean(axis=0), axis=1)
    steepness = np.array([_steepness(u, y, w, trees.sampling) for u in values.T])
    kept = np.argsort(-steepness, kind="stable")[: np.count_nonzero(steepness)][:_MOST_FEATURES]
    if not len(kept):
        return None
    penalties = np.maximum(1 / (_LEAVES * trees.leaf_size * steepness[kept]), _LEAST_PENALTY)
    return LocalLinear(columns[kept], limits[:, kept], scaler[:, kept], penalties, noise)


def _is_ordinal(x: Floats) -> bool:
    """An indicator has no edge, and splits deal with it. Of a feature's two copies, one serves."""
    if x.max() == GAP:
        return False
    x = x[x > -GAP]
    return bool(((x > x.min()) & (x < x.max())).any())


def _fences(values: Floats) -> Floats:
    """Return each column's range, short of outliers: for a normal one, 3.3 standard deviations."""
    extremes = np.array([np.nanmin(values, axis=0), np.nanmax(values, axis=0)])
    inner = np.nanquantile(values, [0.05, 0.95], axis=0)
    fences = np.clip(1.5 * inner - inner[::-1] / 2, *extremes)
    return np.where(inner[0] < inner[1], fences, extremes)


def _squared_residuals(trees: Trees, y: Floats, w: Floats | None, n_threads: int) -> Floats:
    """Return the squares of each row's influence on its local constant fit, out of bag."""
    few = trees.first(_PILOT_TREES)
    if w is None:
        return np.asarray((y - np.nan_to_num(few.average(None, y, n_threads))) ** 2)
    moments = np.column_stack([y, w, w * y[:, 0], w * w])
    mean_y, mean_w, wy, ww = np.nan_to_num(few.average(None, moments, n_threads)).T
    slopes = (wy - mean_w * mean_y) / np.maximum(ww - mean_w**2, 1e-6)
    return np.asarray(((w - mean_w) * (y[:, 0] - mean_y - slopes * (w - mean_w)))[:, None] ** 2)


def _steepness(u: Floats, y: Floats, w: Floats | None, sampling: Sampling) -> float:
    """Return the squared gradient in the steeper outer third of u, for y with unit noise.

    It is 0 unless the function differs between bins of u by more than chance would have it.
    """
    edges = np.quantile(u, np.arange(1, _BINS) / _BINS, method="lower")
    bins = np.unique(np.searchsorted(edges, u), return_inverse=True)[1]
    degrees = int(bins.max())
    if not 0 < degrees < len(u) / 5:
        return 0.0
    if w is None:
        weights, products = np.ones(len(u)), y
    else:
        centred = _within(w[:, None], bins)
        weights, products = centred[:, 0] ** 2, centred * _within(y, bins)
    if sampling.weights is not None:
        weights, products = weights * sampling.weights, products * sampling.weights[:, None]
    sizes = np.bincount(bins, weights) + 1e-12
    heights = _sums(products, bins) / sizes[:, None]
    # By chance alone this is a mean of chi-squared variables, one for each outcome.
    between = np.mean(sizes @ (heights - sizes @ heights / sizes.sum()) ** 2)
    chance = degrees + 2 * np.sqrt(2 * degrees / y.shape[1])
    errors = products - weights[:, None] * (sizes @ heights / sizes.sum())
    excess = (between - chance * _design_effect(errors, bins, sampling)) / len(u)
    at_ends = max(np.mean(_lower_gradient(v, weights, products) ** 2) for v in (u, -u))
    return float(np.clip(_MOST_STEEPNESS * excess, 0, at_ends))


def _design_effect(errors: Floats, bins: Integers, sampling: Sampling) -> float:
    """Return how much weights and clusters raise the variance of differences between bins."""
    effect = 1.0 if sampling.weights is None else float(np.mean(sampling.weights**2))
    if sampling.clusters is None:
        return effect
    contrasts = (bins[:, None] == np.arange(bins.max() + 1)) - np.bincount(bins) / len(bins)
    terms = contrasts * errors[:, :1]
    return effect * max(float(np.sum(sampling.sums(terms) ** 2) / (np.sum(terms**2) or 1.0)), 1.0)


def _lower_gradient(u: Floats, weights: Floats, products: Floats) -> Floats:
    """Return each outcome's gradient in the lowest third of u, or between its two lowest values."""
    rows = u <= max(np.quantile(u, 1 / 3), u[u > u.min()].min())
    u, weights = u[rows], weights[rows] + 1e-12
    u = u - np.average(u, weights=weights)
    return np.asarray(u @ products[rows] / (weights @ u**2))


def _sums(values: Floats, bins: Integers) -> Floats:
    return np.column_stack([np.bincount(bins, column) for column in values.T])


def _within(values: Floats, bins: Integers) -> Floats:
    return np.asarray(values - (_sums(values, bins) / np.bincount(bins)[:, None])[bins])
