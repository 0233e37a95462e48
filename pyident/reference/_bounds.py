"""Bootstrap weights, and the sums behind a best linear approximation."""

from collections.abc import Sequence

import numpy as np

from pyident._kernels.random import block_generator
from pyident._typing import Floats, Integers, Report

# Directions by points, sized for the cache.
_BLOCK = 32, 2048


def distinct_rows(columns: Floats) -> tuple[Integers, Integers]:
    """Number the distinct rows in order of appearance, and return where each first appears."""
    _, firsts, numbers = np.unique(columns.T + 0.0, axis=0, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[numbers.ravel()], np.sort(firsts)


def bootstrap_weights(
    weights: Floats,
    units: Integers | None,
    records: Integers | None,
    cells: Integers | None,
    counts: Sequence[int],
    seed: int,
    first_block: int,
    n_blocks: int,
    n_threads: int,
    report: Report | None,
) -> tuple[Floats, Floats]:
    """Multiply each unit's weights by an exponential draw, and sum them by record and by cell.

    None in place of an array of numbers stands for 0, 1, 2 and so on. Without ``cells``, the two
    results are one array.
    """
    n_units, n_records, n_cells = counts
    by_record = np.empty((n_blocks, n_records))
    for i in range(n_blocks):
        drawn = block_generator(seed, first_block + i).standard_exponential(n_units)
        drawn = weights * (drawn if units is None else drawn[units])
        by_record[i] = drawn if records is None else np.bincount(records, drawn, n_records)
    if cells is None:
        return by_record, by_record
    return by_record, np.array([np.bincount(cells, row, n_cells) for row in by_record])


def weighted_products(left: Floats, right: Floats, weights: Floats, n_threads: int) -> Floats:
    """Return the sum of w a b' for each row of weights."""
    return np.array([(left * row) @ right.T for row in weights])


def support_sums(
    points: Floats, directions: Floats, masses: Floats, jitter: Floats | None, n_threads: int
) -> Floats:
    """Return the sum of m |q'z| over the points z, by draw, set of masses m and direction q."""
    n_draws, n_directions, _ = directions.shape
    sums = np.zeros((n_draws, masses.shape[1], n_directions))
    for draw in range(n_draws):
        for first in range(0, points.shape[1], _BLOCK[1]):
            rows = slice(first, first + _BLOCK[1])
            block, mass = points[:, rows].copy(), masses[draw, :, rows]
            for start in range(0, n_directions, _BLOCK[0]):
                some = slice(start, start + _BLOCK[0])
                sizes = directions[draw, some] @ block
                np.abs(sizes, out=sizes)
                if jitter is not None:
                    s = jitter[some, None]
                    sizes += np.maximum(s - sizes, 0) ** 2 / np.where(s > 0, 2 * s, 1)
                sums[draw, :, some] += mass @ sizes.T
    return sums
