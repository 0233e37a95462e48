"""How the rows were sampled: their weights and their clusters."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyident._display.wording import counted
from pyident._inputs.per_row import read_groups, read_weights
from pyident._inputs.table import HasRows, check_same_rows
from pyident._persistence.stored import StoredPart
from pyident._typing import Floats, Integers
from pyident.exceptions import InputError

# Stands in for a weight of zero, so that every leaf of a tree has a mean.
_LEAST_WEIGHT = 1e-12


@dataclass(frozen=True)
class Sampling(StoredPart):
    weights: Floats | None = None  # positive, and of mean 1 in the whole sample
    clusters: Integers | None = None  # numbered from 0, with none left out

    @property
    def n_clusters(self) -> int | None:
        return None if self.clusters is None else int(self.clusters.max()) + 1

    def shares(self, n_rows: int) -> Floats:
        weights = np.ones(n_rows) if self.weights is None else self.weights
        return np.asarray(weights / weights.sum())

    def mean(self, values: Floats) -> Floats:
        return np.asarray(np.average(values, axis=0, weights=self.weights))

    def sums(self, values: Floats) -> Floats:
        """Add up the rows of each cluster, which makes them independent."""
        if self.clusters is None:
            return values
        columns = values.reshape(len(values), -1).T
        sums = np.column_stack([np.bincount(self.clusters, column) for column in columns])
        return np.asarray(sums.reshape(-1, *values.shape[1:]), float)

    def std_error(self, values: Floats) -> float:
        """Of `mean`, for one column."""
        errors = self.sums(self.shares(len(values)) * (values - self.mean(values)))
        return float(np.sqrt(np.sum(errors**2)))

    def take(self, rows: Integers) -> "Sampling":
        return Sampling(
            None if self.weights is None else self.weights[rows],
            None
            if self.clusters is None
            else np.unique(self.clusters[rows], return_inverse=True)[1],
        )

    def halves(self, n_rows: int, rng: np.random.Generator) -> list[Integers]:
        """Split the rows at random, and keep each cluster whole."""
        halves = np.array_split(rng.permutation(self.n_clusters or n_rows), 2)
        if self.clusters is None:
            return halves
        return [np.flatnonzero(np.isin(self.clusters, half)) for half in halves]

    def without_weightless(self, y: Floats) -> Floats:
        """Give the rows of no weight the others' mean, so that their outcomes have no say."""
        if self.weights is None or (counts := self.weights > _LEAST_WEIGHT).all():
            return y
        y = y.copy()
        y[~counts] = self.take(np.flatnonzero(counts)).mean(y[counts])
        return y

    def facts(self) -> list[tuple[str, str]]:
        found = [("Clusters", f"{self.n_clusters:,}")] if self.n_clusters else []
        if self.weights is not None:
            size = counted(round(self.weights.sum() ** 2 / np.sum(self.weights**2)), "row")
            found.append(("Weights", f"worth {size} of equal weight"))
        return found


PLAIN = Sampling()


def read_sampling(sample_weight: Any, groups: Any, others: Mapping[str, HasRows]) -> Sampling:
    """``others`` are the inputs whose rows these must match."""
    given = {}
    if sample_weight is not None:
        given["sample_weight"] = read_weights(sample_weight)
    if groups is not None:
        given["groups"] = read_groups(groups)
    check_same_rows({**others, **given})
    weights = clusters = None
    if sample_weight is not None:
        if not (values := given["sample_weight"].values).any():
            raise InputError("sample_weight is zero in every row. Some weights must be non-zero.")
        if np.ptp(values := values / values.max()):
            weights = np.maximum(values / values.mean(), _LEAST_WEIGHT)
    if groups is not None:
        clusters = np.unique(given["groups"].values, return_inverse=True)[1]
    return Sampling(weights, clusters)
