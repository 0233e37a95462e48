"""Finds the date of a narrative restriction among the rows of the data."""

import re
from collections.abc import Hashable, Sequence

import numpy as np

from pyident._display.wording import counted, quoted
from pyident._inputs.arguments import is_integer
from pyident._inputs.dates import Dates, local_times, parse_date, parse_dates, with_zone
from pyident._inputs.series import TimeSeries
from pyident.exceptions import InputError, RestrictionError
from pyident.svar._identification.restrictions import Contribution, Restriction, ShockSign

# How many months a date stands for, by the way in which it is written.
_SPANS = [
    (re.compile(r"\d{4}"), 12),
    (re.compile(r"\d{4}[-: ]?[qQ]\d|[qQ]\d[-/ ]\d{4}"), 3),
    (re.compile(r"\d{4}\D{1,2}\d\d?|[A-Za-z]{3,9}[-. ]*\d{4}"), 1),
]


def locate_dates(
    restrictions: Sequence[Restriction], series: TimeSeries, lags: int
) -> dict[Hashable, int]:
    """Return the position among the residuals of each date that the restrictions name."""
    periods: dict[Hashable, int] = {}
    for r in restrictions:
        if not isinstance(r, ShockSign | Contribution):
            continue
        for date in r._dates():
            row = _row_of(date, series, r)
            if row < lags:
                raise InputError(
                    f"In {r}: {quoted(date)} is within the first {counted(lags, 'row')}, which "
                    "serve only as lags and have no shocks. The first shock is "
                    f"{series.endog.place(lags)}."
                )
            periods[date] = row - lags
        if periods[r._dates()[0]] > periods[r._dates()[-1]]:
            raise RestrictionError(f"{r} ends before it starts.", [r])
    return periods


def _row_of(date: Hashable, series: TimeSeries, restriction: Restriction) -> int:
    labels, n_rows = series.endog.row_labels, series.endog.n_rows
    if series.dates is None:
        if labels is not None and date in labels:
            return list(labels).index(date)
        if is_integer(date) and labels is None and 0 <= date < n_rows:
            return int(date)
        known = f"row numbers from 0 to {n_rows - 1}" if labels is None else "labels of its index"
        raise InputError(f"In {restriction}: Y has no dates, so give {known}, not {date!r}.")

    if is_integer(date) and 0 <= date < min(n_rows, 1500):  # a larger number is a year
        return int(date)
    if (text := str(date).strip()) in labels:
        return list(labels).index(text)
    dates = local_times(series.zoned) if series.zoned else series.dates
    if series.zoned and (given := with_zone(date)) is not None:
        distances = np.abs([row.timestamp() - given.timestamp() for row in series.zoned])
        nearest = int(distances.argmin())
        if distances[nearest] == 0:
            return nearest
        # Dates in text have only offsets, which change with the season.
        date = given.astimezone(series.zoned[nearest].tzinfo)
    moment = parse_date(str(date) if is_integer(date) else date)
    if np.isnat(moment):
        raise InputError(
            f"In {restriction}: {date!r} cannot be read as a date. Write it as 1979-10, 1979Q4 or "
            "1979-10-06, or pass a period or a timestamp."
        )
    months_per_row = int(np.diff(dates.astype("datetime64[M]")).astype(int).min())
    span, label_span = _months_in(text), _months_in(labels[0])
    if span > months_per_row:
        raise InputError(
            f"In {restriction}: {quoted(str(date))} covers several rows of Y. Name one, as in "
            f"{quoted(str(labels[-1]))}."
        )
    if span and span == label_span:  # a fiscal quarter goes by its name, not by the calendar's
        rows = np.flatnonzero(parse_dates(list(labels)) == parse_date(text))
    elif label_span or "/" in labels[0][10:]:  # periods, whose dates are their starts
        rows = _period_holding(moment, dates, months_per_row)
    else:
        rows = _rows_holding(moment, dates, months_per_row)
    if len(rows) > 1 and np.all(dates[rows] == moment):
        raise InputError(
            f"In {restriction}: {quoted(text)} comes twice, as the clocks go back. Add its offset, "
            f"as in {quoted(str(labels[rows[0]]))}."
        )
    if len(rows) != 1:
        is_between = dates[0] < moment < dates[-1] and not span
        fault = "is the date of no single row of" if is_between else "is not in"
        raise InputError(
            f"In {restriction}: {quoted(text)} {fault} the sample, which runs from {labels[0]} to "
            f"{labels[-1]}."
        )
    return int(rows[0])


def _months_in(text: str) -> int:
    return next((months for form, months in _SPANS if form.fullmatch(text)), 0)


def _period_holding(
    moment: np.datetime64, starts: Dates, months: int
) -> np.typing.NDArray[np.intp]:
    end = starts[-1] + (starts[-1] - starts[-2])
    if months:
        end = starts[-1].astype("datetime64[M]") + months
    return np.flatnonzero((starts <= moment) & (moment < np.append(starts[1:], end)))


def _rows_holding(
    moment: np.datetime64, dates: Dates, months_per_row: int
) -> np.typing.NDArray[np.intp]:
    """Any day of a calendar month, quarter or year stands for it. Shorter steps match by day."""
    if months_per_row and 12 % months_per_row == 0:
        periods = np.append(dates, moment).astype("datetime64[M]").astype(int) // months_per_row
        return np.flatnonzero(periods[:-1] == periods[-1])
    exact = np.flatnonzero(dates == moment)
    same_day = dates.astype("datetime64[D]") == moment.astype("datetime64[D]")
    return exact if exact.size else np.flatnonzero(same_day)
