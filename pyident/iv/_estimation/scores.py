"""The meat of the sandwich covariance and of the robust tests, from a second pass over the data.

A unit is a row or a cluster. Removing the controls shrinks a unit's residuals by its leverage,
which fixed effects and weights can make large. So the Anderson-Rubin squares of unit g grow by
a[g] = trace(Z'Z) / trace(Z'(I − CC')Z) over its rows, where Z and C are orthonormal over all rows.
For single rows that is HC2. For clusters it leaves a bias in some directions of Z and the opposite
in others, which dividing by the sum of a[g] Z'(I − CC')Z removes. Fixed effects nested in clusters
cost nothing. The result is unbiased for independent errors of one variance.
"""

from dataclasses import dataclass

import numpy as np

from pyident._parallel.linalg import solve_triangular
from pyident._typing import Floats, Integers
from pyident.iv._estimation.blocked_matrix import BlockedMatrix, Chunk
from pyident.iv._estimation.k_class import KClass


@dataclass
class ScoreSums:
    """Sums over units of outer products of scores, in orthonormal coordinates."""

    meat: Floats  # of [controls, fitted X] times the structural residual
    hansen: Floats  # of the instruments times the residual of 2SLS
    moments: Floats  # of the instruments times each of [X, y], corrected for leverage
    first_stage: Floats  # of the instruments times each X's residual, summed over instruments
    expected: Floats  # the sum of a[g] Z'(I − CC')Z

    def add(self, other: "ScoreSums") -> None:
        for total, part in zip(vars(self).values(), vars(other).values(), strict=True):
            total += part


def _leverage_correction(whole: Floats, left: Floats) -> Floats:
    """Return whole / left. A unit that the controls fit exactly has no score to scale."""
    return np.asarray(whole / np.maximum(left, 1e-8 * whole + 1e-300))


class KClassScores:
    """The fitted X is X less ``projection`` times its first-stage residual."""

    def __init__(
        self, design: BlockedMatrix, fit: KClass, projection: float, frequency: bool
    ) -> None:
        self.design, self.fit, self.has_frequency_weights = design, fit, frequency
        self.n_controls, self.k = fit.reduction.n_controls, fit.reduction.n_instruments
        self.m = fit.reduction.n_endogenous
        self.combinations = _score_map(design, fit, projection)
        self.edges = np.cumsum([self.n_controls + self.m, self.k, self.k * (self.m + 1)])
        self.width = int(self.edges[-1]) + self.k * self.m

    def by_row(self) -> ScoreSums:
        totals = self._squares(np.empty((0, self.width)), np.empty(0), 0.0)
        for sums in self.design.map(self._rows, self.width):
            totals.add(sums)
        return totals

    def by_cluster(self, clusters: Integers) -> ScoreSums:
        totals = self._squares(np.empty((0, self.width)), np.empty(0), 0.0)
        # Rows come in order of cluster, so one cluster at a time is open between chunks.
        label, pieces, order = None, list[Floats](), clusters.argsort(kind="stable")
        for inner, ends in self.design.map(
            lambda chunk: self._clusters(chunk, clusters[chunk.rows]), self.width, order=order
        ):
            totals.add(inner)
            for end_label, *more in ends:
                if end_label == label:
                    pieces = [so_far + piece for so_far, piece in zip(pieces, more, strict=True)]
                    continue
                if pieces:
                    totals.add(self._one_cluster(*pieces))
                label, pieces = end_label, more
        totals.add(self._one_cluster(*pieces))

        values, vectors = np.linalg.eigh(totals.expected)
        inverse_root = vectors / np.sqrt(np.maximum(values, 1e-12)) @ vectors.T
        correction = np.kron(np.eye(self.m + 1), inverse_root)
        totals.moments = correction @ totals.moments @ correction
        return totals

    def loadings(self) -> Floats:
        """Return the map from a row to its loading in each endogenous coefficient, and residual."""
        m, fitted = self.m, self.combinations[:, self.n_controls : self.edges[0]]
        loadings = fitted @ (self.fit.to_coefficients[-m:, -m:] @ self.fit.bread).T
        return np.column_stack([loadings, self.combinations[:, self.edges[1]]])

    def _squares(self, scores: Floats, inflation: Floats, expected: Floats | float) -> ScoreSums:
        own, hansen, moments, first_stage = np.split(scores, self.edges, axis=1)
        moments = moments * np.sqrt(inflation)[:, None]
        stacked = first_stage.reshape(len(scores), self.m, self.k)
        return ScoreSums(
            own.T @ own,
            hansen.T @ hansen,
            moments.T @ moments,
            np.einsum("iak,ibk->ab", stacked, stacked),
            np.zeros((self.k, self.k)) + expected,
        )

    def _rows(self, chunk: Chunk) -> ScoreSums:
        # A row that stands for w copies adds w squares, and each copy has the leverage of one.
        weights, frequency = chunk.weights, self.has_frequency_weights
        scores, controls, _ = self._scores(chunk, np.sqrt(weights) if frequency else weights)
        leverage = np.vecdot(controls, controls) * (weights > 0 if frequency else weights)
        return self._squares(scores, _leverage_correction(np.ones(len(scores)), 1 - leverage), 0.0)

    def _clusters(self, chunk: Chunk, labels: Integers) -> tuple[ScoreSums, list[list[Floats]]]:
        """Finish the clusters inside a chunk. The first and the last may go on beyond it."""
        scores, controls, instruments = self._scores(chunk, chunk.weights)
        roots = np.sqrt(chunk.weights)[:, None]
        controls, instruments = roots * controls, roots * instruments
        starts = np.flatnonzero(np.diff(labels, prepend=-1))
        sizes, sums = np.diff(starts, append=len(labels)), np.add.reduceat(scores, starts)

        inflation, expected = np.empty(len(starts[1:-1])), np.zeros((self.k, self.k))
        for size in np.unique(sizes[1:-1]):
            alike = sizes[1:-1] == size
            rows = starts[1:-1][alike, None] + np.arange(size)
            C, Z = controls[rows], instruments[rows]
            left = Z - (C @ C.mT @ Z if size < self.k else C @ (C.mT @ Z))
            inflation[alike] = _leverage_correction(
                np.sum(Z * Z, axis=(1, 2)), np.sum(Z * left, axis=(1, 2))
            )
            expected += np.tensordot(Z * inflation[alike, None, None], left, ([0, 1], [0, 1]))

        ends = []
        for i in sorted({0, len(starts) - 1}):
            C, Z = (part[starts[i] : starts[i] + sizes[i]] for part in (controls, instruments))
            ends.append([labels[starts[i]], sums[i], Z.T @ Z, C.T @ Z])
        return self._squares(sums[1:-1], inflation, expected), ends

    def _one_cluster(self, scores: Floats, own: Floats, cross: Floats) -> ScoreSums:
        """Finish a cluster from its summed scores, Z'Z and C'Z."""
        left = own - cross.T @ cross
        inflation = _leverage_correction(np.trace(own), np.trace(left))
        return self._squares(scores[None], inflation[None], inflation * left)

    def _scores(self, chunk: Chunk, weights: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each row's weighted scores, and its controls and instruments."""
        regressors, instruments, factors = np.split(
            chunk.times(self.combinations), self.edges[:2], axis=1
        )
        factors *= weights[:, None]
        scores = np.empty((len(factors), self.width))
        np.multiply(regressors, factors[:, :1], out=scores[:, : self.edges[0]])
        for j, first in enumerate(range(self.edges[0], self.width, self.k), start=1):
            np.multiply(instruments, factors[:, j : j + 1], out=scores[:, first : first + self.k])
        return scores, regressors[:, : self.n_controls], instruments


def _score_map(design: BlockedMatrix, fit: KClass, projection: float) -> Floats:
    """Return the combinations of the design's columns from which scores are made.

    They are the controls, the fitted X and the instruments; then the structural residual, that of
    2SLS, [X, y], and the first stage's residuals. Only the structural residual has y's units.
    """
    reduction = fit.reduction
    n_controls, k, m = reduction.n_controls, reduction.n_instruments, reduction.n_endogenous
    n_exogenous, triangle = n_controls + k, reduction.triangle
    basis, scales = reduction.orthonormal

    exogenous = np.zeros((len(triangle), n_exogenous))
    exogenous[:n_exogenous] = solve_triangular(
        triangle[:n_exogenous, :n_exogenous], np.eye(n_exogenous)
    )
    controls, instruments = exogenous[:, :n_controls], exogenous[:, n_controls:]
    partialled = np.eye(len(triangle))[:, n_exogenous:] - controls @ triangle[:n_controls, -m - 1 :]
    # An outcome that is fitted exactly has nothing left to scale up.
    scales = scales + np.diag(reduction.dependent)
    unit = solve_triangular(scales, partialled.T, trans="T").T
    first_stage = unit[:, :m] - instruments @ basis[:k, :m]
    residual = partialled[:, m] - unit[:, :m] @ fit.slopes
    two_stage = unit @ np.append(-np.linalg.lstsq(basis[:k, :m], basis[:k, m])[0], 1.0)
    fitted = unit[:, :m] - projection * first_stage

    combinations = np.zeros((design.n_columns, n_exogenous + 3 * m + 3))
    combinations[reduction.kept] = np.column_stack(
        [controls, fitted, instruments, residual, two_stage, unit, first_stage]
    )
    return combinations
