"""The empty rows with which a spreadsheet can end."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from narwhals import dependencies
from scipy import sparse

from pyident._inputs.arguments import is_integer
from pyident._inputs.arrays import is_blank
from pyident._inputs.frames import is_frame, pandas_index


def without_empty_rows(*inputs: Any) -> tuple[Any, ...]:
    """Cut the last rows from inputs that describe the same rows, if they are empty in all.

    Anything unusual comes back as it is, for the readers to refuse.
    """
    given = [data for data in inputs if data is not None]
    if not all(_has_rows(data) and _is_empty(data, len(data) - 1, len(data)) for data in given):
        return inputs
    if len({len(data) for data in given}) != 1:
        return inputs
    n_filled, step = len(given[0]), 1
    while step:
        if step <= n_filled and all(_is_empty(data, n_filled - step, n_filled) for data in given):
            n_filled, step = n_filled - step, 2 * step
        else:
            step //= 2
    if n_filled == 0:
        return inputs
    return tuple(None if data is None else _rows(data, 0, n_filled) for data in inputs)


def _has_rows(data: Any) -> bool:
    if isinstance(data, list | tuple) or is_frame(data):
        return len(data) > 0
    return not sparse.issparse(data) and any((getattr(data, "shape", None) or ())[:1])


def _rows(data: Any, first: int, last: int) -> Any:
    return (data if pandas_index(data) is None else data.iloc)[first:last]


def _is_empty(data: Any, first: int, last: int) -> bool:
    if pandas_index(data) is not None and data.ndim == 1 and not is_blank(data.array[first]):
        return False  # without the cost of making a series
    rows = _rows(data, first, last)
    index = pandas_index(rows)
    if index is None and dependencies.is_into_dataframe(rows):
        rows = nw.from_native(rows, eager_only=True).rows()  # NumPy has no dtype for every mix
    elif dependencies.is_polars_series(rows):
        rows = rows.to_list()
    elif isinstance(rows, np.ma.MaskedArray):
        rows = rows.tolist()
    try:
        cells = np.asarray(rows, dtype=object)
    except ValueError:
        return False
    if not (cells.size and all(map(is_blank, cells.flat))):
        return False
    # A row that has a name or a date is an observation whose values are missing.
    is_numbered = index is None or (index.name is None and is_integer(index[0]))
    return is_numbered or all(map(is_blank, index))
