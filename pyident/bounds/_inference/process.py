"""A process fitted to a sample, which assumes nothing about the shape of the bounds.

A new sample draws rows or whole clusters of X, and gives each row the outcome of a *donor*: a
similar row of the data. Similar rows share a leaf in a forest (Meinshausen 2006). Each cell has a
fixed list of donors that are equally likely, so its distribution of outcomes is known exactly.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special
from sklearn.ensemble import ExtraTreesRegressor

from pyident._guards.memory import check_memory
from pyident._statistics.clusters import intraclass_correlation
from pyident._typing import Floats, Integers
from pyident.bounds._data.resampling import draw_clusters, resample
from pyident.bounds._data.sample import Sample
from pyident.bounds._data.span import sum_by
from pyident.exceptions import SamplingError

_N_TREES = 50
_DONORS_IN_ALL = 2_000_000
_TRIES = 100


@dataclass(frozen=True)
class Process:
    """A *group* is a value of the excluded variable, or a regressor's bracket."""

    sample: Sample
    groups: Integers  # of each record
    donors: Integers  # records by group and cell, in the order of their outcomes
    correlation: float  # within clusters, of a Gaussian copula

    @classmethod
    def fitted_to(cls, sample: Sample, groups: Integers, rng: np.random.Generator) -> "Process":
        ranks = _ranks(sample)
        order = np.lexsort([ranks[:, 0] + ranks[:, 1], ranks[:, 2]])
        places = _draw_donors(sample, groups, ranks, order, rng)
        correlation = 0.0
        if sample.n_units < len(sample.weights):
            scores = _normal_scores(sample, groups, places, ranks, order)
            correlation = intraclass_correlation(scores, sample.units, sample.weights)
        return cls(sample, groups, order[places], correlation)

    def draw(self, rng: np.random.Generator) -> Sample:
        """A sample that has lost a regressor, such as a rare indicator, is drawn again."""
        sample, n_donors = self.sample, self.donors.shape[-1]
        for _ in range(_TRIES):
            rows, units = draw_clusters(sample.units, rng)
            scores = np.sqrt(self.correlation) * rng.standard_normal(sample.n_units)[units]
            scores += np.sqrt(1 - self.correlation) * rng.standard_normal(len(units))
            places = (special.ndtr(scores) * n_donors).astype(np.int64).clip(max=n_donors - 1)
            records = sample.records[rows]
            donors = self.donors[self.groups[records], sample.cells[records], places]
            outcomes = sample.lower[donors], sample.upper[donors], sample.observed[donors]
            if drawn := resample(sample, rows, units, outcomes):
                return drawn
        raise SamplingError(
            "The regressors are collinear in almost every simulated sample. Merge rare categories."
        )


def _ranks(sample: Sample) -> Floats:
    """Return each record's rank by either end of y, by being observed, and by width."""
    is_finite = np.isfinite(sample.lower) & np.isfinite(sample.upper)
    widths = np.subtract(
        sample.upper, sample.lower, out=np.full(len(is_finite), np.inf), where=is_finite
    )
    # Widths that differ by rounding alone are equal.
    widths = np.round(widths / (widths[is_finite].max(initial=0) or 1.0), 8)
    ranks = []
    for values in (sample.lower, sample.upper, sample.observed, widths):
        which = np.unique(values, return_inverse=True)[1]
        shares = sum_by(which, sample.record_weights)
        ranks.append((np.cumsum(shares) - shares / 2)[which])
    return np.transpose(ranks)


def _covariates(sample: Sample) -> Floats:
    """Return X and Z by cell, without a bracketed regressor, in units that do not matter."""
    transform = sample.to_coefficients[1:, 1:]
    columns = np.linalg.solve(transform.T, sample.regressors[1:])[bool(len(sample.ends)) :]
    if not np.array_equal(sample.instruments, sample.regressors):
        columns = np.vstack([columns, sample.instruments[1:]])
    columns -= columns.min(axis=1, keepdims=True)
    return np.asarray(np.round(columns / columns.max(axis=1, keepdims=True), 6).T)


def _draw_donors(
    sample: Sample, groups: Integers, ranks: Floats, order: Integers, rng: np.random.Generator
) -> Integers:
    """Return the donors' places in ``order``, sorted. Each leaf is sampled systematically."""
    shape, n_rows = (int(groups.max()) + 1, sample.n_cells), len(sample.weights)
    per_tree = int(np.clip(_DONORS_IN_ALL // (_N_TREES * np.prod(shape)), 4, 100))
    check_memory(
        4 * _N_TREES * per_tree * shape[0] * shape[1], "The fitted process", "Use fewer rows."
    )
    X, weights = _covariates(sample), sample.record_weights[order]
    own = np.column_stack([X[sample.cells], groups])[order]
    points = np.column_stack([np.tile(X, (shape[0], 1)), np.repeat(range(shape[0]), shape[1])])
    forest = ExtraTreesRegressor(
        _N_TREES,
        min_weight_fraction_leaf=min(0.6 * (n_rows * sample.n_units) ** -0.225, 0.5),
        random_state=int(rng.integers(2**31)),
    ).fit(own, ranks[order], weights)
    places = np.empty((len(points), _N_TREES, per_tree), dtype=np.int32)
    for j, tree in enumerate(forest.estimators_):
        leaves, asked = tree.apply(own), tree.apply(points)
        by_leaf, totals = np.argsort(leaves, kind="stable"), sum_by(leaves, weights)
        steps = (np.arange(per_tree) + (j + 0.5) / _N_TREES) / per_tree
        targets = np.cumsum(totals)[:, None] - steps * totals[:, None]
        found = np.searchsorted(np.cumsum(weights[by_leaf]), targets).clip(max=len(leaves) - 1)
        places[:, j] = by_leaf[found][asked]
    return np.sort(places.reshape(*shape, -1))


def _normal_scores(
    sample: Sample, groups: Integers, places: Integers, ranks: Floats, order: Integers
) -> Floats:
    """Return where each row's outcome is among its donors', as a standard normal number."""
    keys = 4 * ranks[:, 2] / (np.ptp(ranks[:, 2]) or 1.0) + ranks[:, 0] + ranks[:, 1]
    theirs = keys[order][places[groups, sample.cells, :: places.shape[-1] // 100]]
    below = np.sum(np.sign(keys[:, None] - theirs), axis=1) / (theirs.shape[1] + 1)
    scores = special.ndtri((1 + below) / 2)[sample.records]
    return np.asarray(scores - sample.weights @ scores)
