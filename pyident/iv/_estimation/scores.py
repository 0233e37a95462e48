"""The meat of the sandwich covariance and of the robust tests, from a second pass over the data.

A unit is a row or a cluster. Removing the controls shrinks a unit's residuals by its leverage,
which fixed effects and weights can make large. So the Anderson-Rubin squares of unit g grow by
a[g] = trace(Z'Z) / trace(Z'(I − CC')Z) over its rows, where Z and C are orthonormal over all rows.
For single rows that is HC2. For clusters it leaves a bias in some directions of Z and the opposite
in others, which dividing by the sum of a[g] Z'(I − CC')Z removes. Fixed effects nested in clusters
cost nothing. The result is unbiased for independent errors of one variance.
"""

from dataclasses import dataclass, replace

import numpy as np

from pyident._parallel.linalg import solve_triangular
from pyident._statistics.covariance import window_sums
from pyident._typing import Floats, Integers
from pyident.exceptions import InputError
from pyident.iv._estimation.blocked_matrix import BlockedMatrix, Chunk
from pyident.iv._estimation.data import Sample
from pyident.iv._estimation.k_class import KClass

_MOST_TERMS, _FEWEST_SPARSE, _MOST_SPARSE, _WELL_CONDITIONED = 400, 24, 1000, 1e6


@dataclass(frozen=True)
class ScoreSums:
    """Sums over units of outer products of scores, in orthonormal coordinates."""

    meat: Floats  # of [controls, fitted X] times the structural residual
    hansen: Floats  # of the instruments times the residual of 2SLS
    moments: Floats  # of the instruments times each of [X, y], corrected for leverage
    reduced_form: Floats  # of the instruments times each of the reduced form's residuals
    expected: Floats  # the sum of a[g] Z'(I − CC')Z

    def __add__(self, other: "ScoreSums") -> "ScoreSums":
        return ScoreSums(*map(np.add, vars(self).values(), vars(other).values()))

    def __mul__(self, factor: float) -> "ScoreSums":
        return ScoreSums(*(factor * part for part in vars(self).values()))


def _leverage_correction(whole: Floats, left: Floats) -> Floats:
    """Return whole / left. A unit that the controls fit exactly has no score to scale."""
    return np.asarray(whole / np.maximum(left, 1e-8 * whole + 1e-300))


class KClassScores:
    """The fitted X is X less ``projection`` times its first-stage residual."""

    def __init__(
        self, sample: Sample, fit: KClass, projection: float, has_frequency_weights: bool
    ) -> None:
        self.design, self.fit = sample.design, fit
        self.has_frequency_weights = has_frequency_weights
        self.n_controls, self.k = fit.reduction.n_controls, fit.reduction.n_instruments
        self.m, self._absorbed = fit.reduction.n_endogenous, sample.absorbed
        self._shares_left: Floats | None = None  # by the fixed effects, of each row
        self.combinations = _score_map(self.design, fit, projection)
        self.edges = np.cumsum([self.n_controls + self.m, self.k, self.k * (self.m + 1)])
        self.width = int(self.edges[-1]) + self.k * (self.m + 1)

    def by_row(self) -> ScoreSums:
        if self._absorbed is not None:
            self._shares_left = self._absorbed.absorber.unexplained_shares(
                self.has_frequency_weights
            )
        if self._are_rows_sparse():
            return self._from_grams()
        return sum(self.design.map(self._rows, self.width), self._nothing())

    def by_window(self, periods: Integers, length: int) -> ScoreSums:
        if self.has_frequency_weights and self.design.weights is not None:
            raise InputError(
                'cov_type="hac" needs a row for each period, and no frequency weights.'
            )
        pieces = self.design.map(lambda chunk: self._scores(chunk, chunk.weights)[0], self.width)
        inflation = self.fit.reduction.n_obs / (self.fit.degrees_of_freedom + self.m)
        windows = window_sums(pieces, periods, length)
        each = (self._squares(sums, np.full(len(sums), inflation), 0.0) for sums in windows)
        return sum(each, self._nothing())

    def by_cluster(self, clusters: Integers) -> ScoreSums:
        n_terms = self.width + self.k * (self.k + self.n_controls)
        is_narrow = n_terms <= _MOST_TERMS and not len(self.design.sparse_columns)
        fits = (clusters.max() + 1) * n_terms <= max(2 * self.design.n_rows, 2**21)
        totals = (self._at_once if is_narrow and fits else self._in_order)(clusters)
        values, vectors = np.linalg.eigh(totals.expected)
        inverse_root = vectors / np.sqrt(np.maximum(values, 1e-12)) @ vectors.T
        correction = np.kron(np.eye(self.m + 1), inverse_root)
        moments = correction @ totals.moments @ correction
        if self._absorbed is not None:
            instruments = self.combinations[:, self.edges[0] : self.edges[1]]
            moments /= self._absorbed.cluster_share(self.design, instruments, clusters)
        return replace(totals, moments=moments)

    def loadings(self) -> Floats:
        """Return the map from a row to its loading in each endogenous coefficient, and residual."""
        m, fitted = self.m, self.combinations[:, self.n_controls : self.edges[0]]
        loadings = fitted @ (self.fit.to_coefficients[-m:, -m:] @ self.fit.bread).T
        return np.column_stack([loadings, self.combinations[:, self.edges[1]]])

    def along_loadings(self) -> Floats:
        """Return each row's loadings times its structural residual, and times that of y's reduced
        form, which weak instruments do not distort."""
        outcome = self.combinations[:, -self.m - 1 :] @ self.fit.reduction.orthonormal[1][:, -1]
        values = self.design.times(np.column_stack([self.loadings(), outcome]))
        values[:, -2:] *= 1 if self.design.weights is None else self.design.weights[:, None]
        return np.asarray(values[:, :-2, None] * values[:, None, -2:]).reshape(len(values), -1)

    def _nothing(self) -> ScoreSums:
        return self._squares(np.empty((0, self.width)), np.empty(0), 0.0)

    def _squares(self, scores: Floats, inflation: Floats, expected: Floats | float) -> ScoreSums:
        own, hansen, moments, reduced = np.split(scores, self.edges, axis=1)
        moments = moments * np.sqrt(inflation)[:, None]
        squares = [part.T @ part for part in (own, hansen, moments, reduced)]
        return ScoreSums(*[*squares, np.zeros((self.k, self.k)) + expected])

    def _inflation(self, chunk: Chunk, controls: Floats) -> Floats:
        # A row that stands for w copies adds w squares, and each copy has the leverage of one.
        weights = chunk.weights > 0 if self.has_frequency_weights else chunk.weights
        leverage, shares = np.vecdot(controls, controls) * weights, self._shares_left
        left = (
            1 - leverage
            if shares is None
            else np.maximum(shares[chunk.rows] - leverage, shares[chunk.rows] / 20)
        )
        return _leverage_correction(np.ones(len(left)), left)

    def _multipliers(self, chunk: Chunk) -> Floats:
        return np.sqrt(chunk.weights) if self.has_frequency_weights else chunk.weights

    def _rows(self, chunk: Chunk) -> ScoreSums:
        scores, controls, _ = self._scores(chunk, self._multipliers(chunk))
        return self._squares(scores, self._inflation(chunk, controls), 0.0)

    def _are_rows_sparse(self) -> bool:
        """Cross-products of the columns as they are then cost less, and lose few digits."""
        size, reduction = self.design.n_columns, self.fit.reduction
        if self.m > 1 or self.k < _FEWEST_SPARSE or size > _MOST_SPARSE:
            return False
        count = reduction.n_controls + self.k
        lengths = np.linalg.norm(reduction.triangle[:, :count], axis=0)
        inverse = self.combinations[reduction.kept[:count], : self.edges[1]] * lengths[:, None]
        inverse = np.delete(inverse, self.n_controls, axis=1)
        return bool(
            3 * self.design.entries_per_row() < size
            and np.sum(inverse**2) < _WELL_CONDITIONED * size
        )

    def _from_grams(self) -> ScoreSums:
        """For one endogenous regressor, the scores' squares are cross-products under 8 weights."""
        c, (first, end, _) = self.n_controls, self.edges
        needed = np.delete(self.combinations, np.s_[c:end], axis=1)

        def weights_of(chunk: Chunk) -> Floats:
            controls, factors = np.split(chunk.times(needed), [c], axis=1)
            factors = factors * self._multipliers(chunk)[:, None]
            weights = factors[:, [0, 1, 2, 2, 3, 4, 4, 5]] * factors[:, [0, 1, 2, 3, 3, 4, 5, 5]]
            weights[:, 2:5] *= self._inflation(chunk, controls)[:, None]
            return weights

        grams, shift = self.design.sparse_grams(np.vstack([*self.design.map(weights_of, c + 8)]))
        maps = self.combinations[:, :end].copy()
        maps[0] += shift @ maps
        own = maps[:, :first]
        hansen, xx, xy, yy, uu, uv, vv = maps[:, first:].T @ grams[1:] @ maps[:, first:]
        pairs = np.block([[xx, xy], [xy, yy]]), np.block([[uu, uv], [uv, vv]])
        return ScoreSums(own.T @ grams[0] @ own, hansen, *pairs, np.zeros(hansen.shape))

    def _at_once(self, clusters: Integers) -> ScoreSums:
        """Sum the scores, Z'Z and C'Z of all clusters in one pass over rows in any order."""
        c, k, (first, end, _) = self.n_controls, self.k, self.edges.tolist()
        terms = [(a, end, 1) for a in range(first)]
        terms += [
            (z, b, 1) for b in range(end + 1, self.combinations.shape[1]) for z in range(first, end)
        ]
        terms += [(a, z, 1) for a in [*range(first, end), *range(c)] for z in range(first, end)]
        sums = self.design.sum_products(self.combinations, terms, clusters)
        own, cross = np.split(sums[:, self.width :].reshape(len(sums), k + c, k), [k], axis=1)
        whole = np.einsum("gkk->g", own)
        inflation = _leverage_correction(whole, whole - np.einsum("gck,gck->g", cross, cross))
        cross = (cross * np.sqrt(inflation)[:, None, None]).reshape(-1, k)
        expected = np.einsum("g,gjk->jk", inflation, own) - cross.T @ cross
        return self._squares(sums[:, : self.width], inflation, expected)

    def _in_order(self, clusters: Integers) -> ScoreSums:
        """Rows come in order of cluster, so one cluster at a time is open between chunks."""
        totals, label, pieces = self._nothing(), None, list[Floats]()
        for inner, ends in self.design.map(
            lambda chunk: self._clusters(chunk, clusters[chunk.rows]),
            self.width,
            order=clusters.argsort(kind="stable"),
        ):
            totals += inner
            for end_label, *more in ends:
                if end_label == label:
                    pieces = [so_far + piece for so_far, piece in zip(pieces, more, strict=True)]
                    continue
                if pieces:
                    totals += self._one_cluster(*pieces)
                label, pieces = end_label, more
        return totals + self._one_cluster(*pieces)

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
    2SLS, [X, y], and the reduced form's residuals. Only the structural residual has y's units.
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
    reduced = unit - instruments @ basis[:k]
    residual = partialled[:, m] - unit[:, :m] @ fit.slopes
    two_stage = unit @ np.append(-np.linalg.lstsq(basis[:k, :m], basis[:k, m])[0], 1.0)
    fitted = unit[:, :m] - projection * reduced[:, :m]

    combinations = np.zeros((design.n_columns, n_exogenous + 3 * m + 4))
    combinations[reduction.kept] = np.column_stack(
        [controls, fitted, instruments, residual, two_stage, unit, reduced]
    )
    return combinations
