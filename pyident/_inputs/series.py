"""Time series: rows in order of date, evenly spaced and complete."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyident._inputs.dates import (
    Dates,
    date_label,
    first_gap,
    parse_dates,
    resemble_dates,
    resembles_date,
)
from pyident._inputs.table import Table, check_same_rows, read_table
from pyident._wording import listed, quoted
from pyident.exceptions import DataWarning, InputError, _warn

_NAMES_TIME = re.compile("year|date|time|period|month|quarter", re.IGNORECASE)


@dataclass(frozen=True)
class TimeSeries:
    """If there are dates, they are the row labels of both tables, as text."""

    endog: Table
    exog: Table
    dates: Dates | None


def read_series(Y: Any, exog: Any, *, intercept: bool) -> TimeSeries:
    tables = {"Y": read_table(Y, "Y", "y")}
    if exog is not None:
        tables["exog"] = read_table(exog, "exog", "x")
    check_same_rows(tables)
    tables.setdefault("exog", Table("exog", [], tables["Y"].n_rows))

    if (n_filled := _count_filled_rows(tables["Y"])) < tables["Y"].n_rows:
        tables = {name: _take(table, np.arange(n_filled)) for name, table in tables.items()}
    (endog, cells), (regressors, other_cells) = map(_split_off_dates, tables.values())
    dates = None
    if cells or other_cells:
        dates = _read_dates(cells, "Y") if cells else _read_dates(other_cells, "exog")
        if cells and other_cells and not np.array_equal(dates, _read_dates(other_cells, "exog")):
            raise InputError("The dates of Y and exog differ. Align them.")
        labels = np.array([date_label(cell) for cell in cells or other_cells])
        order = _order_of(dates, labels)
        endog, regressors = (
            _take(replace(table, row_labels=labels), order) for table in (endog, regressors)
        )
        dates = dates[order]

    endog.check_numeric("Each series must be numeric: drop this column, or pass it in exog.")
    if not endog.columns:
        raise InputError("Y has no columns of numbers.")
    endog.check_finite()
    regressors.check_finite()
    return TimeSeries(endog, regressors.with_indicators(intercept=intercept), dates)


def _take(table: Table, rows: Any) -> Table:
    columns = [replace(column, values=column.values[rows]) for column in table.columns]
    labels = None if table.row_labels is None else table.row_labels[rows]
    return Table(table.argument, columns, len(rows), labels)


def _count_filled_rows(table: Table) -> int:
    """Leave out the empty, undated rows with which a spreadsheet can end."""
    index = table.row_labels
    n_rows = table.n_rows
    while n_rows and table.columns and all(np.isnan(c.values[n_rows - 1]) for c in table.columns):
        if index is not None and resembles_date(label := index[n_rows - 1]) and label == label:
            break
        n_rows -= 1
    return n_rows


def _split_off_dates(table: Table) -> tuple[Table, list[Any]]:
    """Return the table without its date column, and the dates in that column or in its index."""
    found = [
        column
        for column in table.columns
        if column.levels
        # Text in a few repeated levels, such as "before 1980", is a category and not a date.
        and (column.holds_dates or 2 * len(column.levels) > table.n_rows)
        and resemble_dates(column.levels)
    ]
    if len(found) > 1:
        names = listed(quoted(column.name) for column in found)
        raise InputError(f"{table.argument} has several date columns, {names}. Keep one.")
    if found:
        rest = [column for column in table.columns if column is not found[0]]
        return table.with_columns(rest), found[0].cells()
    return table, _dates_in_index(table.row_labels)


def _dates_in_index(index: Any) -> list[Any]:
    if index is None or len(index) == 0:
        return []
    cells: list[Any] = index.tolist()
    if index.nlevels > 1:
        return _dates_in_levels(index)
    if index.dtype.kind in "iuf":
        return _numbers_as_dates(np.asarray(cells, dtype=float), str(index.name))
    return cells if resemble_dates(cells) else []


def _dates_in_levels(index: Any) -> list[Any]:
    """Read an index of year and quarter or month, or else its first level that holds dates."""
    for unit, letter in (("quarter", "Q"), ("month", "M")):
        if [str(name).casefold() for name in index.names] == ["year", unit]:
            return [f"{year}{letter}{part}".replace(".0", "") for year, part in index]
    levels = (index.get_level_values(i) for i in range(index.nlevels))
    return next(filter(None, map(_dates_in_index, levels)), [])


def _numbers_as_dates(numbers: Any, name: str) -> list[str]:
    """Read 1984, and under a name that speaks of time also 1984.25, 198404 and 19840401."""
    is_named = _NAMES_TIME.search(name) is not None
    is_whole = bool(np.all(numbers % 1 == 0))
    if np.all((numbers >= (1000 if is_named else 1800)) & (numbers < 2200)):
        if is_whole:
            return [f"{year:.0f}" for year in numbers]
        months = np.round(12 * numbers).astype(int)
        if np.allclose(months, 12 * numbers, rtol=0, atol=0.1):
            return [f"{month // 12}-{month % 12 + 1:02}" for month in months]
    if is_named and is_whole:
        texts = [f"{number:.0f}" for number in numbers]
        if all(re.fullmatch(r"(1[5-9]|2[01])\d\d(0[1-9]|1[0-2])(\d\d)?", text) for text in texts):
            return [f"{text[:4]}-{text[4:6]}-{text[6:]}".removesuffix("-") for text in texts]
    return []


def _read_dates(cells: list[Any], argument: str) -> Dates:
    dates = parse_dates(cells)
    for row in np.flatnonzero(np.isnat(dates))[:1]:
        if not isinstance(cells[row], str):
            raise InputError(f"The date in row {row} of {argument} is missing.")
        raise InputError(
            f"The date {cells[row]!r} in row {row} of {argument} cannot be read without guessing. "
            "Write dates as 1984-04-01, 1984-04 or 1984Q2, or convert them first, as with "
            "pandas.to_datetime and its format argument."
        )
    return dates


def _order_of(dates: Dates, labels: Any) -> Any:
    """Return the rows in order of date, once the dates are known to be distinct and even."""
    order = np.argsort(dates, kind="stable")
    ordered, names = dates[order], labels[order]
    for i in np.flatnonzero(ordered[1:] == ordered[:-1])[:1]:
        raise InputError(
            f"The date {names[i]} is repeated, in rows {order[i]} and {order[i + 1]}. "
            "Keep one row for each date."
        )
    if (gap := first_gap(ordered)) is not None:
        raise InputError(
            f"The dates have a gap or an uneven step between {names[gap - 1]} and {names[gap]}. "
            "Fill it in or shorten the sample. If the rows are consecutive periods all the same, "
            "as trading days are, pass them without dates."
        )
    if np.any(np.diff(order) < 0):
        fault = "run backwards" if np.all(np.diff(order) < 0) else "are out of order"
        _warn(
            f"The dates {fault}. The rows were sorted to run from {names[0]} to {names[-1]}.",
            DataWarning,
        )
    return order
