"""A series from outside a VAR, such as an instrument. It may be shorter, or have gaps."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyident._display.wording import counted, quoted
from pyident._inputs.calendar import Calendar, months_in
from pyident._inputs.dates import date_label
from pyident._inputs.frames import is_frame
from pyident._inputs.magnitudes import check_sizes, sizes_of
from pyident._inputs.series import TimeSeries, read_dates, without_empty_end
from pyident._inputs.table import read_table
from pyident._inputs.time_index import split_series
from pyident._persistence.stored import StoredPart
from pyident._typing import Floats, Integers
from pyident.exceptions import InputError

_FEWEST_PERIODS = 5


@dataclass(frozen=True, repr=False)
class OutsideSeries(StoredPart):
    """Plain values that compare and hash by content. A missing one is None."""

    name: Hashable
    values: tuple[float | None, ...]
    dates: tuple[str, ...] | None
    index: tuple[str, ...] | None

    @classmethod
    def read(cls, data: Any, argument: str) -> "OutsideSeries":
        if isinstance(data, cls):
            return data
        given = read_table(data, argument, argument)
        found = split_series(given, is_frame=is_frame(data))
        # Undated rows are matched by position, and there an empty one is a gap.
        if found.cells and (filled := without_empty_end(given)).n_rows < given.n_rows:
            given, found = filled, split_series(filled, is_frame=is_frame(data))
        if len(found.table.columns) != 1:
            raise InputError(
                f"{argument} must be one series, but has {len(found.table.columns):,} columns."
            )
        found.table.check_numeric("It must hold numbers.")
        (column,) = found.table.columns
        values = column.values.astype(float)
        for row in np.flatnonzero(np.isinf(values))[:1]:
            raise InputError(f"{argument} has an infinite value {given.place(int(row))}.")
        name = column.name if is_frame(data) else argument
        check_sizes(np.array([sizes_of(np.nan_to_num(values))]), [name], argument)
        if found.cells:
            read_dates(found.cells, argument)
        return cls(
            name,
            tuple(None if np.isnan(x) else x for x in values.tolist()),
            tuple(map(date_label, found.cells)) or None,
            None if given.row_labels is None else tuple(map(str, given.row_labels)),
        )

    def align(self, series: TimeSeries, is_used: Any, what: str) -> Floats:
        """Return the values in the last rows of Y, with NaN where there is none or no use for it.

        Rows are matched by date, or else by pandas index, or else by position.
        """
        values, aligned = np.array(self.values, dtype=float), np.full(series.endog.n_rows, np.nan)
        rows = self._rows_in(series, what)
        aligned[rows[rows >= 0]] = values[rows >= 0]
        aligned = np.where(is_used, aligned[-len(is_used) :], np.nan)
        seen = aligned[~np.isnan(aligned)]
        if len(seen) < _FEWEST_PERIODS:
            labels = series.endog.row_labels
            spans = ""
            if self.dates and series.dates is not None:
                spans = (
                    f" It runs from {self.dates[0]} to {self.dates[-1]}, and the residuals from "
                    f"{labels[-len(is_used)]} to {labels[-1]}."
                )
            fault = f"overlaps the data in only {counted(len(seen), 'period')}"
            raise InputError(
                f"{what} {fault if len(seen) else 'does not overlap the data'}.{spans} It needs "
                f"values in at least {_FEWEST_PERIODS} of the periods after the first lags."
            )
        if np.ptp(seen) <= 1e-13 * np.abs(seen).max():
            raise InputError(
                f"{what} is constant where it overlaps the data: it is {seen[0]:g} in all "
                f"{len(seen):,} periods. So it cannot be correlated with a shock."
            )
        return aligned

    def __repr__(self) -> str:
        return quoted(self.name)

    def _rows_in(self, series: TimeSeries, what: str) -> Integers:
        """Return the row of Y for each value, or -1."""
        if self.dates and series.dates is not None:
            return self._rows_by_date(series.calendar, what)
        source = series.source
        if self.index is not None and source.index is not None:
            given = list(map(str, source.index))
            if given != list(self.index):
                if len(set(given)) < len(given) or len(set(self.index)) < len(self.index):
                    raise InputError(f"{what} and Y have indexes that differ, and repeat labels.")
                rows = {given[row]: i for i, row in enumerate(source.rows)}
                return np.array([rows.get(label, -1) for label in self.index], dtype=np.int64)
        if len(self.values) != source.n_rows:
            raise InputError(
                f"{what} has {counted(len(self.values), 'row')}, but Y has {source.n_rows:,}, and "
                "they have no dates to match by. Give both dates, or fill it up with NaN."
            )
        positions = np.full(source.n_rows, -1)
        positions[source.rows] = np.arange(len(source.rows))
        return positions

    def _rows_by_date(self, calendar: Calendar, what: str) -> Integers:
        assert self.dates is not None
        assert calendar.dates is not None
        own, months = Calendar.of(self.dates, len(self.dates), 0), calendar.months_per_row
        if months_in(self.dates[0]) > months:
            raise InputError(
                f"{what} has a lower frequency than Y: {quoted(self.dates[0])} covers several of "
                "its rows. Bring both to one frequency."
            )
        if months_in(self.dates[0]) == months_in(calendar.labels[0]) > 0:
            calendar = Calendar.of(calendar.labels, calendar.n_rows, 0)  # fiscal ones go by name
        ours, theirs = _period_numbers(own, calendar), _period_numbers(calendar, calendar)
        order = np.argsort(ours, kind="stable")
        for i in np.flatnonzero(np.diff(ours[order]) == 0)[:1]:
            raise InputError(
                f"{what} has two values for one period of Y, at {self.dates[order[i]]} and "
                f"{self.dates[order[i + 1]]}. Sum or average it to the frequency of Y."
            )
        rows = np.searchsorted(theirs, ours).clip(max=len(theirs) - 1)
        is_found, has_value = theirs[rows] == ours, [x is not None for x in self.values]
        for i in np.flatnonzero(~is_found & (theirs[0] < ours) & (ours < theirs[-1]) & has_value):
            raise InputError(
                f"{what} has a value at {self.dates[i]}, between two rows of Y. Give it the date "
                "of the row that it belongs to."
            )
        return np.where(is_found, rows, -1)


def _period_numbers(calendar: Calendar, like: Calendar) -> Integers:
    """Number the calendar periods of which ``like`` has one row in each."""
    assert calendar.dates is not None
    assert like.dates is not None
    clock = calendar.clock
    if months := like.months_per_row:
        return clock.astype("datetime64[M]").astype(np.int64) // (1 if 12 % months else months)
    if np.diff(like.dates).min() >= np.timedelta64(20, "h"):
        return clock.astype("datetime64[D]").astype(np.int64)
    return calendar.dates.astype(np.int64)
