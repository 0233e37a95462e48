"""A column of text as categories, unless it looks like numbers, dates or missing values."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from pyident._inputs.quantities import check_quantities
from pyident.exceptions import DataWarning, InputError, _warn

_NUMBER = re.compile(r"[-+−(]?\s*[$€£¥]?\s*[-+−]?[.,]?\d[\d.,'\s]*([eE][-+]?\d+)?\s*[%$€£¥]?\)?")
_MISSING = {".", "..", "na", "n/a", "n.a.", "nan", "null", "#n/a", "#value!", "#div/0!"}
_MISSING_AMONG_NUMBERS = _MISSING | {"-", "--", "?"}

_YEAR, _MONTH, _DAY = r"(1[89]|2[01])\d\d", r"(0[1-9]|1[0-2])", r"(0[1-9]|[12]\d|3[01])"
# Dates that have only the characters of a number. Those of the first form can be read.
_YEAR_FIRST = re.compile(rf"{_YEAR}(\. ?| )[01]?\d(\. ?| )[0-3]?\d\.?")
_DATE = re.compile(
    rf"{_YEAR_FIRST.pattern}|[0-3]?\d(\. ?| )[0-3]?\d(\. ?| )({_YEAR}|\d\d)\.?"
    rf"|{_YEAR}[. ]?{_MONTH}|{_YEAR}{_MONTH}{_DAY}|(0?[1-9]|1[0-2])[. ]{_YEAR}|{_DAY}{_DAY}{_YEAR}"
)
_AMOUNT = re.compile(r"^([<>≤≥~]|about|approx\.?|ca\.)?\s*\d|\s\d+[.,]\d+$", re.IGNORECASE)
# A title and notes take no more rows than this.
_TITLE_ROWS = 20


def read_text(cells: list[str], where: str) -> tuple[list[float], tuple[str, ...]]:
    """Return each cell's position among the sorted levels, and those. A blank cell gets NaN.

    Cells that look the same, but for spaces around them or the encoding of accents, are the same.
    """
    texts, counts = {}, Counter[str]()
    for cell, n in Counter(cells).items():
        texts[cell] = unicodedata.normalize("NFC", cell.strip())
        counts[texts[cell]] += n
    del counts[""]
    refuse_header_in_rows(cells, where)
    _refuse_numbers_as_text(counts, where)
    check_quantities(counts, where)
    refuse_marks_for_missing(counts, where)
    _warn_of_spellings(counts, where)
    codes = {level: code for code, level in enumerate(sorted(counts))}
    by_cell = {cell: codes.get(text, math.nan) for cell, text in texts.items()}
    return [by_cell[cell] for cell in cells], tuple(codes)


def refuse_header_in_rows(cells: Sequence[Any], where: str) -> None:
    """Words above a column of numbers are its name or its unit, and were read as data."""
    top = [str(cell).strip() for cell in cells[:_TITLE_ROWS]]
    first = next((i for i, cell in enumerate(top) if _NUMBER.fullmatch(cell)), 0)
    words = [cell for cell in top[:first] if _is_filled(cell) and not _is_amount(cell)]
    if not words or len(set(words)) < len(words):
        return
    rest = [cell for cell in (str(cell).strip() for cell in cells[first:]) if _is_filled(cell)]
    if len(rest) > len(words) and all(map(_NUMBER.fullmatch, rest)):
        raise InputError(
            f"{where} has {words[-1]!r} above its numbers, so the header seems to be among the "
            "rows, as when a file has a title above it or units below it. Skip those lines "
            "(read_csv has skiprows= in pandas and skip_rows= in polars). If that is a value, "
            "replace it by a number, or make the column categorical."
        )


def _is_filled(text: str) -> bool:
    return bool(text) and text.casefold() not in _MISSING_AMONG_NUMBERS


def _is_amount(text: str) -> bool:
    """Tell a value such as "<5" or "about 1.5" from a name or a unit such as "2012=100"."""
    return "=" not in text and _AMOUNT.search(text) is not None


def _refuse_numbers_as_text(counts: Counter[str], where: str) -> None:
    numbers = [cell for cell in counts if _NUMBER.fullmatch(cell)]
    n_numbers = sum(counts[cell] for cell in numbers)
    n_blank = sum(n for cell, n in counts.items() if cell.casefold() in _MISSING_AMONG_NUMBERS)
    if numbers and 2 * n_numbers >= counts.total() - n_blank:
        if all(map(_DATE.fullmatch, numbers)):
            if len(numbers) == counts.total() and all(map(_YEAR_FIRST.fullmatch, numbers)):
                return
            raise InputError(
                f"{where} is text that looks like dates, such as {numbers[0]!r}, which cannot be "
                "read without guessing. Write dates as 1984-04-01, convert them, as with "
                "pandas.to_datetime and its format argument, or make the column categorical."
            )
        example = next((cell for cell in counts if not _is_float(cell)), numbers[0])
        raise InputError(
            f"{where} is text that looks like numbers, such as {example!r}. Convert it to numbers "
            "(read_csv has decimal=, thousands= and na_values=), or make it categorical if it "
            "holds codes."
        )


def refuse_marks_for_missing(labels: Iterable[Any], where: str) -> None:
    for label in labels:
        if isinstance(label, str) and label.strip().casefold() in _MISSING:
            raise InputError(
                f"{where} has {str(label)!r}, which looks like a mark for a missing value. Replace "
                "it, or read it as missing (read_csv has na_values=), or make the column "
                "categorical if that is a category."
            )


def _is_float(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _warn_of_spellings(levels: Iterable[str], where: str) -> None:
    seen: dict[str, str] = {}
    for level in levels:
        first = seen.setdefault(unicodedata.normalize("NFKC", level).casefold().rstrip("."), level)
        if first != level:
            _warn(
                f"{where} has both {first!r} and {level!r}, which are used as two categories. "
                "Spell them alike, or make the column categorical if they do differ.",
                DataWarning,
            )
            return
