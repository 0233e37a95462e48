"""Sums by group, fixed effects, and sparse cross-products. iv/jobs.hpp describes each job."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pyident._kernels.chunks import chunks
from pyident._typing import Floats, Integers


def _rows(parts: Sequence[NDArray[Any]], shift: Floats, rows: slice) -> Floats:
    return np.asarray(np.concatenate([part[rows] for part in parts], axis=1, dtype=float) - shift)


def grouped_products(
    parts: Sequence[NDArray[Any]],
    shift: Floats,
    combinations: Floats | None,
    terms: Integers,
    weights: Floats | None,
    codes: Integers,
    n_groups: int,
    block_rows: int,
    n_threads: int,
    /,
) -> Floats:
    """Return one block."""
    values = _rows(parts, shift, slice(None)).T
    values = np.ascontiguousarray(values if combinations is None else combinations.T @ values)
    powers = [1.0] * 3 if weights is None else [1.0, weights, weights**2]
    sums = [np.bincount(codes, powers[p] * values[a] * values[b], n_groups) for a, b, p in terms]
    return np.asarray(np.column_stack(sums)[None], dtype=float)


def subtract_effects(
    parts: Sequence[NDArray[Any]],
    shift: Floats,
    codes: Sequence[Integers],
    effects: Sequence[Floats],
    weights: Floats | None,
    block_rows: int,
    n_threads: int,
    /,
) -> tuple[Floats, Floats]:
    residuals = np.ascontiguousarray(_rows(parts, shift, slice(None)).T)
    for own, values in zip(codes, effects, strict=True):
        residuals -= values.take(own, axis=1)
    return residuals, np.vecdot(residuals, residuals * (1 if weights is None else weights))[None]


def sparse_grams(
    parts: Sequence[NDArray[Any]],
    shift: Floats,
    starts: Integers,
    indices: Integers,
    entries: Floats,
    n_sparse: int,
    weights: Floats,
    block_rows: int,
    n_threads: int,
    /,
) -> Floats:
    """Return one block."""
    rest = sparse.csr_array((entries, indices, starts), (len(weights), n_sparse))
    sums = np.zeros((weights.shape[1], *[len(shift) + n_sparse] * 2))
    for some in chunks(len(weights), len(shift)):
        rows = sparse.hstack([sparse.csr_array(_rows(parts, shift, some)), rest[some]], "csr")
        for total, own in zip(sums, weights[some].T, strict=True):
            total += (rows.T @ (sparse.diags_array(own) @ rows)).toarray()
    return np.moveaxis(np.triu(sums), 0, 2)[None]
