"""Takes any number of fixed effects out of columns.

The effect with most levels is a mean within each level, given the others. What remains for the
others is a weighted graph Laplacian, or with three or more effects much like one.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pyident import _core
from pyident._cached import cached_property
from pyident._config import kernel
from pyident._statistics.groups import count_components, cross_table, sum_products
from pyident._statistics.laplacian import Laplacian
from pyident._typing import Floats, Integers

_DETERMINED = 1e-8  # of a column's spread, if the effects leave no more
_ROWS_PER_BLOCK = 2**16


class Absorption(NamedTuple):
    residuals: Floats  # rows by columns. A column that the effects determine is exactly 0.
    effects: list[Floats]  # levels by columns, and NaN for a level without weight
    has_converged: bool


def count_effects(codes: Sequence[Integers], weights: Floats | None) -> int:
    """Return their rank. With more than two it can be too high, which is safe (Correia, 2016)."""
    total = sum(np.count_nonzero(np.bincount(own, weights)) for own in codes)
    return int(total) - sum(
        max(count_components(earlier, own, weights) for earlier in codes[:j])
        for j, own in enumerate(codes[1:], 1)
    )


class Absorber:
    def __init__(self, codes: Sequence[Integers], weights: Floats | None, n_threads: int) -> None:
        self.codes, self._weights, self._n_threads = list(codes), weights, n_threads
        self.totals = [np.bincount(own, weights).astype(float) for own in codes]
        self._first, *self._others = np.argsort(
            [-len(x) for x in self.totals], stable=True
        ).tolist()
        totals = self.totals[self._first]
        self._inverses = np.divide(1, totals, out=np.zeros(len(totals)), where=totals > 0)
        if self._others:
            tables = [cross_table(codes[self._first], codes[j], weights) for j in self._others]
            is_dense = not any(map(sparse.issparse, tables))
            tables = tables if is_dense else list(map(sparse.csr_array, tables))
            stack = np.hstack if is_dense else lambda parts: sparse.hstack(parts, "csr")
            self._table = stack(tables) if tables[1:] else tables[0]
            self._system = Laplacian(self._cross_products(), self._table, self._inverses)

    @cached_property
    def rank(self) -> int:
        known = self._system.rank if self._others else 0
        if known is None:
            return count_effects(
                [self.codes[j] for j in (self._first, *self._others)], self._weights
            )
        return int(np.count_nonzero(self._inverses)) + known

    def demean(self, parts: Sequence[NDArray[Any]]) -> Absorption:
        n_rows = len(parts[0])
        shift = np.concatenate(
            [part[:: n_rows // 64 + 1].mean(axis=0, dtype=float) for part in parts]
        )
        size, ones = len(shift), np.broadcast_to(1.0, (n_rows, 1))

        def sums(j: int, terms: list[tuple[int, int, int]]) -> Floats:
            groups = self.codes[j], len(self.totals[j]), self._weights, self._n_threads
            return sum_products([*parts, ones], terms, *groups, shift=np.append(shift, 0))

        totals, squares = [(j, size, 1) for j in range(size)], [(j, j, 1) for j in range(size)]
        last = [self._first, *self._others][-1]
        found = {j: sums(j, totals + squares * (j == last)) for j in range(len(self.codes))}
        before, has_converged = found[last][:, size:].sum(axis=0), True
        effects = {self._first: found[self._first][:, :size] * self._inverses[:, None]}
        if self._others:
            sides = np.vstack([found[j][:, :size] for j in self._others])
            sides -= self._table.T @ effects[self._first]
            solved, has_converged = self._system.solve(sides, np.sqrt(before), self._n_threads)
            effects[self._first] -= self._inverses[:, None] * (self._table @ solved)
            edges = np.cumsum([0, *(len(self.totals[j]) for j in self._others)])
            effects |= {
                j: solved[a:b] for j, (a, b) in zip(self._others, pairwise(edges), strict=True)
            }
        in_order = [effects[j] for j in range(len(self.codes))]
        residuals, after = kernel(_core.subtract_effects)(
            parts,
            shift,
            self.codes,
            [x.T for x in in_order],
            self._weights,
            _ROWS_PER_BLOCK,
            self._n_threads,
        )
        rounding = 1e-26 * shift**2 * self.totals[0].sum()
        residuals[after.sum(axis=0) <= _DETERMINED**2 * before + rounding] = 0.0
        in_order[0] += shift
        for values, totals_of in zip(in_order, self.totals, strict=True):
            values[totals_of == 0] = np.nan
        return Absorption(residuals.T, in_order, has_converged)

    def unexplained_shares(self, has_frequency_weights: bool) -> Floats:
        """Return 1 − each row's leverage: exactly for one effect or a balanced panel."""
        weights = np.ones(len(self.codes[0])) if self._weights is None else self._weights
        own, counts = (
            (np.sign(weights), weights) if has_frequency_weights else (weights, np.sign(weights))
        )
        shares = np.ones(len(weights))
        for codes, totals in zip(self.codes, self.totals, strict=True):
            shares *= 1 - own / np.maximum(totals, 1e-300)[codes]
        return np.asarray(shares * (counts.sum() - self.rank) / (counts @ shares))

    def _cross_products(self) -> Any:
        """Of the indicators of all effects but the first."""
        blocks: dict[tuple[int, int], Any] = {}
        for a in self._others:
            blocks[a, a] = sparse.diags_array(self.totals[a])
            for b in self._others[: self._others.index(a)]:
                table = sparse.csr_array(cross_table(self.codes[a], self.codes[b], self._weights))
                blocks[a, b], blocks[b, a] = table, table.T
        return sparse.block_array(
            [[blocks[a, b] for b in self._others] for a in self._others], format="csr"
        )
