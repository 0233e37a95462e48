"""Whether rows are in the order of time, as far as their dates tell."""

import re
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from pyident._display.wording import quoted
from pyident._inputs.arrays import column_names
from pyident._inputs.dates import date_label, parse_dates, resemble_dates
from pyident._inputs.frames import is_frame, pandas_index
from pyident._inputs.labels import columns_of
from pyident.exceptions import DataWarning, InputError, _warn

_TIME = re.compile(r"(date|time|period|year|yyyy\w*)s?", re.IGNORECASE)


def check_frames_in_order(inputs: Iterable[Any], what: str) -> None:
    """The inputs describe the same rows."""
    frames = list(filter(is_frame, inputs))
    columns = {
        k: v for x in frames for k, v in zip(column_names(x) or (), columns_of(x), strict=False)
    }
    indexes = [index for index in map(pandas_index, frames) if index is not None]
    check_time_order(columns, next(iter(indexes), None), what)


def check_time_order(columns: Mapping[Any, Any], index: Any, what: str) -> None:
    """Refuse rows if they have dates, and by none of those run one way. ``what`` needs that."""
    found = [(f"column {quoted(name)}", name, cells) for name, cells in columns.items()]
    if index is not None:
        levels = [index.get_level_values(i) for i in range(index.nlevels)]
        found += [("the index", level.name, level) for level in levels]
    faults = [_fault(name, np.asarray(cells)) for _, name, cells in found]
    if "" not in faults:
        for (where, _, _), fault in zip(found, faults, strict=True):
            if fault:
                raise InputError(f"{what} needs rows in the order of time, but in {where} {fault}")
        is_numbered = index is not None and getattr(index.dtype, "kind", "") == "i"
        if is_numbered and not (index.is_monotonic_increasing or index.is_monotonic_decreasing):
            _warn(
                f"{what} takes the rows to be in the order of time, but their index is not in "
                "order. Sort the rows, or reset the index.",
                DataWarning,
            )


def _fault(name: Hashable, cells: Any) -> str | None:
    """Return None if these are not dates, and no text if they are in order."""
    is_number = cells.dtype.kind in "iuf"
    if len(cells) < 3 or not (_TIME.fullmatch(str(name)) if is_number else resemble_dates(cells)):
        return None
    times = cells if is_number or cells.dtype.kind == "M" else parse_dates(cells.tolist())
    rows = np.flatnonzero(times == times)
    if 2 * len(rows) < len(cells):
        return None
    steps = np.diff(times[rows].astype(float if is_number else np.int64))
    steps = steps * (-1 if np.sum(steps < 0) > np.sum(steps > 0) else 1)
    # A column of years may well belong to quarterly rows.
    for i in np.flatnonzero(steps < 0 if is_number else steps <= 0)[:1]:
        before, after = (date_label(cells[row]) for row in rows[i : i + 2])
        return (
            f"{after} (row {rows[i + 1]}) follows {before}. Sort the rows. If they are a panel, "
            "cluster by unit, or by unit and period."
        )
    return ""
