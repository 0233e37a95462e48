"""Folds for cross-validation, which depend on the data and not on their order or their units."""

import numpy as np

from pyident._typing import Floats, Integers
from pyident.bounds._data.sample import Sample
from pyident.bounds._data.span import sum_by

N_FOLDS = 5
_GOLDEN = 0x9E3779B97F4A7C15


def shuffled_units(sample: Sample) -> Integers:
    """Return, for each row, the place of its cluster in an order that is as good as random."""
    by_cell = np.vstack([np.asarray(sample.features), sample.ends])
    keys = [sample.lower, sample.upper, sample.observed, sample.levels, *by_cell[:, sample.cells]]
    return shuffled(np.argsort(np.lexsort(keys))[sample.records], sample.units, sample.weights)


def shuffled(ranks: Integers, units: Integers, weights: Floats) -> Integers:
    """The same, from each row's rank by its values."""
    scores = _scramble(ranks) >> np.uint64(40)
    totals = sum_by(units, weights), sum_by(units, scores.astype(float))
    order = np.lexsort(totals)[np.argsort(_scramble(np.arange(len(totals[0]))))]
    return np.asarray(np.argsort(order)[units])


def held_out_weights(sample: Sample, places: Integers) -> Floats:
    """Return the weight of each record that each fold holds out."""
    n_folds, n = min(N_FOLDS, sample.n_units), len(sample.cells)
    numbers = places % n_folds * n + sample.records
    return sum_by(numbers, sample.weights, n_folds * n).reshape(n_folds, n)


def _scramble(numbers: Integers) -> Integers:
    """A hash, so that the folds are the same under every version of NumPy."""
    mixed = numbers.astype(np.uint64) + np.uint64(1)
    for _ in range(3):
        mixed *= np.uint64(_GOLDEN)
        mixed ^= mixed >> np.uint64(29)
    return np.asarray(mixed)
