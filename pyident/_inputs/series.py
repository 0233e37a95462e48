"""Time series: rows in order of date, without gaps, and complete."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from pyident._guards.limits import VARIABLES
from pyident._inputs.alignment import check_same_dates
from pyident._inputs.calendar import Calendar
from pyident._inputs.dates import (
    Dates,
    date_label,
    local_times,
    parse_dates,
    resembles_date,
    with_zones,
)
from pyident._inputs.frames import is_frame
from pyident._inputs.regressors import Encoding, with_indicators
from pyident._inputs.spacing import check_spacing, warn_of_gap_in_index
from pyident._inputs.table import Table, check_same_rows, read_table
from pyident._inputs.time_index import DatedTable, dates_in_trend, split_regressors, split_series
from pyident._persistence.stored import StoredPart
from pyident._typing import Floats, Integers
from pyident.exceptions import DataWarning, InputError, _warn

_IF_MISSING = (
    "Fill in such values, or shorten the sample to a span without any. Leaving out rows in the "
    "middle would give the next ones the wrong lags."
)


_LONGEST_EDGE = 4  # rows


class Source(NamedTuple):
    """Y as it was given: its length, its pandas index, and where each row that is kept was."""

    n_rows: int
    index: Any
    rows: Integers


@dataclass(frozen=True)
class RaggedEdge(StoredPart):
    """The last rows, in which some series are not yet published."""

    values: Floats
    exog: Floats
    dates: list[str] | None


@dataclass(frozen=True)
class TimeSeries:
    """If there are dates, they are the row labels of both tables, as text."""

    endog: Table
    exog: Table
    source: Source
    dates: Dates | None = None
    zoned: Sequence[datetime.datetime] = ()  # the dates, if they have a time zone
    encoding: Encoding = field(default_factory=dict)  # of the categories in exog
    edge: RaggedEdge | None = None

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.endog.n_rows, self.endog.row_labels, self.dates, self.zoned)


def read_series(Y: Any, exog: Any, *, intercept: bool, may_be_ragged: bool = False) -> TimeSeries:
    tables = {"Y": read_table(Y, "Y", "y")}
    if exog is not None:
        tables["exog"] = read_table(exog, "exog", "x")
    check_same_rows(tables)
    tables.setdefault("exog", Table("exog", [], tables["Y"].n_rows))

    n_filled = _count_filled_rows(tables["Y"])
    source = Source(tables["Y"].n_rows, tables["Y"].row_labels, np.arange(n_filled))
    if n_filled < source.n_rows:
        tables = {name: _take(table, source.rows) for name, table in tables.items()}
    series = _in_order(
        split_series(tables["Y"], is_frame=is_frame(Y)),
        split_regressors(tables["exog"], is_frame=exog is not None and is_frame(exog)),
        source,
    )
    endog = series.endog
    endog.check_numeric("Each series must be numeric: drop this column, or pass it in exog.")
    if not endog.columns:
        raise InputError("Y has no columns of numbers.")
    VARIABLES.check(len(endog.columns), "The number of variables in Y")
    n_whole = endog.n_rows - (_count_ragged_rows(endog) if may_be_ragged else 0)
    for table in (endog if n_whole == endog.n_rows else _filled(endog, n_whole), series.exog):
        table.check_finite(_IF_MISSING)
        table.check_magnitudes()
    regressors, encoding = with_indicators(series.exog, intercept=intercept)
    series = replace(series, exog=regressors, encoding=encoding)
    return series if n_whole == endog.n_rows else _without_edge(series, n_whole)


def _count_ragged_rows(table: Table) -> int:
    """Count those from the first missing value on, if that is one of the last few."""
    last = [column.values[-_LONGEST_EDGE - 1 :] for column in table.columns]
    has_gap = np.isnan(np.array(last, dtype=float)).any(axis=0)
    return len(has_gap) - int(has_gap.argmax()) if has_gap.any() and not has_gap[0] else 0


def _filled(table: Table, n_whole: int) -> Table:
    is_edge = np.arange(table.n_rows) >= n_whole
    return table.with_columns(
        [
            replace(c, values=np.where(is_edge & np.isnan(c.values), 0, c.values))
            for c in table.columns
        ]
    )


def _without_edge(series: TimeSeries, n_whole: int) -> TimeSeries:
    whole, rest = np.split(np.arange(series.endog.n_rows), [n_whole])
    labels = None if series.dates is None else series.endog.row_labels[rest].tolist()
    return TimeSeries(
        _take(series.endog, whole),
        _take(series.exog, whole),
        series.source._replace(rows=series.source.rows[whole]),
        None if series.dates is None else series.dates[whole],
        series.zoned[:n_whole],
        series.encoding,
        RaggedEdge(
            _take(series.endog, rest).to_array(), _take(series.exog, rest).to_array(), labels
        ),
    )


def _in_order(endog: DatedTable, exog: DatedTable, source: Source) -> TimeSeries:
    """Label the rows of both tables by their dates, and sort them."""
    if not (endog.cells or exog.cells):
        indexed = exog.table if endog.table.row_labels is None else endog.table
        warn_of_gap_in_index(indexed.row_labels, indexed.argument)
        return TimeSeries(endog.table, exog.table, source)
    dated = endog if endog.cells else exog
    dates = read_dates(dated.cells, dated.table.argument)
    if endog.cells:
        _check_dates_of_exog(endog, exog)
    labels = np.array([date_label(cell) for cell in dated.cells])
    order = _order_of(dates, labels)
    if zoned := with_zones(dated.cells):
        zoned = [zoned[row] for row in order]
    check_spacing(dates[order], local_times(zoned) if zoned else dates[order], labels[order])
    _warn_if_sorted(order, labels[order])
    first, second = (_take(replace(x.table, row_labels=labels), order) for x in (endog, exog))
    return TimeSeries(first, second, source._replace(rows=order), dates[order], zoned)


def _check_dates_of_exog(endog: DatedTable, exog: DatedTable) -> None:
    """A pandas index that both have was compared already, and a column overrides it."""
    is_shared = endog.table.row_labels is not None and exog.table.row_labels is not None
    if exog.columns or (exog.cells and not is_shared):
        read_dates(exog.cells, "exog")
        check_same_dates(("Y", "exog"), endog.cells, exog.cells)
    elif (endog.columns or not is_shared) and (trend := dates_in_trend(exog.table)):
        # A trend may start anywhere, unless it is the very column that dates Y.
        name, cells = trend
        orders = [np.argsort(parse_dates(x)) for x in (endog.cells, cells)]
        if name in endog.columns or not np.array_equal(orders[0], orders[1]):
            check_same_dates(("Y", "exog"), endog.cells, cells)


def _take(table: Table, rows: Any) -> Table:
    columns = [replace(column, values=column.values[rows]) for column in table.columns]
    labels = None if table.row_labels is None else table.row_labels[rows]
    return Table(table.argument, columns, len(rows), labels)


def without_empty_end(table: Table) -> Table:
    return _take(table, np.arange(_count_filled_rows(table)))


def _count_filled_rows(table: Table) -> int:
    """Leave out the empty, undated rows with which a spreadsheet can end."""
    index = table.row_labels
    n_rows = table.n_rows
    while n_rows and table.columns and all(np.isnan(c.values[n_rows - 1]) for c in table.columns):
        if index is not None and resembles_date(label := index[n_rows - 1]) and label == label:
            break
        n_rows -= 1
    return n_rows


def read_dates(cells: list[Any], argument: str) -> Dates:
    dates = parse_dates(cells)
    for row in np.flatnonzero(np.isnat(dates))[:1]:
        if not isinstance(cells[row], str):
            raise InputError(f"The date in row {row} of {argument} is missing.")
        if not resembles_date(cells[row]) and not np.isnat(dates).all():
            raise InputError(
                f"Row {row} of {argument} has {cells[row]!r} in place of a date. If it is a total "
                "or a note, leave it out (read_csv has skipfooter=). Otherwise give it its date."
            )
        raise InputError(
            f"The date {cells[row]!r} in row {row} of {argument} cannot be read without guessing. "
            "Write dates as 1984-04-01, 1984-04 or 1984Q2, or convert them first, as with "
            "pandas.to_datetime and its format argument."
        )
    return dates


def _order_of(dates: Dates, labels: Any) -> Any:
    """Return the rows in order of date, once the dates are known to be distinct."""
    order = np.argsort(dates, kind="stable")
    ordered, names = dates[order], labels[order]
    for i in np.flatnonzero(ordered[1:] == ordered[:-1])[:1]:
        raise InputError(
            f"The date {names[i]} is repeated, in rows {order[i]} and {order[i + 1]}. "
            "Keep one row for each date."
        )
    return order


def _warn_if_sorted(order: Any, names: Any) -> None:
    if np.any(np.diff(order) < 0):
        fault = "run backwards" if np.all(np.diff(order) < 0) else "are out of order"
        _warn(
            f"The dates {fault}. The rows were sorted to run from {names[0]} to {names[-1]}.",
            DataWarning,
        )
