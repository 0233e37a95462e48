"""The tightest band around stored draws."""

import numpy as np

from pyident._typing import Floats


def column_ranges(draws: Floats, block_rows: int, n_threads: int) -> tuple[Floats, Floats]:
    """Return each block's column minima and maxima. Both are NaN where either is not finite."""
    blocks = [draws[first : first + block_rows] for first in range(0, len(draws), block_rows)]
    lower = np.array([block.min(axis=0) for block in blocks])
    upper = np.array([block.max(axis=0) for block in blocks])
    finite = np.isfinite(lower) & np.isfinite(upper)
    return np.where(finite, lower, np.nan), np.where(finite, upper, np.nan)
