"""For clustered errors: nested fixed effects, each cluster's score, and the effective number."""

import numpy as np
from scipy import linalg

from pyident._statistics.clusters import correlation_from_sums, effective_from_sums
from pyident._typing import Floats, Integers
from pyident.iv._estimation.blocked_matrix import BlockedMatrix, Chunk
from pyident.iv._estimation.reduction import Reduction

_MOST_CONTROLS_TO_REFIT = 200


def count_nested_effects(
    design: BlockedMatrix, n_controls: int, triangle: Floats, clusters: Integers
) -> int:
    """Return the degrees of freedom, beside the constant, of fixed effects nested in clusters.

    They cost none in the small-sample factor (Cameron and Miller, 2015). Such effects are
    indicators within one cluster each, which mark every row but those of a base level.
    """
    if not n_controls:
        return 0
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


def cluster_scores(design: BlockedMatrix, reduction: Reduction, clusters: Integers) -> Floats:
    """Return what the wild bootstrap needs: 2 by clusters by clusters by instruments by [X, y].

    If the residuals of each cluster h are multiplied by w[h], and the controls are removed again,
    the score of cluster g is the sum over h of w[h] times entry [g, h]. The instruments and [X, y]
    are orthonormal, net of the controls. In the second half, which is for the variance, the
    controls are fitted without cluster g, as in the WCR-V of MacKinnon, Nielsen and Webb (2023).
    """
    c, k, (basis, _) = reduction.n_controls, reduction.n_instruments, reduction.orthonormal
    combinations = np.zeros((design.n_columns, c + k + basis.shape[1]))
    triangle = reduction.triangle
    combinations[reduction.kept[: c + k], : c + k] = linalg.solve_triangular(
        triangle[: c + k, : c + k], np.eye(c + k)
    )
    outcomes = (
        np.eye(len(triangle))[:, c + k :] - combinations[reduction.kept, :c] @ triangle[:c, c + k :]
    )
    combinations[reduction.kept, c + k :] = linalg.solve_triangular(
        reduction.orthonormal[1], outcomes.T, trans="T"
    ).T

    first = 0 if c <= _MOST_CONTROLS_TO_REFIT else c
    products = _products_by_cluster(design, combinations, first, clusters)
    own, size = np.diag_indices(len(products)), basis.shape[1]
    crossed, residuals = products[:, :c, -k - size : -size], products[:, :c, -size:]
    scores = -np.einsum("gck,hca->ghka", crossed, residuals, optimize=True)
    scores[own] += products[:, c : c + k, -size:]
    if first or not c:
        return np.array([scores, scores])
    left = -np.einsum("gcd,hda->ghca", products[:, :c, :c], residuals, optimize=True)
    left[own] += residuals
    # An effect that is nested in a cluster cannot be fitted without it, and needs no refit.
    values, vectors = np.linalg.eigh(np.eye(c) - products[:, :c, :c])
    inverses = vectors / np.where(values > 1e-6, values, np.inf)[:, None] @ vectors.mT
    return np.array([scores, scores + (crossed.mT @ inverses)[:, None] @ left])


def _products_by_cluster(
    design: BlockedMatrix, combinations: Floats, first: int, clusters: Integers
) -> Floats:
    """Return each cluster's cross-products of all combinations with those from ``first`` on."""

    def by_cluster(chunk: Chunk) -> list[tuple[int, Floats]]:
        values = chunk.times(combinations) * np.sqrt(chunk.weights)[:, None]
        labels = clusters[chunk.rows]
        starts = np.flatnonzero(np.diff(labels, prepend=-1))
        return [
            (labels[i], rows.T @ rows[:, first:])
            for i, rows in zip(starts, np.split(values, starts[1:]), strict=True)
        ]

    sums: dict[int, Floats] = {}
    for pieces in design.map(
        by_cluster, combinations.shape[1], order=clusters.argsort(kind="stable")
    ):
        for label, products in pieces:
            sums[label] = sums.get(label, 0.0) + products
    # In an order that does not depend on the labels or on the order of the rows
    return np.array(sorted((x for x in sums.values() if x.any()), key=lambda x: x[-1, -1]))


def effective_counts(design: BlockedMatrix, loadings: Floats, clusters: Integers) -> list[float]:
    """Return the effective number of clusters for each coefficient, given the scores' loadings."""
    e, one = loadings.shape[1] - 1, loadings.shape[1]
    terms = [(one, one, 1), (one, one, 2), (e, one, 1), (e, e, 2), (e, e, 1)]
    terms += [term for j in range(e) for term in [(j, one, 1), (j, j, 2)]]
    combinations = np.column_stack([loadings, np.eye(len(loadings), 1)])
    sums = design.sum_products(combinations, terms, clusters).T
    correlation = correlation_from_sums(*sums[:5])
    return [effective_from_sums(a, b, correlation) for a, b in sums[5:].reshape(e, 2, -1)]
