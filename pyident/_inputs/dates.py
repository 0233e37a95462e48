"""Dates in their many forms, with or without a time zone."""

import datetime
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import takewhile
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from pyident._inputs.frames import FrameColumn, is_date

Dates = NDArray[np.datetime64]
DAY, MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")

_ISO = re.compile(r"\d{4}-\d\d(-\d\d)?")
_QUARTER = re.compile(r"(\d{4})[-: ]?[qQ]([1-4])", re.ASCII)
_MONTH = re.compile(r"(\d{4})(?:[-/]|[-: ]?[mM])(\d\d?)")
_DAY = re.compile(
    r"(\d{4})(?:[-/ ]|\. ?)(\d\d?)(?:[-/ ]|\. ?)(\d\d?)\.?(?:[T ](\d\d?:\d\d)(:\d\d(?:\.\d+)?)?)?"
)
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:length]: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for length in (3, 4, None)
}
_MONTHS_IN_PERIOD = {"M": 1, "Q-DEC": 3, "Y-DEC": 12}
_NAMED_MONTH = re.compile(r"(?:(\d\d?)[-. ]*)?([A-Za-z]{3,9})[-. ]*(?:(\d\d?),? )?(\d{4})")
_QUARTER_FIRST = re.compile(r"[qQ]([1-4])[-/ ](\d{4})")
_ZONED = re.compile(r"\d{4}-\d\d-\d\d[T ][\d:.]+ ?(Z|UTC|[-+]\d\d(:?\d\d)?)")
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
    """Read a date, period, or text that has only one reading. Anything else is NaT."""
    if hasattr(cell, "start_time"):
        cell = cell.start_time
    if (zoned := with_zone(cell)) is not None:
        cell = zoned.replace(tzinfo=None)
    if isinstance(cell, str):
        cell = _iso_text(cell.strip())
    elif not is_date(cell):
        cell = "NaT"
    try:
        return np.datetime64(cell, "us")
    except (TypeError, ValueError):
        return np.datetime64("NaT", "us")


def with_zone(cell: Any) -> datetime.datetime | None:
    """Return a timestamp that has a time zone, or text that has an offset as one."""
    if isinstance(cell, str) and _ZONED.fullmatch(text := cell.strip()):
        with suppress(ValueError):
            text = re.sub(" (?=[-+Z])", "", text.replace("UTC", "Z"))
            return datetime.datetime.fromisoformat(text)
    return cell if isinstance(cell, datetime.datetime) and cell.tzinfo is not None else None


def with_zones(cells: Sequence[Any]) -> list[datetime.datetime]:
    """Return the cells as timestamps if all have a time zone, and otherwise nothing."""
    zoned = list(takewhile(lambda cell: cell is not None, map(with_zone, cells)))
    return cast(list[datetime.datetime], zoned) if len(zoned) == len(cells) else []


def local_times(cells: Sequence[Any]) -> Dates:
    """Read dates as the clock shows them in their own time zone."""
    return parse_dates([cell.replace(tzinfo=None) for cell in with_zones(cells)] or cells)


def _iso_text(text: str) -> str:
    if match := _QUARTER.fullmatch(text):
        return f"{match[1]}-{3 * int(match[2]) - 2:02}"
    if match := _MONTH.fullmatch(text):
        return f"{match[1]}-{int(match[2]):02}"
    if match := _DAY.fullmatch(text):
        time = (match[4] or "00:00").zfill(5) + (match[5] or "")
        return f"{match[1]}-{int(match[2]):02}-{int(match[3]):02}T{time}"
    if match := _QUARTER_FIRST.fullmatch(text):
        return _iso_text(f"{match[2]}Q{match[1]}")
    if (match := _NAMED_MONTH.fullmatch(text)) and match[2].lower() in _MONTH_NUMBERS:
        day = int(match[1] or match[3] or 1)
        return f"{match[4]}-{_MONTH_NUMBERS[match[2].lower()]:02}-{day:02}"
    return text if len(text) == 4 and text.isdecimal() else "NaT"


def date_label(cell: object) -> str:
    return str(cell).strip().removesuffix(" 00:00:00")


def parse_dates(cells: Sequence[Any]) -> Dates:
    """Days follow the wall clock. Shorter steps do not, so they are counted in UTC."""
    kinds = set(map(type, cells))
    if len(kinds) == 1 and (dates := _from_pandas(cells)) is not None:
        return dates
    are_text = all(issubclass(kind, str) for kind in kinds)
    if are_text and all(map(_QUARTER.fullmatch, cells)):
        years = np.array(cells, dtype="S4").astype("datetime64[Y]")
        quarters = np.array([cell[-1] for cell in cells], dtype="S1").view(np.uint8) - ord("1")
        return np.asarray(years + (3 * quarters).astype("timedelta64[M]"), dtype="datetime64[us]")
    if are_text and all(map(_ISO.fullmatch, cells)):
        with suppress(ValueError):
            return np.array(cells, dtype="datetime64[us]")
    zoned = with_zones(cells)
    if len({cell.time() for cell in zoned}) > 1:
        cells = [cell.astimezone(datetime.UTC) for cell in zoned]
    return np.array([parse_date(cell) for cell in cells], dtype="datetime64[us]")


def _from_pandas(cells: Sequence[Any]) -> Dates | None:
    """Read the usual periods, or timestamps without a zone, all at once."""
    first = cells[0]
    if hasattr(first, "to_datetime64") and all(cell.tzinfo is None for cell in cells):
        return np.array([cell.to_datetime64() for cell in cells]).astype("datetime64[us]")
    months = _MONTHS_IN_PERIOD.get(getattr(first, "freqstr", ""))
    if months and hasattr(first, "ordinal") and len({cell.freqstr for cell in cells}) == 1:
        starts = months * np.array([cell.ordinal for cell in cells])
        return np.asarray(starts.astype("datetime64[M]"), "datetime64[us]")
    return None


def dates_the_rows(column: FrameColumn) -> bool:
    """Tell whether a column does what an index would: it has a date for each row, in order."""
    if len(column.levels or ()) < len(column.values) or not resemble_dates(column.levels or ()):
        return False
    dates = parse_dates(column.cells())
    steps = np.diff(dates).astype(np.int64)
    return not np.isnat(dates).any() and bool((steps > 0).all() or (steps < 0).all())
