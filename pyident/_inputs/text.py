"""A column of text as categories, unless it looks like numbers or marks missing values."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import Any

from pyident.exceptions import DataWarning, InputError, _warn

_NUMBER = re.compile(r"[-+−(]?\s*[$€£¥]?\s*[-+−]?[.,]?\d[\d.,'\s]*([eE][-+]?\d+)?\s*[%$€£¥]?\)?")
_MISSING = {".", "..", "na", "n/a", "n.a.", "nan", "null", "#n/a", "#value!", "#div/0!"}
_MISSING_AMONG_NUMBERS = _MISSING | {"-", "--", "?"}


def read_text(cells: list[str], where: str) -> tuple[list[float], tuple[str, ...]]:
    """Return each cell's position among the sorted levels, and those. A blank cell gets NaN.

    Cells that look the same, but for spaces around them or the encoding of accents, are the same.
    """
    texts, counts = {}, Counter[str]()
    for cell, n in Counter(cells).items():
        texts[cell] = unicodedata.normalize("NFC", cell.strip())
        counts[texts[cell]] += n
    del counts[""]
    _refuse_numbers_as_text(counts, where)
    refuse_marks_for_missing(counts, where)
    _warn_of_spellings(counts, where)
    codes = {level: code for code, level in enumerate(sorted(counts))}
    by_cell = {cell: codes.get(text, math.nan) for cell, text in texts.items()}
    return [by_cell[cell] for cell in cells], tuple(codes)


def _refuse_numbers_as_text(counts: Counter[str], where: str) -> None:
    numbers = [cell for cell in counts if _NUMBER.fullmatch(cell)]
    n_numbers = sum(counts[cell] for cell in numbers)
    n_blank = sum(n for cell, n in counts.items() if cell.casefold() in _MISSING_AMONG_NUMBERS)
    if numbers and 2 * n_numbers >= counts.total() - n_blank:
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
                f"{where} has {str(label)!r}, which looks like a mark for a missing value. Fill in "
                "or drop such rows, or make the column categorical if that is a category."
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
