"""Periods that are left out of the likelihood. Their values still serve as lags."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from pyident._display.wording import counted, quoted
from pyident._inputs.arguments import is_several
from pyident._inputs.series import TimeSeries
from pyident._typing import Booleans
from pyident.exceptions import InputError, InputTypeError


def period_of(date: Hashable, series: TimeSeries, lags: int, where: str) -> int:
    """Return the position of a date among the residuals."""
    if (row := series.calendar.row_of(date, where)) < lags:
        raise InputError(
            f"{where}{quoted(date)} is within the first {counted(lags, 'row')}, which serve only "
            f"as lags and have no shocks. The first shock is {series.endog.place(lags)}."
        )
    return row - lags


def read_exclusion(exclude: Any, series: TimeSeries) -> Booleans:
    """Flag rows of Y. A tuple is a span with both its ends, and a list has dates and spans."""
    is_excluded, calendar = np.zeros(series.endog.n_rows, dtype=bool), series.calendar
    if exclude is None:
        return is_excluded
    items = list(exclude) if is_several(exclude) and not _is_span(exclude) else [exclude]
    if items and all(isinstance(item, bool | np.bool_) for item in items):
        if len(items) != series.source.n_rows:
            raise InputError(
                f"exclude has {counted(len(items), 'flag')}, but Y has "
                f"{counted(series.source.n_rows, 'row')}."
            )
        return np.array(items, dtype=bool)[series.source.rows]
    for item in items:
        first, last = item if _is_span(item) else (item, item)
        if any(is_several(x) or not isinstance(x, Hashable) for x in (first, last)):
            raise InputTypeError(
                'exclude must be a date, a span such as ("2020Q1", "2020Q4"), or a list of those, '
                f"but holds {item!r}."
            )
        start = 0 if first is None else calendar.row_of(first, "In exclude: ")
        end = calendar.n_rows - 1 if last is None else calendar.row_of(last, "In exclude: ")
        if start > end:
            raise InputError(f"In exclude: the span {item!r} ends before it starts.")
        is_excluded[start : end + 1] = True
    return is_excluded


def spans_of(is_excluded: Booleans, labels: Any) -> list[tuple[Any, Any]]:
    """Return the first and the last label of each run of flags."""
    edges = np.flatnonzero(np.diff(is_excluded, prepend=False, append=False)).reshape(-1, 2)
    return [(labels[first], labels[end - 1]) for first, end in edges.tolist()]


def _is_span(item: Any) -> bool:
    return isinstance(item, tuple) and len(item) == 2 and not any(map(is_several, item))
