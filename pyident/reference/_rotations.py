"""Accept-reject sampling of orthonormal columns. Tries run along the last axis of every array."""

from collections.abc import Iterator, Sequence

import numpy as np

from pyident._kernels.chunks import slices
from pyident._kernels.random import block_generator
from pyident._typing import Column, Floats, Integers, Report

_BATCH = 8192


def propose_column(rng: np.random.Generator, earlier: Floats, zeros: Floats) -> Floats:
    """Draw normal vectors orthogonal to ``zeros`` and to ``earlier``, of shape (j, n, tries)."""

    def remove_span(x: Floats, basis: Sequence[Floats]) -> Floats:
        for _ in range(2):
            if len(zeros):
                x = x - zeros.T @ (zeros @ x)
            for axis in basis:
                x = x - axis * np.einsum("nt,nt->t", axis, x)
        return x

    basis: list[Floats] = []
    for column in earlier:
        if len(zeros):
            column = remove_span(column, basis)
            length = np.linalg.norm(column, axis=0)
            column = column / np.where(length > 1e-12, length, np.inf)
        basis.append(column)
    return remove_span(rng.standard_normal(earlier.shape[1:]), basis)


def _attempt(columns: Sequence[Column], rng: np.random.Generator, n_tries: int) -> Floats:
    """Return the accepted tries, with shape (columns, variables, draws)."""
    accepted = np.empty((0, columns[0][0].shape[1], n_tries))
    for zeros, signs, products in columns:
        q = propose_column(rng, accepted, zeros)
        values = signs @ q
        as_drawn = values.min(axis=0, initial=0.0) >= 0
        passed = as_drawn | (values.max(axis=0, initial=0.0) <= 0)
        if len(products):
            passed &= ((products[::2] @ q) * (products[1::2] @ q) >= 0).all(axis=0)
        kept = np.flatnonzero(passed)
        q = q.take(kept, axis=1)
        q *= np.where(as_drawn[kept], 1.0, -1.0) / np.sqrt(np.einsum("nt,nt->t", q, q))
        accepted = np.concatenate([accepted.take(kept, axis=2), q[None]])
    return accepted


def _blocks(
    columns: Sequence[Column],
    seed: int,
    block_size: int,
    max_tries: int,
    blocks: range,
    report: Report | None,
) -> Iterator[list[Floats]]:
    """Yield the accepted tries of each block, in batches."""
    for n_done, block in enumerate(blocks):
        if report is not None:
            report(n_done)
        rng = block_generator(seed, block)
        n_tries = min(max_tries - block * block_size, block_size)
        sizes = [min(_BATCH, n_tries - done) for done in range(0, n_tries, _BATCH)]
        yield [_attempt(columns, rng, size) for size in sizes]


def rotation_bands(
    columns: Sequence[Column],
    responses: Floats,
    seed: int,
    block_size: int,
    max_tries: int,
    limit: int,
    first_block: int,
    n_blocks: int,
    n_threads: int,
    report: Report | None,
) -> tuple[Integers, Floats, Floats]:
    """Return each block's count of draws, and the range of ``responses`` over its first ones."""
    counts = np.zeros(n_blocks, dtype=np.int64)
    lower = np.full((n_blocks, len(columns) * len(responses)), np.inf)
    upper = -lower
    blocks = range(first_block, first_block + n_blocks)
    for i, batches in enumerate(_blocks(columns, seed, block_size, max_tries, blocks, report)):
        for draws in batches:
            values = responses @ draws[:, :, : max(limit - counts[i], 0)]
            np.minimum(lower[i], values.min(axis=2, initial=np.inf).ravel(), out=lower[i])
            np.maximum(upper[i], values.max(axis=2, initial=-np.inf).ravel(), out=upper[i])
            counts[i] += draws.shape[2]
    return counts, lower, upper


def rotation_draws(
    columns: Sequence[Column],
    seed: int,
    block_size: int,
    max_tries: int,
    limit: int,
    first_block: int,
    n_blocks: int,
    n_threads: int,
    report: Report | None,
) -> tuple[Integers, Floats]:
    """Return each block's count of draws, and its first ones: draws by columns by variables."""
    blocks = range(first_block, first_block + n_blocks)
    draws = [
        np.concatenate(batches, axis=2).transpose(2, 0, 1)
        for batches in _blocks(columns, seed, block_size, max_tries, blocks, report)
    ]
    counts = np.array([len(block) for block in draws], dtype=np.int64)
    return counts, np.concatenate([block[:limit] for block in draws])


def response_ranges(
    columns: Floats, responses: Floats, factors: Floats | None, n_threads: int
) -> tuple[Floats, Floats]:
    """Return the least and greatest of each response to each column, for blocks of draws.

    With ``factors``, it is of those times the sum of the squares of a variable's responses so far.
    """
    ends, n = [], responses.shape[1]
    for rows in slices(len(columns), 1024):
        values = columns[rows] @ responses.T
        if factors is not None:
            sums = np.cumsum(values.reshape(*values.shape[:2], -1, n) ** 2, axis=2)
            values = sums.reshape(values.shape) * factors
        ends.append([values.min(axis=0).ravel(), values.max(axis=0).ravel()])
    lower, upper = np.reshape(ends, (-1, 2, columns.shape[1] * len(responses))).swapaxes(0, 1)
    return lower, upper
