"""The smallest and largest value of each coordinate of some draws."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from pyident import _core
from pyident._config import kernel
from pyident._inputs.arrays import as_floats
from pyident._inputs.dates import dates_the_rows
from pyident._inputs.frames import is_frame
from pyident._inputs.table import read_table
from pyident._typing import Floats
from pyident.exceptions import InputError

Axes = dict[str, list[Hashable]] | None

_VALUES_PER_BLOCK = 2**18


def read_draws(draws: Any, argument: str) -> tuple[Floats, Axes]:
    """Return an array with draws along its first axis, and a frame's column names."""
    if not is_frame(draws):
        return as_floats(draws, argument), None
    table = read_table(draws, argument, "x")
    dated = [column for column in table.columns if dates_the_rows(column)]
    if len(dated) == 1 < len(table.columns):
        table = table.with_columns([column for column in table.columns if column is not dated[0]])
    table.check_numeric("A band is made of numbers: drop this column.")
    table.check_finite()
    return table.to_array(), {"coordinate": table.names}


def ranges(draws: Floats, argument: str, n_threads: int) -> tuple[Floats, Floats]:
    """Return the minima and maxima over the first axis, and refuse values that are not finite."""
    flat = draws.reshape(len(draws), -1)
    block_rows = max(_VALUES_PER_BLOCK // flat.shape[1], 256)
    lower, upper = kernel(_core.column_ranges)(flat, block_rows, n_threads)
    if np.isnan(lower).any():
        row, *at = np.argwhere(~np.isfinite(draws))[0].tolist()
        raise InputError(
            f"{argument} has {'NaN' if np.isnan(draws[(row, *at)]) else 'an infinite value'} in "
            f"row {row}, coordinate {', '.join(map(str, at))}. A band needs finite draws."
        )
    return lower.min(axis=0).reshape(draws.shape[1:]), upper.max(axis=0).reshape(draws.shape[1:])
