"""Finds the dates of a table, in a column or in its index."""

import re
from numbers import Real
from typing import Any

import numpy as np

from pyident._inputs.dates import resemble_dates
from pyident._inputs.frames import FrameColumn
from pyident._inputs.table import Table
from pyident._typing import Floats
from pyident._wording import listed, quoted
from pyident.exceptions import InputError

_TIME = re.compile(r"(.*[ _])?(year|date|time|period|month|quarter|qtr|yyyy\w*)s?", re.IGNORECASE)
_YEAR = r"(1[5-9]\d\d|2[01]\d\d)"
_MONTH = r"(0[1-9]|1[0-2])"
# Dates that are written as one number, and the same as text that `parse_date` reads.
_NUMERALS = [
    (re.compile(pattern), text)
    for pattern, text in [
        (_YEAR, r"\1"),
        (_YEAR + r"[.0]?([1-4])", r"\1Q\2"),
        (_YEAR + r"\.?" + _MONTH, r"\1-\2"),
        (_YEAR + _MONTH + r"([0-3]\d)", r"\1-\2-\3"),
    ]
]


def split_off_dates(table: Table, *, numbers_too: bool) -> tuple[Table, list[Any]]:
    """Return the table without its date column, and the dates in that column or in its index.

    With ``numbers_too``, a column of numbers such as 198404 counts if its name speaks of time.
    """
    found = [
        (column, cells)
        for column in table.columns
        if (column.levels is not None or numbers_too) and (cells := _dates_in_column(column))
    ]
    if len(found) > 1:
        names = listed(quoted(column.name) for column, _ in found)
        raise InputError(f"{table.argument} has several date columns, {names}. Keep one.")
    if found:
        rest = [column for column in table.columns if column is not found[0][0]]
        return table.with_columns(rest), found[0][1]
    return table, _dates_in_index(table.row_labels)


def _dates_in_column(column: FrameColumn) -> list[Any]:
    # A few repeated values, such as "before 1980", are a category and not dates.
    if column.levels is None:
        if _TIME.fullmatch(str(column.name)) and 2 * len(set(column.values)) > len(column.values):
            return _numbers_as_dates(column.values.astype(float))
    elif column.holds_dates or 2 * len(column.levels) > len(column.values):
        return column.cells() if resemble_dates(column.levels) else []
    return []


def _dates_in_index(index: Any) -> list[Any]:
    if index is None or len(index) == 0:
        return []
    if index.nlevels > 1:
        return _dates_in_levels(index)
    cells: list[Any] = index.tolist()
    is_named = _TIME.fullmatch(str(index.name)) is not None
    if not all(isinstance(c, Real) or (isinstance(c, str) and c.isdecimal()) for c in cells):
        return cells if is_named or resemble_dates(cells) else []

    numbers = np.array(cells, dtype=float)
    # Plain row numbers pass through the 1500s and 1600s more often than annual data do.
    dates = _numbers_as_dates(numbers) if is_named or numbers.min() >= 1700 else []
    steps = np.diff(numbers)
    if (
        is_named
        and not dates
        and steps.size
        and not (steps[0] > 0 and np.allclose(steps, steps[0]))
    ):
        raise InputError(
            f"The index {quoted(index.name)} neither rises in even steps nor can be read as dates. "
            "Sort it and fill its gaps, or convert it to dates."
        )
    return dates


def _dates_in_levels(index: Any) -> list[Any]:
    """Read an index of year and quarter or month, or else its first level that holds dates."""
    levels = {str(name).casefold(): index.get_level_values(i) for i, name in enumerate(index.names)}
    for unit, letter in (("quarter", "Q"), ("month", "M")):
        if levels.keys() == {"year", unit}:
            pairs = zip(levels["year"], levels[unit], strict=True)
            return [f"{y}{letter}{str(part).lstrip(letter)}".replace(".0", "") for y, part in pairs]
    return next(filter(None, map(_dates_in_index, levels.values())), [])


def _numbers_as_dates(numbers: Floats) -> list[str]:
    """Read 1984, 19842, 1984.2, 198404, 1984.04, 19840401, or years and their fractions."""
    if not np.all((numbers >= 1500) & (numbers < 3e7)):
        return []
    digits = next((d for d in (0, 1, 2) if np.array_equal(numbers.round(d), numbers)), 6)
    texts = [f"{number:.{digits}f}" for number in numbers]
    for pattern, text in _NUMERALS:
        if all(map(pattern.fullmatch, texts)):
            return [pattern.sub(text, numeral) for numeral in texts]
    if numbers.max() >= 2200:
        return []
    # The start, middle or end of a period may stand for it, and may have been rounded.
    months = 12 * numbers - (12 * numbers[0] + 0.1) % 1 + 0.1
    if not np.allclose(months, months.round(), rtol=0, atol=0.2):
        return []
    return [f"{month // 12}-{month % 12 + 1:02}" for month in months.round().astype(int)]
