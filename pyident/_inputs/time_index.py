"""Finds the dates of a table, in a column or in its index."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from pyident._display.wording import listed, quoted
from pyident._inputs.dates import resemble_dates
from pyident._inputs.frames import FrameColumn
from pyident._inputs.headers import names_row_numbers
from pyident._inputs.numeric_dates import keeps_time, may_be_dates, read_numeric_dates, rises_evenly
from pyident._inputs.table import Table
from pyident.exceptions import DataWarning, InputError, _warn

_WORDS = "year|date|time|period|month|quarter|qtr|yyyy\\w*|datetime|timestamp"
# Such a name may also be that of a series, as "ten_year" and "full_time" are.
_TIME = re.compile(rf"(.*[ _])?({_WORDS})s?", re.IGNORECASE)
_ONLY_TIME = re.compile(rf"({_WORDS})s?", re.IGNORECASE)
_OTHER_TIME = re.compile(
    r"(date|time)[ _.].*|\w?date|\w+(?-i:Date)|day|week|yr|y[mq]|year.?(mon|month|qtr|quarter)"
    r"|datum|fecha|jahr|monat|quartal|année|mois|trimestre",
    re.IGNORECASE,
)
_TREND = re.compile(r".*trend.*|t|time|(.*[ _])?(year|yr)s?", re.IGNORECASE)
_REMEDY = "Drop it, or convert it to dates, as with pandas.to_datetime and its unit or format."


@dataclass(frozen=True)
class DatedTable:
    """A table without its date columns, and the date of each row if there are any."""

    table: Table
    cells: list[Any]
    columns: list[Hashable]  # the names of those that held the dates


def split_series(table: Table, *, is_frame: bool) -> DatedTable:
    """No series holds dates, so a column of numbers that may is read, refused or warned of."""
    found = _dates_in_text(table) + _dates_in_parts(table)
    taken = {column.name for columns, _ in found for column in columns}
    for column in table.columns:
        is_open = column.levels is None and column.name not in taken
        if is_open and (cells := _dates_in_series(column, table.argument, is_frame)):
            found.append(([column], cells))
    return _split(table, found)


def split_regressors(table: Table, *, is_frame: bool) -> DatedTable:
    """Numbers that rise evenly with time may be meant as a trend, and then stay regressors."""
    found = _dates_in_text(table)
    for column in table.columns:
        if column.levels is None and (cells := _dates_in_regressor(column, table, is_frame)):
            found.append(([column], cells))
    return _split(table, found)


def dates_in_trend(table: Table) -> tuple[Hashable, list[Any]] | None:
    """Return the name and the dates of a regressor such as "year", if there are others too."""
    for column in table.columns if len(table.columns) > 1 else ():
        if column.levels is None and may_be_dates(column.values):
            reading = read_numeric_dates(column.values.astype(float))
            is_named = _names_time(column.name)
            if reading and (reading.is_unmistakable or (is_named and reading.is_regular)):
                return column.name, reading.cells
    return None


def _split(table: Table, found: list[tuple[list[FrameColumn], list[Any]]]) -> DatedTable:
    names = [column.name for columns, _ in found for column in columns]
    if len(found) > 1:
        raise InputError(
            f"{table.argument} has several date columns, {listed(map(quoted, names))}. Keep one."
        )
    if not found:
        return DatedTable(table, _dates_in_index(table.row_labels), [])
    rest = [column for column in table.columns if column.name not in names]
    return DatedTable(table.with_columns(rest), found[0][1], names)


def _names_time(name: Hashable) -> bool:
    text = str(name).strip()
    return bool(_TIME.fullmatch(text) or _OTHER_TIME.fullmatch(text))


def _dates_in_text(table: Table) -> list[tuple[list[FrameColumn], list[Any]]]:
    # A few repeated values, such as "before 1980", are a category and not dates.
    return [
        ([column], column.cells())
        for column in table.columns
        if column.levels is not None
        and (column.holds_dates or 2 * len(column.levels) > len(column.values))
        and resemble_dates(column.levels)
    ]


def _dates_in_parts(table: Table) -> list[tuple[list[FrameColumn], list[Any]]]:
    """Read a column of years with one of quarters, one of months, or those of months and days."""
    named = {str(c.name).strip().casefold(): c for c in table.columns if c.levels is None}
    if "year" not in named:
        return []
    for units, form, most in [
        (("month", "day"), "{:.0f}-{:02.0f}-{:02.0f}", 31),
        (("month",), "{:.0f}-{:02.0f}", 12),
        (("quarter",), "{:.0f}Q{:.0f}", 4),
        (("qtr",), "{:.0f}Q{:.0f}", 4),
    ]:
        if not all(unit in named for unit in units):
            continue
        columns = [named[unit] for unit in ("year", *units)]
        parts = np.array([column.values for column in columns], dtype=float)
        low, high = [[1500], *[[1]] * len(units)], [[2199], *[[most]] * len(units)]
        if np.all((low <= parts) & (parts <= high) & (parts == parts.round())):
            cells = [form.format(*row) for row in parts.T.tolist()]
            if 2 * len(set(cells)) > len(cells):
                return [(columns, cells)]
    return []


def _dates_in_series(column: FrameColumn, argument: str, is_frame: bool) -> list[Any]:
    says_only_time = _ONLY_TIME.fullmatch(str(column.name).strip()) is not None
    if not (says_only_time or may_be_dates(column.values)):
        return []
    numbers, is_named = column.values.astype(float), _names_time(column.name)
    reading = read_numeric_dates(numbers)
    if reading and is_frame:
        are_distinct = reading.kind != "count" and 2 * len(set(numbers)) > len(numbers)
        is_said = (is_named and reading.is_regular) or (says_only_time and are_distinct)
        if is_said or reading.is_unmistakable:
            return reading.cells
    if reading and reading.is_unmistakable:
        raise InputError(f"{_resemblance(column, argument)}, and is not a series. {_REMEDY}")
    if len(numbers) and not names_row_numbers(column.name, numbers):
        _check_is_series(column, argument, says_only_time)
    return []


def _check_is_series(column: FrameColumn, argument: str, says_only_time: bool) -> None:
    """Refuse or warn of numbers that cannot be read as dates, and move like them."""
    numbers, fault = column.values.astype(float), _resemblance(column, argument)
    looks_so = keeps_time(numbers)
    if looks_so and rises_evenly(numbers):
        raise InputError(
            f"{fault}: {quoted(column.name)} is an exact function of the constant and its own "
            f'past. {_REMEDY} For a trend, pass trend="ct".'
        )
    if looks_so and _names_time(column.name):
        raise InputError(f"{fault}, and is not a series. {_REMEDY}")
    if looks_so or (says_only_time and np.array_equal(numbers, numbers.round())):
        _warn(f"{fault}, and is used as a series. {_REMEDY}", DataWarning)


def _resemblance(column: FrameColumn, argument: str) -> str:
    return (
        f"Column {quoted(column.name)} of {argument} looks like dates or a count of periods, such "
        f"as {float(column.values[0]):.15g}"
    )


def _dates_in_regressor(column: FrameColumn, table: Table, is_frame: bool) -> list[Any]:
    if not may_be_dates(column.values):
        return []
    numbers, says_trend = column.values.astype(float), _TREND.fullmatch(str(column.name).strip())
    reading = read_numeric_dates(numbers)
    is_named = _names_time(column.name) and not says_trend
    if reading is None or not reading.is_regular:
        # Months, quarters and periods are counted on purpose, for seasons and for trends.
        is_suspect = is_named and keeps_time(numbers)
        if is_suspect and "date" not in str(column.name).casefold():
            is_suspect = np.ptp(numbers) > len(numbers) + 366 and not rises_evenly(numbers)
    elif reading.kind == "years":
        is_suspect = is_named
    else:
        is_certain = is_named or (reading.kind == "code" and reading.is_unmistakable)
        if is_certain and is_frame and len(table.columns) > 1:
            return reading.cells
        looks_so = reading.is_unmistakable or keeps_time(numbers)
        is_suspect = is_certain or (looks_so and "trend" not in str(column.name).casefold())
    if is_suspect:
        _warn(
            f"Column {quoted(column.name)} of {table.argument} looks like dates, such as "
            f"{numbers[0]:.15g}, and is used as a regressor. {_REMEDY} For a trend, count the "
            'periods in a column named "trend".',
            DataWarning,
        )
    return []


def _dates_in_index(index: Any) -> list[Any]:
    if index is None or len(index) == 0:
        return []
    if index.nlevels > 1:
        return _dates_in_levels(index)
    if type(index).__name__ == "RangeIndex" and index.name is None and index[0] < 1700:
        return []
    cells: list[Any] = index.tolist()
    is_named = _TIME.fullmatch(str(index.name)) is not None
    if not all(isinstance(c, Real) or (isinstance(c, str) and c.isdecimal()) for c in cells):
        return cells if is_named or resemble_dates(cells) else []

    numbers = np.array(cells, dtype=float)
    reading, says_time = read_numeric_dates(numbers), _names_time(index.name)
    if reading and reading.kind == "count":
        if reading.is_unmistakable or (says_time and reading.is_regular):
            return reading.cells
    # Plain row numbers pass through the 1500s and 1600s more often than annual data do.
    elif reading and (is_named or numbers.min() >= 1700):
        return reading.cells
    steps = np.diff(numbers)
    if is_named and steps.size and not (steps[0] > 0 and np.allclose(steps, steps[0])):
        raise InputError(
            f"The index {quoted(index.name)} neither rises in even steps nor can be read as dates. "
            "Sort it and fill its gaps, or convert it to dates."
        )
    if np.all(steps < 0) and keeps_time(numbers) and (says_time or reading):
        _warn(
            f"The index looks like dates that run backwards, from {cells[0]} to {cells[-1]}, and "
            "the rows are used in that order. Convert it to dates, or reset it.",
            DataWarning,
        )
    return []


def _dates_in_levels(index: Any) -> list[Any]:
    """Read an index of year and quarter or month, or else its first level that holds dates."""
    levels = {str(name).casefold(): index.get_level_values(i) for i, name in enumerate(index.names)}
    for unit, letter in (("quarter", "Q"), ("month", "M")):
        if levels.keys() == {"year", unit}:
            pairs = zip(levels["year"], levels[unit], strict=True)
            return [f"{y}{letter}{str(part).lstrip(letter)}".replace(".0", "") for y, part in pairs]
    return next(filter(None, map(_dates_in_index, levels.values())), [])
