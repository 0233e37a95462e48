"""The data matrix, held as the user's blocks of columns and never copied into one array."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from pyident import _core
from pyident._config import kernel
from pyident._display.progress import Progress
from pyident._inputs.regressors import Part
from pyident._kernels.chunks import slices
from pyident._parallel.threads import map_in_order
from pyident._statistics.groups import sum_products
from pyident._typing import Booleans, Floats, Integers, ProgressMode

Result = TypeVar("Result")

_VALUES_PER_CHUNK = 2**17


@dataclass(frozen=True)
class Chunk:
    """A few rows of a `BlockedMatrix`."""

    design: "BlockedMatrix"
    rows: slice | Integers
    dense: Floats
    sparse_part: Any  # the sparse columns, or None

    @property
    def weights(self) -> Floats:
        weights = self.design.weights
        return np.ones(len(self.dense)) if weights is None else weights[self.rows]

    def times(self, matrix: Floats) -> Floats:
        product = self.dense @ matrix[self.design.dense_columns]
        if self.sparse_part is not None:
            product += self.sparse_part @ matrix[self.design.sparse_columns]
        return product

    def transposed_times(self, values: Floats) -> Floats:
        product = np.empty((self.design.n_columns, values.shape[1]))
        product[self.design.dense_columns] = self.dense.T @ values
        if self.sparse_part is not None:
            product[self.design.sparse_columns] = self.sparse_part.T @ values
        return product


class BlockedMatrix:
    """A column of ones, and then the columns of ``parts``.

    The sizes of blocks and chunks follow from the shape alone, and their results are added in
    order, so no result depends on the number of threads.
    """

    def __init__(
        self,
        parts: Sequence[Part],
        n_rows: int,
        weights: Floats | None,
        n_threads: int,
        progress: ProgressMode,
    ) -> None:
        parts = [np.broadcast_to(1.0, (n_rows, 1)), *parts]
        is_dense = [isinstance(part, np.ndarray) for part in parts]
        self.n_rows, self.weights, self.n_threads = n_rows, weights, n_threads
        self._parts, self._progress = parts, progress
        self._dense = [part for part, dense in zip(parts, is_dense, strict=True) if dense]
        self._sparse = [part for part, dense in zip(parts, is_dense, strict=True) if not dense]
        by_column = np.repeat(is_dense, [part.shape[1] for part in parts])
        self.n_columns = len(by_column)
        self.dense_columns, self.sparse_columns = map(np.flatnonzero, (by_column, ~by_column))

    def typical_values(self) -> Floats:
        """Return a shift that brings each dense column near 0, but leaves the ones alone."""
        shift: Floats = self._sample().mean(axis=0)
        shift[0] = 0.0
        return shift

    def rounded_columns(self) -> Booleans:
        """Flag the columns that hold fractions in float32, and so carry its rounding errors."""
        flags = np.zeros(self.n_columns, dtype=bool)
        singles = [part.dtype.char == "f" for part in self._dense]
        if any(singles):
            fractional = (self._sample() % 1 != 0).any(axis=0)
            widths = [part.shape[1] for part in self._dense]
            flags[self.dense_columns] = np.repeat(singles, widths) & fractional
        return flags

    def indicators(self, columns: range, clusters: Integers) -> Iterator[tuple[int, Integers]]:
        """Yield those ``columns`` that hold only 0 and 1, each with the rows of its ones.

        Dense columns are passed over if a sample shows that they span several ``clusters``.
        """
        sample, labels = self._sample(), clusters[self._sampled_rows()]
        if self.weights is not None:
            sample = sample * (self.weights[self._sampled_rows(), None] > 0)
        dense = (column for part in self._dense for column in part.T)
        for j, column, some in zip(self.dense_columns, dense, sample.T, strict=True):
            if j in columns and len(np.unique(labels[some != 0])) <= 1:
                rows = np.flatnonzero(column)
                if (column[rows] == 1).all():
                    yield int(j), rows
        if self._sparse and self.sparse_columns[0] < columns.stop:
            matrix = sparse.hstack(self._sparse, "csr").tocsc()
            matrix.eliminate_zeros()
            for j, span in zip(self.sparse_columns, pairwise(matrix.indptr), strict=True):
                if j in columns and (matrix.data[slice(*span)] == 1).all():
                    yield int(j), matrix.indices[slice(*span)]

    def gram(self, shift: Floats) -> Floats:
        """Return the weighted cross-products of the columns, with the dense ones shifted."""
        width = len(shift)
        # Blocks are large enough to be worth a thread, and for their sums to take little memory.
        block_rows = max(2**23 // (width + 16) ** 2, 40 * width, -(-self.n_rows // 256))
        with Progress(self._progress, "rows") as bar:

            def report(n_done: int) -> None:
                bar.show(min(n_done * block_rows, self.n_rows), self.n_rows)

            blocks = kernel(_core.gram_blocks)(
                self._dense, shift, self.weights, block_rows, self.n_threads, report
            )
            report(len(blocks))
        if not self._sparse:
            return np.asarray(blocks.sum(axis=0))

        def with_sparse(chunk: Chunk) -> tuple[Floats, Any]:
            left = chunk.sparse_part.T
            if self.weights is not None:
                left = left @ sparse.diags_array(chunk.weights)
            return left @ chunk.dense, (left @ chunk.sparse_part).tocoo()

        dense, other = self.dense_columns, self.sparse_columns
        gram = np.zeros((self.n_columns, self.n_columns))
        mixed = np.zeros((len(other), width))
        for with_dense, own in self.map(with_sparse, width, shift):
            mixed += with_dense
            gram[other[own.row], other[own.col]] += own.data
        gram[np.ix_(dense, dense)] = blocks.sum(axis=0)
        gram[np.ix_(other, dense)], gram[np.ix_(dense, other)] = mixed, mixed.T
        return gram

    def map(
        self,
        function: Callable[[Chunk], Result],
        width: int,
        shift: Floats | None = None,
        order: Integers | None = None,
    ) -> Iterator[Result]:
        """Yield ``function`` of each chunk, sized for ``width`` working values in each row."""
        size = max(_VALUES_PER_CHUNK // max(width, len(self.dense_columns)), 512)

        def work(some: slice) -> Result:
            return function(self.take(some if order is None else order[some], shift))

        runs = slices(self.n_rows, size)
        results = map_in_order(work, runs, self.n_threads if len(runs) >= 4 else 1)
        with Progress(self._progress, "rows") as bar:
            for some, result in zip(runs, results, strict=True):
                yield result
                bar.show(some.stop, self.n_rows)

    def take(self, rows: slice | Integers, shift: Floats | None = None) -> Chunk:
        dense = self._stack(rows)
        if shift is not None:
            dense -= shift
        pieces = [part[rows].astype(float, copy=False) for part in self._sparse]
        sparse_part = sparse.hstack(pieces, "csr") if pieces[1:] else next(iter(pieces), None)
        return Chunk(self, rows, dense, sparse_part)

    def times(self, matrix: Floats) -> Floats:
        return np.vstack([*self.map(lambda chunk: chunk.times(matrix), matrix.shape[1])])

    def parts_between(self, first: int, end: int) -> list[Part]:
        edges = np.cumsum([0, *(part.shape[1] for part in self._parts)]).tolist()
        return [
            part if first <= a and b <= end else part[:, max(first - a, 0) : end - a]
            for part, (a, b) in zip(self._parts, pairwise(edges), strict=True)
            if max(a, first) < min(b, end)
        ]

    def with_parts(self, parts: Sequence[Part], weights: Floats | None) -> "BlockedMatrix":
        return BlockedMatrix(parts, self.n_rows, weights, self.n_threads, self._progress)

    def ending_in(self, columns: Floats) -> "BlockedMatrix":
        """Return a matrix for one thread, with ``columns`` in place of the last ones."""
        parts = self.parts_between(1, self.n_columns - columns.shape[1])
        return BlockedMatrix([*parts, columns], self.n_rows, self.weights, 1, False)

    def sum_products(self, combinations: Floats, terms: Any, codes: Integers) -> Floats:
        """Sum products of combinations of the columns over each group. See `sum_products`."""
        groups = terms, codes, int(codes.max()) + 1, self.weights, self.n_threads
        if self._sparse or self.n_columns > 64:
            return sum_products([self.times(combinations)], *groups)
        return sum_products(self._dense, *groups, combinations=combinations)

    def entries_per_row(self) -> float:
        """About how many are not 0."""
        dense = np.count_nonzero(self._sample(), axis=1).mean()
        return float(dense + sum(part.nnz for part in self._sparse) / self.n_rows)

    def sparse_grams(self, weights: Floats) -> tuple[Floats, Floats]:
        """Return cross-products under each of eight columns of weights, and the shift taken."""
        shift = self.typical_values() * (
            np.count_nonzero(self._sample(), axis=0) > len(self._sample()) / 2
        )
        rest = sparse.hstack([sparse.csr_array((self.n_rows, 0)), *self._sparse], "csr", float)
        rest.sum_duplicates()
        n_blocks = min(
            self.n_rows // (20 * self.n_columns) + 1, 2**23 // (8 * self.n_columns**2) + 1, 4
        )
        upper = (
            kernel(_core.sparse_grams)(
                self._dense,
                shift,
                rest.indptr,
                rest.indices,
                rest.data,
                rest.shape[1],
                weights,
                -(-self.n_rows // n_blocks),
                self.n_threads,
            )
            .sum(axis=0)
            .transpose(2, 0, 1)
        )
        back = np.argsort(np.concatenate([self.dense_columns, self.sparse_columns]))
        grams = (upper + np.triu(upper, 1).mT)[:, back][:, :, back]
        return grams, np.pad(shift, (0, rest.shape[1]))[back]

    def _sample(self) -> Floats:
        return self._stack(self._sampled_rows())

    def _sampled_rows(self) -> slice:
        return slice(0, None, self.n_rows // 64 + 1)

    def _stack(self, rows: slice | Integers) -> Floats:
        return np.concatenate([part[rows] for part in self._dense], axis=1, dtype=float)
