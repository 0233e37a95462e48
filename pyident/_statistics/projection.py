"""Projection on thousands of indicators and some dense columns, with each row's leverage."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import linalg, sparse

from pyident._guards.memory import check_memory
from pyident._kernels.chunks import chunks
from pyident._parallel.linalg import at_length
from pyident._parallel.threads import map_in_order
from pyident._statistics.least_squares import independent_columns
from pyident._typing import Floats


class Projection:
    """On ``parts``, whose rows are first multiplied by ``roots``.

    Its orthonormal basis has three blocks. The first is the most indicators that share no row. The
    second is the other sparse columns net of those, and is never formed. The last is dense.
    """

    def __init__(self, parts: Sequence[Any], roots: Floats) -> None:
        n_rows, is_sparse = len(roots), [sparse.issparse(part) for part in parts]
        whole = [sparse.csr_array((n_rows, 0)), *(x for x in parts if sparse.issparse(x))]
        matrix = sparse.diags_array(roots) @ sparse.hstack(whole, "csr", float)
        lengths = np.sqrt((matrix * matrix).sum(axis=0))
        matrix = matrix[:, lengths > 0] @ sparse.diags_array(
            1 / lengths[lengths > 0], shape=(np.count_nonzero(lengths),) * 2
        )
        is_first = _disjoint_columns(matrix)
        self._first, rest = matrix[:, is_first], matrix[:, ~is_first]
        what = f"The cross-products of {rest.shape[1]:,} indicators"
        check_memory(3 * rest.shape[1] ** 2, what, "Use fewer categories.")
        cross = self._first.T @ rest
        kept, triangle = independent_columns((rest.T @ rest - cross.T @ cross).toarray())
        self._rest, self._cross = rest[:, kept], sparse.csr_array(cross)[:, kept]
        self._inverse = linalg.lapack.dtrtri(triangle.T, lower=1)[0].T if len(kept) else triangle
        self._dense = np.empty((n_rows, 0))
        if dense := [part for part, skips in zip(parts, is_sparse, strict=True) if not skips]:
            self._dense = self._basis_of(dense, roots)
        self.rank = self._first.shape[1] + len(kept) + self._dense.shape[1]

    def __call__(self, values: Floats) -> Floats:
        first = self._first.T @ values
        second = self._inverse @ (self._inverse.T @ (self._rest.T @ values - self._cross.T @ first))
        fitted = self._first @ (first - self._cross @ second) + self._rest @ second
        return np.asarray(fitted + self._dense @ (self._dense.T @ values))

    def leverage(self, n_threads: int) -> Floats:
        def second(rows: slice) -> Floats:
            basis = (self._rest[rows] - self._first[rows] @ self._cross) @ self._inverse
            return np.asarray(np.vecdot(basis, basis))

        pieces = chunks(len(self._dense), len(self._inverse))
        own = np.concatenate(list(map_in_order(second, pieces, n_threads)))
        return np.asarray(
            own + (self._first * self._first).sum(axis=1) + np.vecdot(self._dense, self._dense)
        )

    def _basis_of(self, parts: Sequence[Any], roots: Floats) -> Floats:
        width = sum(part.shape[1] for part in parts)
        check_memory(
            4 * len(roots) * width, f"{width:,} dense columns", "Pass indicators as categories."
        )
        columns = np.concatenate(parts, axis=1, dtype=float) * roots[:, None]
        columns /= np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
        for _ in range(2):
            columns -= self(columns)
        basis, triangle = at_length(columns.size * width, np.linalg.qr, columns)
        axes, sizes, _ = np.linalg.svd(triangle, full_matrices=False)
        return np.asarray(basis @ axes[:, sizes > 1e-10])


def _disjoint_columns(matrix: Any) -> Any:
    """Flag the longest of the runs of adjacent columns in which no two share a row."""
    matrix.sort_indices()
    follows = np.ones(matrix.nnz + 1, dtype=bool)
    follows[matrix.indptr] = False
    entries, latest = np.flatnonzero(follows), np.full(matrix.shape[1], -1)
    np.maximum.at(latest, matrix.indices[entries], matrix.indices[entries - 1])
    start, runs = 0, np.zeros(len(latest), dtype=np.int64)
    for j, other in enumerate(latest.tolist()):
        runs[j] = start = j if other >= start else start
    return runs == np.bincount(runs, minlength=1).argmax()
