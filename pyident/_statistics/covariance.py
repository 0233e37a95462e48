"""What each ``cov_type`` assumes of the errors: classical, heteroskedastic, clustered or HAC.

An estimator supplies its `Scores`. The covariance type decides how they are summed into the meat
of the sandwich, the small-sample correction, and the degrees of freedom of Student's t.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, ClassVar, Protocol, TypeVar

import numpy as np

from pyident._display.wording import counted, listed
from pyident._inputs.labels import Labels, crossed
from pyident._statistics.groups import indicators
from pyident._typing import Floats, Integers
from pyident.exceptions import DataWarning, InputError, _warn

_BIAS_AIMED_AT, _MOST_BIAS = 0.1, 0.3


class Sums(Protocol):
    def __add__(self, other: Any, /) -> Any: ...
    def __mul__(self, factor: float, /) -> Any: ...


Meat = TypeVar("Meat", bound=Sums, covariant=True)


class Scores(Protocol[Meat]):
    """Sums of outer products of an estimator's scores, which need not fit in memory at once."""

    def by_row(self) -> Meat: ...

    def by_cluster(self, clusters: Integers) -> Meat: ...

    def by_window(self, periods: Integers, length: int) -> Meat:
        """Of the `window_sums`."""


def window_sums(pieces: Iterable[Floats], periods: Integers, length: int) -> Iterator[Floats]:
    """Yield the sums of scores over every window of ``length`` periods, over the root of that.

    Their outer products add up to the estimate of Newey and West (1987), with ``length`` − 1 lags.
    """
    periods = np.cumsum(np.minimum(np.diff(periods, prepend=periods[0]), length))
    before, done, last = None, 0, -1
    for scores in pieces:
        own, done = periods[done : done + len(scores)], done + len(scores)
        size = own[-1] - last + (length - 1) * (done == len(periods))
        grid = np.zeros((length + size, scores.shape[1]))
        grid[:length] = 0.0 if before is None else before
        grid[length + own - last - 1] = scores
        before, last, totals = grid[-length:], own[-1], grid.cumsum(axis=0)
        yield (totals[length:] - totals[:-length]) / np.sqrt(length)


@dataclass(frozen=True)
class DenseScores:
    values: Floats

    def by_row(self) -> Floats:
        return self.values.T @ self.values

    def by_cluster(self, clusters: Integers) -> Floats:
        return DenseScores(indicators(clusters, clusters.max() + 1).T @ self.values).by_row()

    def by_window(self, periods: Integers, length: int) -> Floats:
        return DenseScores(next(window_sums([self.values], periods, length))).by_row()


@dataclass(frozen=True)
class Dependence:
    """What is known of how rows depend on each other. ``periods`` skips those of dropped rows."""

    n_rows: int
    groups: Sequence[Labels] = ()
    periods: Integers | None = None


class Covariance:
    """A covariance type, for one sample. The defaults are those of independent rows."""

    cov_type: ClassVar[str]
    is_robust: ClassVar[bool] = True  # whether it is a sandwich, which takes a pass over the rows
    is_independent: ClassVar[bool] = True
    description: str
    groups: Sequence[Labels] = ()
    counts: Sequence[int] = ()  # of the clusters with any weight, in each of those
    bandwidth: int | None = None

    def __init__(self, rows: Dependence, weights: Floats | None, bandwidth: int | None) -> None:
        if rows.groups:
            _warn(f'groups is ignored under cov_type="{self.cov_type}".', DataWarning)

    @property
    def n_clusters(self) -> int | None:
        return min(self.counts, default=None)

    def adapt(self, scores: Floats) -> list[str]:
        """Fit a bandwidth to the scores that matter most, and return any cautions."""
        return []

    def meat(self, scores: Scores[Meat]) -> Meat:
        return scores.by_row()

    def corrected_size(self, n_obs: float) -> float:
        """Return the small-sample correction, times the residual degrees of freedom."""
        return n_obs

    def t_degrees(self, use_t: bool | None, residual_degrees: float) -> float | None:
        """Return the degrees of freedom of Student's t, or None for the normal."""
        return residual_degrees if use_t else None


class Classical(Covariance):
    cov_type, description, is_robust = "classical", "classical", False


class Heteroskedastic(Covariance):
    """White's covariance, with the correction n / (n − k): HC1."""

    cov_type, description = "robust", "robust to heteroskedasticity"


class Clustered(Covariance):
    """Liang and Zeger's covariance, with the correction G (n − 1) / ((G − 1) (n − k)): CR1.

    Several dimensions combine by inclusion and exclusion (Cameron, Gelbach and Miller, 2011), and G
    is then the fewest clusters of any.
    """

    cov_type, description, is_independent = "cluster", "clustered", False

    def __init__(self, rows: Dependence, weights: Floats | None, bandwidth: int | None) -> None:
        if not rows.groups:
            raise InputError('cov_type="cluster" needs groups: pass fit a label for each row.')
        self.groups, is_full = rows.groups, weights is None or weights.min() > 0
        self.counts = [
            len(x.levels) if is_full else int(np.count_nonzero(np.bincount(x.codes, weights)))
            for x in rows.groups
        ]
        for labels, count in zip(self.groups, self.counts, strict=True):
            if count < 2:
                raise InputError(
                    f"{labels.where} holds a single cluster, and clustered errors need many. "
                    'Cluster at a finer level, or use cov_type="robust".'
                )
        self.description = f"clustered, in {counted(self.counts[0], 'cluster')}"
        if len(self.groups) > 1:
            pairs = zip(self.groups, self.counts, strict=True)
            self.description = f"clustered by {listed(f'{x.name} ({n:,})' for x, n in pairs)}"

    def meat(self, scores: Scores[Meat]) -> Meat:
        total = scores.by_cluster(self.groups[0].codes)
        sizes = range(1, len(self.groups) + 1)
        for some in [x for size in sizes for x in combinations(self.groups, size)][1:]:
            total = total + scores.by_cluster(crossed(some).codes) * (-1.0) ** (len(some) + 1)
        return total

    def corrected_size(self, n_obs: float) -> float:
        return (n_obs - 1) * min(self.counts) / (min(self.counts) - 1)

    def t_degrees(self, use_t: bool | None, residual_degrees: float) -> float | None:
        return None if use_t is False else min(self.counts) - 1


class Autocorrelated(Covariance):
    """Newey and West's covariance, with the correction n / (n − k).

    Lag j has the weight 1 − j / (bandwidth + 1). For scores with the autocorrelation ρ, that misses
    a share 2ρ / ((1 − ρ²) (bandwidth + 1)) of the variance (Andrews, 1991). The default is their
    rule of thumb, raised until that is a tenth, or until it is a quarter of the rows.
    """

    cov_type, description, is_independent = "hac", "HAC", False

    def __init__(self, rows: Dependence, weights: Floats | None, bandwidth: int | None) -> None:
        super().__init__(rows, weights, bandwidth)
        self._periods = np.arange(rows.n_rows) if rows.periods is None else rows.periods
        self.bandwidth = bandwidth
        if bandwidth and 2 * bandwidth > rows.n_rows:
            raise InputError(
                f"bandwidth must be at most half of the {rows.n_rows:,} rows, but is {bandwidth:,}."
            )

    def adapt(self, scores: Floats) -> list[str]:
        n_rows, scores = len(scores), scores / (np.abs(scores).max(axis=0) + 1e-300)
        lagged, squares = np.vecdot(scores[1:].T, scores[:-1].T), np.vecdot(scores.T, scores.T)
        rho = float(np.clip(np.max(lagged / (squares + 1e-300)), 0, 0.999))
        memory, is_given = 2 * rho / (1 - rho**2), self.bandwidth is not None
        if self.bandwidth is None:
            usual = int(4 * (n_rows / 100) ** (2 / 9))
            self.bandwidth = min(max(usual, int(memory / _BIAS_AIMED_AT)), n_rows // 4)
        self.description = f"HAC, with the Bartlett kernel and {counted(self.bandwidth, 'lag')}"
        if memory < _MOST_BIAS * (self.bandwidth + 1):
            return []
        remedy = "Leave bandwidth to its default" if is_given else "Difference the series"
        return [
            f"The scores have an autocorrelation of {rho:.2f}, so HAC errors with "
            f"{counted(self.bandwidth, 'lag')} are too small. {remedy}."
        ]

    def meat(self, scores: Scores[Meat]) -> Meat:
        assert self.bandwidth is not None
        return scores.by_window(self._periods, self.bandwidth + 1)


def positive_part(matrix: Floats) -> Floats:
    """Set a symmetric matrix's negative eigenvalues to 0, in units in which its diagonal is 1."""
    units = np.sqrt(np.abs(np.diag(matrix))) + 1e-300
    values, vectors = np.linalg.eigh(matrix / units / units[:, None])
    if values[0] >= 0:
        return matrix
    return np.asarray(vectors * values.clip(0) @ vectors.T * units * units[:, None])


COVARIANCES: dict[str, type[Covariance]] = {
    kind.cov_type: kind for kind in (Classical, Heteroskedastic, Clustered, Autocorrelated)
}
ROBUST_COV_TYPES = tuple(name for name, kind in COVARIANCES.items() if kind.is_robust)
