"""Sums over groups of rows, and how two groupings relate."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from pyident import _core
from pyident._config import kernel
from pyident._typing import Booleans, Floats, Integers

_ROWS_PER_BLOCK, _MOST_BLOCKS = 2**16, 16


def sum_products(
    parts: Sequence[NDArray[Any]],
    terms: Any,
    codes: Integers,
    n_groups: int,
    weights: Floats | None,
    n_threads: int,
    *,
    shift: Floats | None = None,
    combinations: Floats | None = None,
) -> Floats:
    """Return groups by terms. A term (a, b, p) is weightᵖ times the product of two columns."""
    shift = np.zeros(sum(part.shape[1] for part in parts)) if shift is None else shift
    n_blocks = np.clip(len(codes) // max(_ROWS_PER_BLOCK, 8 * n_groups), 1, _MOST_BLOCKS)
    arguments = np.array(terms, dtype=np.int64), weights, codes, n_groups
    blocks = kernel(_core.grouped_products)(
        parts, shift, combinations, *arguments, -(-len(codes) // int(n_blocks)), n_threads
    )
    for block in blocks[1:]:
        blocks[0] += block
    return np.asarray(blocks[0])


def indicators(codes: Integers, n_levels: int) -> Any:
    entries = np.ones(len(codes)), codes, np.arange(len(codes) + 1)
    return sparse.csr_array(entries, shape=(len(codes), n_levels))


def cross_table(first: Integers, second: Integers, weights: Floats | None) -> Any:
    """Return the weight of each pair of levels, in a dense array if that is small."""
    shape = int(first.max()) + 1, int(second.max()) + 1
    if shape[0] * shape[1] <= 2 * len(first):
        cells = first * shape[1]
        cells += second
        return (
            np.bincount(cells, weights, shape[0] * shape[1])
            .reshape(shape)
            .astype(float, copy=False)
        )
    table = sparse.csr_array((np.ones(len(first)) if weights is None else weights, (first, second)))
    table.eliminate_zeros()
    return table


def is_nested(inner: Integers, outer: Integers) -> bool:
    """Tell whether each group of the first lies within one of the second."""
    owners = np.empty(inner.max() + 1, dtype=outer.dtype)
    for rows in () if inner is outer else (slice(None, None, len(inner) // 1000 + 1), slice(None)):
        owners[inner[rows]] = outer[rows]
        if not np.array_equal(owners[inner[rows]], outer[rows]):
            return False
    return True


def count_components(first: Integers, second: Integers, weights: Floats | None) -> int:
    """Count the sets of levels that rows connect. In each, one fixed effect is redundant."""
    table = sparse.csr_array(cross_table(first, second, weights))
    size, (n_first, _) = sum(table.shape), table.shape
    starts = np.pad(table.indptr, (0, size - n_first), "edge")
    graph = sparse.csr_array((table.data, table.indices + n_first, starts), (size, size))
    labels = csgraph.connected_components(graph, directed=False)[1]
    return len(np.unique(labels[:n_first][np.diff(table.indptr) > 0]))


def sorted_unique(numbers: Integers) -> Integers:
    """Asking for counts makes NumPy sort, which beats its hash table on many distinct numbers."""
    return np.unique(numbers, return_counts=True)[0]


def singletons(codes: Sequence[Integers], may_be_one: Booleans | None = None) -> Booleans:
    """Flag the rows that are alone in a level, or are so once others are gone (Correia, 2015)."""
    is_gone, counts = np.zeros(len(codes[0]), dtype=bool), [np.bincount(own) for own in codes]
    if all(count.min() > 1 for count in counts):
        return is_gone
    # The sum of a level's row numbers names its last row.
    sums = [np.bincount(own, np.arange(len(own))).astype(np.int64) for own in codes]
    rows = np.concatenate([total[count == 1] for total, count in zip(sums, counts, strict=True)])
    while len(rows := sorted_unique(rows if may_be_one is None else rows[may_be_one[rows]])):
        is_gone[rows], found = True, []
        for own, count, total in zip(codes, counts, sums, strict=True):
            np.subtract.at(count, levels := own[rows], 1)
            np.subtract.at(total, levels, rows)
            found.append(total[levels[count[levels] == 1]])
        rows = np.concatenate(found)
    return is_gone
