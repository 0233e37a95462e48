"""Time series: rows in order of date, evenly spaced and complete."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyident._inputs.dates import Dates, date_label, first_gap, parse_dates, resembles_date
from pyident._inputs.regressors import with_indicators
from pyident._inputs.table import Table, check_same_rows, read_table
from pyident._inputs.time_index import split_off_dates
from pyident._limits import VARIABLES
from pyident.exceptions import DataWarning, InputError, _warn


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
    endog, cells = split_off_dates(tables["Y"], numbers_too=True)
    regressors, other_cells = split_off_dates(tables["exog"], numbers_too=False)
    dates = None
    if cells or other_cells:
        dates = _read_dates(cells, "Y") if cells else _read_dates(other_cells, "exog")
        # A shared pandas index has been compared already, and a column overrides it.
        is_own = len(regressors.columns) < len(tables["exog"].columns)
        if cells and is_own and not np.array_equal(dates, _read_dates(other_cells, "exog")):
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
    VARIABLES.check(len(endog.columns), "The number of variables in Y")
    for table in (endog, regressors):
        table.check_finite()
        table.check_magnitudes()
    return TimeSeries(endog, with_indicators(regressors, intercept=intercept), dates)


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
