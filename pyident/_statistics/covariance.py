"""What each ``cov_type`` assumes of the errors: classical, heteroskedastic (HC) or clustered.

An estimator supplies its `Scores`. The covariance type decides how they are summed into the meat
of the sandwich, the small-sample correction, and the degrees of freedom of Student's t.
"""

from typing import ClassVar, Protocol, TypeVar

import numpy as np

from pyident._display.wording import counted
from pyident._typing import Floats, Integers
from pyident.exceptions import DataWarning, InputError, _warn

Meat = TypeVar("Meat", covariant=True)


class Scores(Protocol[Meat]):
    """Sums of outer products of an estimator's scores, which need not fit in memory at once."""

    def by_row(self) -> Meat: ...

    def by_cluster(self, clusters: Integers) -> Meat: ...


class Covariance:
    """A covariance type, for one sample. The defaults are those of independent rows."""

    cov_type: ClassVar[str]
    description: ClassVar[str]
    is_robust: ClassVar[bool] = True  # whether it is a sandwich, which takes a pass over the rows
    clusters: Integers | None = None
    n_clusters: int | None = None

    def __init__(self, groups: Integers | None, weights: Floats | None) -> None:
        if groups is not None:
            _warn(f'groups is ignored under cov_type="{self.cov_type}".', DataWarning)

    @classmethod
    def describe(cls, n_clusters: int | None) -> str:
        return cls.description.format(clusters=counted(n_clusters or 0, "cluster"))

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
    """Liang and Zeger's covariance, with the correction G (n − 1) / ((G − 1) (n − k)): CR1."""

    cov_type, description = "cluster", "clustered, in {clusters}"
    clusters: Integers
    n_clusters: int  # those with any weight

    def __init__(self, groups: Integers | None, weights: Floats | None) -> None:
        if groups is None:
            raise InputError('cov_type="cluster" needs groups: pass fit a label for each row.')
        self.clusters, self.n_clusters = groups, int(np.count_nonzero(np.bincount(groups, weights)))
        if self.n_clusters < 2:
            raise InputError(
                "groups holds a single cluster, and clustered errors need many. Cluster at a finer "
                'level, or use cov_type="robust".'
            )

    def meat(self, scores: Scores[Meat]) -> Meat:
        return scores.by_cluster(self.clusters)

    def corrected_size(self, n_obs: float) -> float:
        return (n_obs - 1) * self.n_clusters / (self.n_clusters - 1)

    def t_degrees(self, use_t: bool | None, residual_degrees: float) -> float | None:
        return None if use_t is False else self.n_clusters - 1


COVARIANCES: dict[str, type[Covariance]] = {
    kind.cov_type: kind for kind in (Classical, Heteroskedastic, Clustered)
}
ROBUST_COV_TYPES = tuple(name for name, kind in COVARIANCES.items() if kind.is_robust)
