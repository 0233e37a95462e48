"""For clustered errors: fixed effects nested in clusters, and the effective number of clusters."""

import numpy as np
from scipy import linalg

from pyident._statistics.clusters import effective_clusters, intraclass_correlation
from pyident._typing import Floats, Integers
from pyident.iv._estimation.blocked_matrix import BlockedMatrix


def count_nested_effects(
    design: BlockedMatrix, n_controls: int, triangle: Floats, clusters: Integers
) -> int:
    """Return the degrees of freedom, beside the constant, of fixed effects nested in clusters.

    They cost none in the small-sample factor (Cameron and Miller, 2015). Such effects are
    indicators within one cluster each, which mark every row but those of a base level.
    """
    is_used = np.ones(design.n_rows, bool) if design.weights is None else design.weights > 0
    nested, is_marked = [0], ~is_used
    for column, rows in design.indicators(range(1, n_controls + 1), clusters):
        if len(rows := rows[is_used[rows]]) and np.ptp(clusters[rows]) == 0:
            nested.append(column)
            is_marked[rows] = True
    if len(nested) == 1 or len(np.unique(clusters[~is_marked])) > 1:
        return 0
    columns = triangle[:, nested] / np.linalg.norm(triangle[:, nested], axis=0)
    return int(linalg.lapack.dpstrf(columns.T @ columns, tol=1e-11)[2]) - 1


def effective_counts(design: BlockedMatrix, loadings: Floats, clusters: Integers) -> list[float]:
    """Return the effective number of clusters for each coefficient, given the scores' loadings."""
    columns = np.vstack([*design.map(lambda chunk: chunk.times(loadings), loadings.shape[1])]).T
    weights = np.ones(design.n_rows) if design.weights is None else design.weights
    weights = weights / weights.max()
    residuals = columns[-1] / (np.abs(columns[-1]).max() or 1.0)
    correlation = intraclass_correlation(residuals, clusters, weights)
    return [effective_clusters(weights * own, clusters, correlation) for own in columns[:-1]]
