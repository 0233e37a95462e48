"""Values that are so far from their neighbours that they alone decide the estimates."""

import numpy as np

from pyident._display.wording import counted, quoted
from pyident._inputs.table import Table
from pyident._typing import Booleans, Floats

# In multiples of a change that one period in ten exceeds. The pandemic's worst were below 50.
_GROSS = 100.0


def describe_outlier(series: Table, values: Floats, included: Booleans, lags: int) -> str | None:
    """Name the worst jump in any series, if it looks like a code for a missing value.

    A value counts if its period is included, or one that has it among its ``lags``.
    """
    if len(values) < 12:
        return None
    steps, rank = np.abs(np.diff(values, axis=0)), int(0.9 * (len(values) - 3))
    usual = np.partition(steps, rank, axis=0)[rank]
    # A peg or a rate at its floor hardly moves, so its changes alone set no scale.
    usual = np.maximum(usual, np.median(np.abs(values - np.median(values, axis=0)), axis=0) / 20)
    jumps = steps / np.where(usual > 0, usual, np.inf)
    if not included.all():
        is_read = (
            np.convolve(included[::-1], np.ones(min(lags, len(values)) + 1))[: len(values)] > 0
        )
        jumps[~(is_read[1:] & is_read[:-1])[::-1]] = 0
    if jumps.max() < _GROSS:
        return None
    row, j = map(int, np.unravel_index(jumps.argmax(), jumps.shape))
    size, gaps = jumps[row, j], np.abs(values[row : row + 2, j] - np.median(values[:, j]))
    row += int(gaps.argmax())
    return (
        f"Column {quoted(series.names[j])} of Y has an outlier: {values[row, j]:.6g} "
        f"{series.place(row)}, a jump of {size:,.0f} times its usual change. It will dominate the "
        "estimates. If it is an error or a code for a missing value, replace it. Otherwise end "
        f"the sample before it, or leave it and the next {counted(lags, 'period')} out with "
        "exclude=."
    )
