"""Dates in their many forms, and whether they are evenly spaced."""

import datetime
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyident._inputs.frames import FrameColumn, is_date

Dates = NDArray[np.datetime64]

_ISO = re.compile(r"\d{4}-\d\d(-\d\d)?")
_QUARTER = re.compile(r"(\d{4})[-: ]?[qQ]([1-4])", re.ASCII)
_MONTH = re.compile(r"(\d{4})(?:[-/]|[-: ]?[mM])(\d\d?)")
_DAY = re.compile(r"(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?))?")
_ZONED = re.compile(r"\d{4}-\d\d-\d\d[T ][\d:.]+(Z|[-+]\d\d:?\d\d)")
_RESEMBLES_DATE = re.compile(
    r"(?<!\d)(1[5-9]|2[01])\d\d(?!\d)|^\d\d?[-/.]\w{1,3}[-/.]\d\d$|^[A-Za-z]{3}[- ]\d\d$"
    r"|^\d\d[-: ]?[qQmM]\d\d?$|^[qQ]\d[-/ ]\d\d$"
)


def resemble_dates(cells: Sequence[Any]) -> bool:
    """Tell whether most of a sample of the cells look like dates."""
    sample = cells[:: len(cells) // 32 + 1]
    return 2 * sum(map(resembles_date, sample)) > len(sample)


def resembles_date(cell: object) -> bool:
    return is_date(cell) or (isinstance(cell, str) and _RESEMBLES_DATE.search(cell) is not None)


def parse_date(cell: Any) -> np.datetime64:
    """Read a date, period, or text that starts with the year. Anything else is NaT."""
    if hasattr(cell, "start_time"):
        cell = cell.start_time
    if isinstance(cell, datetime.datetime) and cell.tzinfo is not None:
        cell = cell.replace(tzinfo=None)
    if isinstance(cell, str):
        cell = _iso_text(cell.strip())
    elif not is_date(cell):
        cell = "NaT"
    try:
        return np.datetime64(cell, "us")
    except (TypeError, ValueError):
        return np.datetime64("NaT", "us")


def _iso_text(text: str) -> str:
    if match := _QUARTER.fullmatch(text):
        return f"{match[1]}-{3 * int(match[2]) - 2:02}"
    if match := _MONTH.fullmatch(text):
        return f"{match[1]}-{int(match[2]):02}"
    if match := _DAY.fullmatch(text):
        return f"{match[1]}-{int(match[2]):02}-{int(match[3]):02}T{match[4] or '00:00'}"
    return text if len(text) == 4 and text.isdecimal() else "NaT"


def date_label(cell: object) -> str:
    return str(cell).strip().removesuffix(" 00:00:00")


def parse_dates(cells: Sequence[Any]) -> Dates:
    """Days follow the wall clock. Shorter steps do not, so they are counted in UTC."""
    are_text = all(issubclass(kind, str) for kind in set(map(type, cells)))
    if are_text and all(map(_QUARTER.fullmatch, cells)):
        years = np.array(cells, dtype="S4").astype("datetime64[Y]")
        quarters = np.array([cell[-1] for cell in cells], dtype="S1").view(np.uint8) - ord("1")
        return np.asarray(years + (3 * quarters).astype("timedelta64[M]"), dtype="datetime64[us]")
    if are_text and all(map(_ISO.fullmatch, cells)):
        with suppress(ValueError):
            return np.array(cells, dtype="datetime64[us]")
    if are_text and all(map(_ZONED.fullmatch, cells)):
        with suppress(ValueError):
            cells = [datetime.datetime.fromisoformat(cell) for cell in cells]
    is_zoned = all(getattr(cell, "tzinfo", None) for cell in cells)
    if is_zoned and len({cell.time() for cell in cells}) > 1:
        cells = [cell.astimezone(datetime.UTC) for cell in cells]
    return np.array([parse_date(cell) for cell in cells], dtype="datetime64[us]")


def dates_the_rows(column: FrameColumn) -> bool:
    """Tell whether a column does what an index would: it has a date for each row, in order."""
    if len(column.levels or ()) < len(column.values) or not resemble_dates(column.levels or ()):
        return False
    dates = parse_dates(column.cells())
    steps = np.diff(dates).astype(np.int64)
    return not np.isnat(dates).any() and bool((steps > 0).all() or (steps < 0).all())


def first_gap(dates: Dates) -> int | None:
    """Return the position of the first of sorted, distinct dates that follows an uneven step.

    Steps are counted in time, in calendar months and in weekdays. One even count is enough.
    """
    counts = [np.diff(x).astype(np.int64) for x in (dates, dates.astype("datetime64[M]"))]
    if any(steps.size and 0 < steps.min() == steps.max() for steps in counts):
        return None
    days = dates.astype("datetime64[D]")
    if np.is_busday(days).all():
        counts.append(np.busday_count(days[:-1], days[1:]))
    uneven = []
    for steps in counts:
        if steps.size and steps.min() > 0:
            values, frequencies = np.unique(steps, return_counts=True)
            uneven.append(np.flatnonzero(steps != values[frequencies.argmax()]))
    fewest = min(uneven, key=len, default=np.empty(0, dtype=int))
    return int(fewest[0]) + 1 if fewest.size else None
