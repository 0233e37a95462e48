"""Dates that are held as numbers: numerals such as 198404, or counts since an epoch."""

import datetime
import operator
import re
from dataclasses import dataclass
from itertools import pairwise, starmap
from typing import Any, Literal

import numpy as np

from pyident._inputs.dates import DAY, MONTH, Dates, parse_dates
from pyident._typing import Floats

_YEAR = r"(1[5-9]\d\d|2[01]\d\d)"
_MONTH = r"(0[1-9]|1[0-2])"
_DAY_AND_HOUR = r"(19\d\d|20\d\d)" + _MONTH + r"([0-3]\d)([0-2]\d)"
# Dates that are written as one number, and the same as text that `parse_date` reads.
_NUMERALS = [
    (re.compile(pattern), text)
    for pattern, text in [
        (_YEAR, r"\1"),
        (_YEAR + r"[.0]?([1-4])", r"\1Q\2"),
        (_YEAR + r"\.?" + _MONTH, r"\1-\2"),
        (_YEAR + _MONTH + r"([0-3]\d)", r"\1-\2-\3"),
        (_DAY_AND_HOUR, r"\1-\2-\3 \4:00"),
        (_DAY_AND_HOUR + r"([0-5]\d)", r"\1-\2-\3 \4:\5"),
        (_DAY_AND_HOUR + r"([0-5]\d)([0-5]\d)", r"\1-\2-\3 \4:\5:\6"),
    ]
]
# Seconds, milliseconds, microseconds and nanoseconds in a day.
_UNITS_PER_DAY = 86400 * 1000.0 ** np.arange(4)
# The spreadsheet serials of 1970 and 2100. Smaller counts may start from Stata's or R's epoch.
_SERIAL_1970, _SERIAL_2100 = 25569, 73051
# The days in a month, a quarter, half a year and a year.
_PERIODS = (28, 31), (89, 92), (181, 184), (365, 366)
# Fewer numbers may follow a calendar by chance.
_ENOUGH = 8


@dataclass(frozen=True)
class NumericDates:
    """One reading of numbers as dates. Years and counts rise evenly with time, and codes jump."""

    cells: list[Any]
    kind: Literal["years", "code", "count"]
    is_regular: bool  # whether the steps are those of a time series
    is_unmistakable: bool


def may_be_dates(values: Any) -> bool:
    """Rule out most series by their first few values, at next to no cost."""
    if len(values) < 5:
        return False
    first = float(values[0])
    return (
        1500 <= first < 2200
        or (abs(first) >= 1500 and first.is_integer())
        or _starts_evenly(values)
    )


def _starts_evenly(values: Any) -> bool:
    """Tell whether half of the first steps are about as long, as those of months are."""
    steps = sorted(map(abs, starmap(operator.sub, pairwise(values[:9].tolist()))))
    half = (len(steps) + 1) // 2
    return any(
        0 < long <= 1.11 * short for short, long in zip(steps, steps[half - 1 :], strict=False)
    )


def read_numeric_dates(numbers: Floats) -> NumericDates | None:
    if not (len(numbers) and np.isfinite(numbers).all()):
        return None
    return _read_numerals(numbers) or _read_counts(numbers)


def keeps_time(numbers: Floats) -> bool:
    """Tell whether numbers move as dates do, whatever their epoch or the order of their digits."""
    if len(numbers) < _ENOUGH or not (1700 <= numbers[0] < 2200 or _starts_evenly(numbers)):
        return False
    if not np.abs(numbers).max() < 1e20:
        return False
    steps = np.diff(numbers)
    steps = steps if np.median(steps) >= 0 else -steps
    if rises_evenly(numbers) or _repeats_yearly(numbers):
        return True
    if numbers.min() >= 1700 and numbers.max() < 2200:
        if np.all(numbers % 1 == 0) and set(np.abs(steps)) == {0, 1}:
            return _rises_once_a_year(steps)
        if 0 < steps.min() <= steps.max() < 0.1:
            return _ticks(np.rint(365.25 * steps))
    days = steps / np.append(1, _UNITS_PER_DAY)[:, None]
    is_whole = np.abs(days - days.round()).max(axis=1) < 0.05  # but for daylight saving time
    if any(_share_of_periods(row.round(), slack=0) >= 0.9 for row in days[is_whole]):
        return True
    return _ticks(steps.round(6))


def rises_evenly(numbers: Floats) -> bool:
    steps = np.diff(numbers)
    return bool(steps[0] and np.allclose(steps, steps[0], rtol=1e-6, atol=0))


def _repeats_yearly(numbers: Floats) -> bool:
    """Twelve months, quarters or half-years always add the same, but for leap days."""
    if len(numbers) < 36 or not np.diff(numbers).all():
        return False
    changes = numbers[12:] - numbers[:-12]
    usual = np.median(changes)
    return bool(usual and np.mean(np.abs(changes - usual) <= 1e-3 * abs(usual)) >= 0.9)


def _rises_once_a_year(steps: Floats) -> bool:
    lengths = np.diff(np.flatnonzero(steps))
    is_monotone = abs(steps.sum()) > lengths.size > 0
    return bool(is_monotone and np.ptp(lengths) <= 0.05 * lengths.max())


def _ticks(steps: Floats) -> bool:
    """Most steps are one whole number, and the rest jump. A rounded series would waver instead."""
    usual = np.sort(steps)[len(steps) // 2]
    wavers = (steps != usual) & (np.abs(steps - usual) < 1.5)
    return bool(usual and usual % 1 == 0 and np.mean(steps == usual) >= 0.7 > 7 * wavers.mean())


def _share_of_periods(days: Floats, slack: int) -> float:
    return max(float(np.mean((a - slack <= days) & (days <= b + slack))) for a, b in _PERIODS)


def _regularity(dates: Dates) -> float:
    """Return the share of steps that are of the usual length, in time or on the calendar."""
    days = np.diff(np.sort(dates)) / np.timedelta64(1, "D")
    if len(days) < 2 or np.isnan(days).any() or np.count_nonzero(days == 0) > 1 + len(days) // 50:
        return 0.0
    usual = np.isclose(days, np.sort(days)[len(days) // 2], rtol=0.05, atol=0)
    return max(float(usual.mean()), _share_of_periods(days, slack=3))


def _read_numerals(numbers: Floats) -> NumericDates | None:
    """Read 1984, 19842, 1984.2, 198404, 1984.04, 19840401, or years and their fractions."""
    if numbers.min() < 1500 or numbers.max() >= 3e13:
        return None
    digits = next((d for d in (0, 1, 2) if np.array_equal(numbers.round(d), numbers)), 6)
    for pattern, text in _NUMERALS:
        if all(pattern.fullmatch(f"{number:.{digits}f}") for number in numbers):
            cells = [pattern.sub(text, f"{number:.{digits}f}") for number in numbers]
            is_code = pattern is not _NUMERALS[0][0]
            break
    else:
        cells, is_code = _fractions_of_years(numbers), False
    if not cells:
        return None
    share, is_long = _regularity(parse_dates(cells)), len(numbers) >= _ENOUGH
    if is_code:
        return NumericDates(cells, "code", share >= 0.6, share >= 0.6 and is_long)
    is_plain = is_long and numbers.min() >= 1700 and np.median(np.diff(np.sort(numbers))) <= 1
    return NumericDates(cells, "years", share >= 0.9, bool(share >= 0.9 and is_plain))


def _fractions_of_years(numbers: Floats) -> list[str]:
    # The start, middle or end of a period may stand for it, and may have been rounded.
    months = 12 * numbers - (12 * numbers[0] + 0.1) % 1 + 0.1
    if numbers.max() >= 2200 or not np.allclose(months, months.round(), rtol=0, atol=0.2):
        return []
    return [f"{month // 12}-{month % 12 + 1:02}" for month in months.round().astype(int)]


def _read_counts(numbers: Floats) -> NumericDates | None:
    """Read spreadsheet serials, or Unix times in any unit. Their sizes tell them apart."""
    if is_serial := bool(numbers.min() > 0 and _SERIAL_1970 <= numbers.max() < _SERIAL_2100):
        days = numbers - _SERIAL_1970
    else:
        sizes = np.abs(numbers).max() / _UNITS_PER_DAY
        if not (fits := (sizes >= 1000) & (sizes < _SERIAL_2100 - _SERIAL_1970)).any():
            return None
        days = numbers / _UNITS_PER_DAY[fits][0]
    # Local midnight is another hour in UTC, and may be in the month before.
    nearest = days.round().astype(np.int64).astype("datetime64[D]")
    starts = np.all(nearest == nearest.astype("datetime64[M]"))
    ends = np.all(nearest + DAY == (nearest + DAY).astype("datetime64[M]"))
    are_days = np.all(days == days.round())
    ticks = days * 86400 if is_serial else days * 864e5  # a serial's fraction is often rounded
    dates = ticks.round().astype(np.int64).astype(f"datetime64[{'s' if is_serial else 'ms'}]")
    dates = nearest if are_days or starts else dates
    is_regular = _regularity(dates) >= 0.7
    cells = dates.tolist()
    if not (is_serial or are_days or starts):
        cells = [cell.replace(tzinfo=datetime.UTC) for cell in cells]
    is_plain = starts or ends or (are_days and not is_serial)
    is_plain = is_plain or (np.median(np.abs(np.diff(days))) > 20 and _are_monthly(nearest))
    return NumericDates(
        cells, "count", is_regular, bool(is_regular and is_plain and len(days) >= _ENOUGH)
    )


def _are_monthly(days: Dates) -> bool:
    """Tell whether these are the first or the last trading days of many months."""
    months = days.astype("datetime64[M]")
    is_first, is_last = days - 5 * DAY < months, days + 5 * DAY >= months + MONTH
    return bool(len(days) >= 24 and np.is_busday(days).all() and (is_first.all() or is_last.all()))
