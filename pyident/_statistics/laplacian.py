"""Solves the singular system K − N' diag(d) N that is left of fixed effects.

Few levels are solved for directly, and many by conjugate gradients. Those crawl where the levels
are badly connected, as firms are by few movers. Just then it has a sparse factorisation.
"""

from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph
from scipy.sparse import linalg as iterative

from pyident._parallel.threads import interruptibly, map_in_order
from pyident._statistics.least_squares import independent_columns
from pyident._typing import Floats

_MOST_FOR_DIRECT, _FEW_PRODUCTS = 500, 5e6
_QUICK_STEPS, _MOST_STEPS, _TOLERANCE = 150, 50_000, 1e-11
_MOST_WORK, _FEW_CYCLES = 2e10, 2000  # for a sparse factorisation


class Laplacian:
    """``rank`` is None unless the system is small."""

    def __init__(self, own: Any, table: Any, inverses: Floats) -> None:
        size, is_dense = own.shape[0], not sparse.issparse(table)
        rooted = (
            np.sqrt(inverses)[:, None] * table
            if is_dense
            else sparse.diags_array(np.sqrt(inverses)) @ table
        )
        self._matrix, self._factor, self.rank = None, None, None
        if (size <= _MOST_FOR_DIRECT and is_dense) or (
            not is_dense
            and np.sum(np.diff(table.indptr) ** 2.0) < max(_FEW_PRODUCTS, 30 * table.nnz)
        ):
            self._matrix = own - rooted.T @ rooted
        whole = own.diagonal()
        diagonal = whole - (rooted * rooted).sum(axis=0)
        # A level that those of the first effect determine gets no effect of its own.
        self._scales = np.where(diagonal > 1e-10 * whole, np.maximum(diagonal, 1e-300) ** -0.5, 0.0)
        scales = sparse.diags_array(self._scales)
        if self._matrix is None:
            left = iterative.aslinearoperator(rooted @ scales)
            self._operator = iterative.aslinearoperator(scales @ own @ scales) - left.T @ left
            return
        self._operator = self._matrix = scales @ self._matrix @ scales
        if size <= _MOST_FOR_DIRECT:
            dense = self._matrix.toarray() if sparse.issparse(self._matrix) else self._matrix
            self._factor = independent_columns(dense)
            self.rank = len(self._factor[0])

    def solve(self, sides: Floats, lengths: Floats, n_threads: int) -> tuple[Floats, bool]:
        """``lengths`` are those of the columns of data. Tell also whether all have converged."""
        sides, solved = sides * self._scales[:, None], np.zeros(sides.shape)
        if self._factor is not None:
            kept, triangle = self._factor
            if len(kept):
                solved[kept] = linalg.cho_solve((triangle, False), sides[kept], check_finite=False)
            return solved * self._scales[:, None], True

        def iterate(j: int, n_steps: int, preconditioner: Any = None) -> bool:
            settings = {"rtol": 0, "atol": _TOLERANCE * lengths[j], "maxiter": n_steps}
            solved[:, j], status = iterative.cg(
                self._operator,
                sides[:, j].copy(),
                solved[:, j].copy(),
                M=preconditioner,
                **settings,
            )
            return bool(status == 0)

        columns = [j for j, length in enumerate(lengths) if 0 < length < np.inf]
        done = map_in_order(lambda j: iterate(j, _QUICK_STEPS), columns, n_threads)
        slow = [j for j, is_done in zip(columns, done, strict=True) if not is_done]
        inverse = self._sparse_inverse() if slow else None
        # On this thread, so that Ctrl-C stops it.
        are_done = [iterate(j, _MOST_STEPS if inverse is None else 500, inverse) for j in slow]
        return solved * self._scales[:, None], all(are_done)

    def _sparse_inverse(self) -> Any:
        """Order the levels to keep a narrow band, with the few that touch many others last."""
        if self._matrix is None:
            return None
        size = self._matrix.shape[0]
        matrix = sparse.csr_array(self._matrix + 1e-12 * sparse.eye_array(size))
        is_hub = np.diff(matrix.indptr) > max(size // 20, 10 * np.median(np.diff(matrix.indptr)))
        rest, hubs = np.flatnonzero(~is_hub), np.flatnonzero(is_hub)
        rest = rest[csgraph.reverse_cuthill_mckee(matrix[rest][:, rest], symmetric_mode=True)]
        band = matrix[rest][:, rest]
        widths = np.arange(len(rest)) - np.minimum.reduceat(band.indices, band.indptr[:-1])
        n_cycles = max(band.nnz - 3 * len(rest), 0) / 2
        if n_cycles > _FEW_CYCLES and np.sum((widths + len(hubs)) ** 2.0) > _MOST_WORK:
            return None
        order, options = np.concatenate([rest, hubs]), {"SymmetricMode": True}
        ordered, back = matrix[order][:, order].tocsc(), np.argsort(order)
        factor = interruptibly(lambda: iterative.splu(ordered, "NATURAL", 0.0, options=options))
        return iterative.LinearOperator(
            matrix.shape, lambda x: factor.solve(x[order])[back], dtype=float
        )
