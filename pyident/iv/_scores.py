"""The second pass over the data, for what is robust to heteroskedasticity or clustering."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from pyident._typing import Floats, Integers
from pyident.iv._design import Chunk, Design
from pyident.iv._k_class import KClass


@dataclass(frozen=True)
class ScoreSums:
    """Sums of outer products of scores, over rows or clusters, in orthonormal coordinates."""

    meat: Floats  # of [controls, fitted X] times the structural residual
    moments: Floats  # of the instruments times each of [X, y]
    first_stage: Floats  # of the instruments times each X's residual, summed over instruments


def sum_scores(
    design: Design,
    fit: KClass,
    projection: float,
    groups: Integers | None,
    weights_count_rows: bool,
) -> ScoreSums:
    """The fitted X is X less ``projection`` times its first-stage residual."""
    reduction = fit.reduction
    n_controls, k, m = reduction.n_controls, reduction.n_instruments, reduction.n_endogenous
    recipe = _recipe(design, fit, projection)
    edges = np.cumsum([n_controls + m, k * (m + 1), k * m])

    def scores_of(chunk: Chunk) -> Floats:
        regressors, instruments, factors = np.split(
            chunk.times(recipe), [n_controls + m, n_controls + m + k], axis=1
        )
        # A row that stands for w copies adds w squares, but w copies in one cluster add up first.
        factors *= (chunk.weights ** (0.5 if weights_count_rows and groups is None else 1))[:, None]
        scores = np.empty((len(factors), edges[-1]))
        np.multiply(regressors, factors[:, :1], out=scores[:, : edges[0]])
        for j, first in enumerate(range(edges[0], edges[-1], k), start=1):
            np.multiply(instruments, factors[:, j : j + 1], out=scores[:, first : first + k])
        return scores

    def squares(scores: Floats) -> list[Floats]:
        own, moments, first_stage = np.split(scores, edges[:2], axis=1)
        stacked = first_stage.reshape(len(scores), m, k)
        traces = np.einsum("iak,ibk->ab", stacked, stacked)
        return [own.T @ own, moments.T @ moments, traces]

    totals = squares(np.empty((0, edges[-1])))

    def add(parts: list[Floats]) -> None:
        for total, part in zip(totals, parts, strict=True):
            total += part

    if groups is None:
        for parts in design.map(lambda chunk: squares(scores_of(chunk)), edges[-1]):
            add(parts)
        return ScoreSums(*totals)

    def by_cluster(chunk: Chunk) -> tuple[list[Floats], Integers, Floats]:
        """Square the clusters inside a chunk. The first and the last may go on beyond it."""
        labels = groups[chunk.rows]
        starts = np.flatnonzero(np.diff(labels, prepend=-1))
        sums = np.add.reduceat(scores_of(chunk), starts)
        ends = sorted({0, len(sums) - 1})
        return squares(sums[1:-1]), labels[starts[ends]], sums[ends]

    open_sums: dict[int, Floats] = {}
    for parts, labels, sums in design.map(
        by_cluster, edges[-1], order=groups.argsort(kind="stable")
    ):
        add(parts)
        for label, row in zip(labels.tolist(), sums, strict=True):
            open_sums[label] = open_sums.get(label, 0.0) + row
    add(squares(np.array(list(open_sums.values()))))
    return ScoreSums(*totals)


def _recipe(design: Design, fit: KClass, projection: float) -> Floats:
    """Return the combinations of the design's columns from which scores are made.

    They are the controls, the fitted X and the instruments; then the structural residual, [X, y],
    and the first stage's residuals. All but the residuals are in orthonormal coordinates.
    """
    reduction = fit.reduction
    n_controls, k, m = reduction.n_controls, reduction.n_instruments, reduction.n_endogenous
    n_exogenous, triangle = n_controls + k, reduction.triangle
    basis, scales = reduction.orthonormal

    exogenous = np.zeros((len(triangle), n_exogenous))
    exogenous[:n_exogenous] = linalg.solve_triangular(
        triangle[:n_exogenous, :n_exogenous], np.eye(n_exogenous)
    )
    controls, instruments = exogenous[:, :n_controls], exogenous[:, n_controls:]
    partialled = np.eye(len(triangle))[:, n_exogenous:] - controls @ triangle[:n_controls, -m - 1 :]
    # An outcome that is fitted exactly has nothing left to scale up.
    scales = scales + np.diag(reduction.dependent)
    unit = linalg.solve_triangular(scales, partialled.T, trans="T").T
    first_stage = unit[:, :m] - instruments @ basis[:k, :m]
    residual = partialled[:, m] - unit[:, :m] @ fit.slopes

    recipe = np.zeros((design.n_columns, n_exogenous + 3 * m + 2))
    recipe[reduction.kept] = np.column_stack(
        [controls, unit[:, :m] - projection * first_stage, instruments, residual, unit, first_stage]
    )
    return recipe
