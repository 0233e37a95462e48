"""Finds the row of a date that a user names, and the dates that follow a sample."""

import datetime
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyident._display.wording import quoted
from pyident._inputs.arguments import is_integer
from pyident._inputs.dates import (
    DAY,
    MONTH,
    Dates,
    date_label,
    local_times,
    parse_date,
    parse_dates,
    with_zone,
    with_zones,
)
from pyident._inputs.spacing import commonest, trading_week
from pyident.exceptions import InputError

# How many months a date stands for, by the way in which it is written.
_SPANS = [
    (re.compile(r"\d{4}"), 12),
    (re.compile(r"\d{4}[-: ]?[qQ]\d|[qQ]\d[-/ ]\d{4}"), 3),
    (re.compile(r"\d{4}\D{1,2}\d\d?|[A-Za-z]{3,9}[-. ]*\d{4}"), 1),
]


@dataclass(frozen=True)
class Calendar:
    """Consecutive rows, of which the first has the number ``first``. ``name`` is for messages."""

    n_rows: int
    labels: Any = None  # dates as text, an index, or nothing
    dates: Dates | None = None
    zoned: Sequence[datetime.datetime] = ()
    first: int = 0
    name: str = "the sample"
    months: int | None = None  # in each row, where the rows are too few to show it

    @classmethod
    def of(
        cls, labels: Sequence[str] | None, n_rows: int, first: int, name: str = "the sample"
    ) -> "Calendar":
        """Return that of rows of which only the dates' text was kept."""
        if labels is None:
            return cls(n_rows, first=first, name=name)
        starts = [label[:10] if _is_span(label) else label for label in labels]
        return cls(n_rows, list(labels), parse_dates(starts), with_zones(starts), first, name)

    @property
    def clock(self) -> Dates:
        """The dates in local time."""
        assert self.dates is not None
        return local_times(self.zoned) if self.zoned else self.dates

    @property
    def months_per_row(self) -> int:
        """0 if rows are less than a month apart."""
        assert self.dates is not None
        if self.months is not None:
            return self.months
        steps = np.diff(self.clock.astype("datetime64[M]")).astype(int)
        return int(steps.min()) if len(steps) else months_in(self.labels[0])

    def periods_per_year(self) -> int | None:
        if self.dates is None:
            return None
        if months := self.months_per_row:
            return 12 // months if 12 % months == 0 else None
        return {7: 52, 14: 26}.get(round(commonest(np.diff(self.dates)) / DAY))

    def following(self, count: int) -> list[str] | None:
        """Return the labels of the next rows. Days skip the weekend if the sample's do."""
        if self.dates is None:
            return None
        last, steps = str(self.labels[-1]), np.arange(1, count + 1)
        clock = self.clock
        if months := self.months_per_row:
            return _later_months(clock, months * steps, months_in(last))
        step = commonest(np.diff(self.dates))
        if _is_span(last):
            starts = (clock[-1] + steps * step).astype("datetime64[D]")
            return [f"{start}/{(start + step - DAY).astype(start.dtype)}" for start in starts]
        later = clock[-1] + steps * step
        if step == DAY:
            days = clock.astype("datetime64[D]")
            week = trading_week(days).tolist()
            later = np.busday_offset(days[-1], steps, "backward", week) + (clock[-1] - days[-1])
        zone = self.zoned[-1].tzinfo if self.zoned else None
        return [date_label(moment.replace(tzinfo=zone)) for moment in later.tolist()]

    def row_of(self, date: Hashable, where: str) -> int:
        """Return a position among these rows. ``where`` starts the message of any error."""
        labels, end = self.labels, self.first + self.n_rows
        if self.dates is None:
            if labels is not None and date in labels:
                return list(labels).index(date)
            if is_integer(date) and labels is None and self.first <= date < end:
                return int(date) - self.first
            numbers = f"row numbers from {self.first} to {end - 1}"
            known = numbers if labels is None else "labels of its index"
            raise InputError(f"{where}Y has no dates, so give {known}, not {date!r}.")
        if is_integer(date) and self.first <= date < min(end, 1500):  # a larger number is a year
            return int(date) - self.first
        if (text := str(date).strip()) in labels:
            return list(labels).index(text)
        if self.zoned and (given := with_zone(date)) is not None:
            distances = np.abs([row.timestamp() - given.timestamp() for row in self.zoned])
            nearest = int(distances.argmin())
            if distances[nearest] == 0:
                return nearest
            # Dates in text have only offsets, which change with the season.
            date = given.astimezone(self.zoned[nearest].tzinfo)
        return self._row_holding(date, text, where)

    def _row_holding(self, date: Hashable, text: str, where: str) -> int:
        labels, dates = self.labels, self.clock
        moment = parse_date(str(date) if is_integer(date) else date)
        outside = f"{self.name}, which runs from {labels[0]} to {labels[-1]}."
        if np.isnat(moment) and is_integer(date):
            raise InputError(f"{where}row {date} is not in {outside}")
        if np.isnat(moment):
            raise InputError(
                f"{where}{date!r} cannot be read as a date. Write it as 1979-10, 1979Q4 or "
                "1979-10-06, or pass a period or a timestamp."
            )
        months_per_row = self.months_per_row
        span = months_in(text)
        label_span = months_in(labels[0])
        if span > months_per_row:
            raise InputError(
                f"{where}{quoted(str(date))} covers several rows of Y. Name one, as in "
                f"{quoted(str(labels[-1]))}."
            )
        if span and span == label_span:  # a fiscal quarter goes by its name, not by the calendar's
            rows = np.flatnonzero(parse_dates(list(labels)) == parse_date(text))
        elif label_span or _is_span(labels[0]):  # periods, whose dates are their starts
            rows = _period_holding(moment, dates, months_per_row)
        else:
            rows = _rows_holding(moment, dates, months_per_row)
        if len(rows) > 1 and np.all(dates[rows] == moment):
            raise InputError(
                f"{where}{quoted(text)} comes twice, as the clocks go back. Add its offset, "
                f"as in {quoted(str(labels[rows[0]]))}."
            )
        if len(rows) != 1:
            is_between = dates[0] < moment < dates[-1] and not span
            fault = "is the date of no single row of" if is_between else "is not in"
            raise InputError(f"{where}{quoted(text)} {fault} {outside}")
        return int(rows[0])


def months_in(text: str) -> int:
    return next((months for form, months in _SPANS if form.fullmatch(text)), 0)


def _is_span(label: str) -> bool:
    """Tell whether this is a period from one day to another, as pandas writes weeks."""
    return "/" in label[10:]


def _later_months(dates: Dates, steps: NDArray[np.intp], span: int) -> list[str]:
    months, days = dates.astype("datetime64[M]"), dates.astype("datetime64[D]")
    later = months[-1] + steps * MONTH
    if span == 3:
        return [f"{str(month)[:4]}Q{(int(str(month)[5:]) + 2) // 3}" for month in later]
    if span:
        return [str(month)[: 4 if span == 12 else 7] for month in later]
    ends = (later + MONTH).astype(days.dtype) - DAY
    if np.all((days + DAY).astype(months.dtype) > months):
        return list(map(str, ends))
    return list(map(str, np.minimum(later + (days[-1] - months[-1]), ends)))


def _period_holding(moment: np.datetime64, starts: Dates, months: int) -> NDArray[np.intp]:
    if months:
        end = starts[-1].astype("datetime64[M]") + months * MONTH
    else:
        end = starts[-1] + (np.diff(starts[-2:]).sum() or DAY)
    return np.flatnonzero((starts <= moment) & (moment < np.append(starts[1:], end)))


def _rows_holding(moment: np.datetime64, dates: Dates, months_per_row: int) -> NDArray[np.intp]:
    """Any day of a calendar month, quarter or year stands for it. Shorter steps match by day."""
    if months_per_row and 12 % months_per_row == 0:
        periods = np.append(dates, moment).astype("datetime64[M]").astype(int) // months_per_row
        return np.flatnonzero(periods[:-1] == periods[-1])
    exact = np.flatnonzero(dates == moment)
    same_day = dates.astype("datetime64[D]") == moment.astype("datetime64[D]")
    return exact if exact.size else np.flatnonzero(same_day)
