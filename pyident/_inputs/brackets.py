"""Survey brackets in words, such as "$10,000 to $19,999", "under 5k" and "50k+"."""

import math
import re
import unicodedata
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from pyident._inputs.arrays import is_blank
from pyident._inputs.frames import is_frame, pandas_index
from pyident._inputs.table import Table
from pyident._typing import Floats
from pyident.exceptions import InputError

_CURRENCY = r"[a-z]{0,2}[$¢-¥₠-₿]|usd|eur|gbp|chf|cad|aud|jpy|inr"
_SCALES = {"k": 1e3, "thousand": 1e3, "bn": 1e9, "billion": 1e9}
_SCALES |= dict.fromkeys(["m", "mn", "mio", "million"], 1e6)
_UNITS = r"%|percent|dollar|euro|pound|year|yr|month|week|day|hour|hr|minute|min|kg|km|mile"
_AMOUNT = re.compile(
    rf"(?P<sign>-?)(?P<before>{_CURRENCY})? ?(?P<inner_sign>-?)"
    r"(?P<digits>inf|\.?\d(?:[\d.,' ]*\d)?(?:e[-+]?\d\d?)?)"
    rf" ?(?P<scale>{'|'.join(_SCALES)})? ?(?:(?P<after>{_CURRENCY}|{_UNITS})s?)?"
)
_NUMBER = re.compile(r"inf|(\d*|[1-9]\d{0,2}([,' ]\d{3})+|[1-9]\d?(,\d\d)+,\d{3})(\.\d+)?(e.+)?")
_PERIOD = re.compile(r" ?(?:/ ?|\bper |\ban? )(year|month|week|day|hour)$")
_SYNONYMS = {"usd": "$", "us$": "$", "dollar": "$", "eur": "€", "euro": "€", "gbp": "£"}
_SYNONYMS |= {"pound": "£", "percent": "%", "yr": "year", "hr": "hour", "min": "minute"}

_BELOW = (
    r"less than|fewer than|lower than|younger than|under|below|up to|at most|no more than|<=?|≤"
)
_ABOVE = r"more than|greater than|higher than|older than|over|above|>(?!=)"
_AT_LEAST = r"at least|from|>=|≥"
# "above" is a lower end that the bracket does not include.
_FORMS = [
    re.compile(form)
    for form in (
        rf"(?:{_BELOW}) ?(?P<upper>.+)",
        r"(?P<upper>.+?) (?:or|and|&) (?:less|fewer|lower|younger|under|below)",
        rf"(?:{_ABOVE}) ?(?P<above>.+)",
        rf"(?:{_AT_LEAST}) ?(?P<lower>.+)",
        r"(?P<lower>.+?) ?(?:\+|plus|(?:or|and|&) (?:more|higher|greater|older|over|above|up))",
        r"between (?P<lower>.+) and (?P<upper>.+)",
        *(
            rf"{start} ?(?:(?:to|-|but|and|,) ?(?:{_BELOW})|up to|to|through|-) ?(?P<upper>.+)"
            for start in (rf"(?:{_AT_LEAST})? ?(?P<lower>.+?)", rf"(?:{_ABOVE}) ?(?P<above>.+?)")
        ),
        r"(?:\[(?P<lower>[^,]+)|\((?P<above>[^,]+)), ?(?P<upper>[^,]+)[)\]]",
        r"(?:\[(?P<lower>.+)|\((?P<above>.+))[,;] (?P<upper>.+)[)\]]",
    )
]
_UNIT_AT_END = re.compile(rf"(?P<rest>.+\+) ?(?P<unit>(?:{_UNITS})s?)")
_NO_ANSWER = re.compile(
    r"|\.|na|n/a|nan|missing|unknown|refused|declined|no (answer|response)|not (stated|reported)"
    r"|(don'?t|do not) know|(prefer not to|rather not) (say|answer)"
)


class _Bracket(NamedTuple):
    lower: float
    upper: float
    units: frozenset[tuple[str, str]] = frozenset()  # each with its kind


class _Unclear(ValueError):
    """Its message follows the cell's text."""


def text_ends(data: Any, where: str) -> tuple[Floats, Floats] | None:
    """Return the ends of one column of brackets, as they are written. Of anything else, None.

    An open end is infinite, and both are where there is no answer.
    """
    if (cells := _cells(data)) is None:
        return None
    numbers: dict[str, int] = {}
    codes = [numbers.setdefault("" if is_blank(x) else str(x), len(numbers)) for x in cells]
    texts = [_normalised(text) for text in numbers]
    if not any(map(_split, texts)):
        return None
    brackets, units = [], dict[str, tuple[str, str]]()
    for code, (cell, text) in enumerate(zip(numbers, texts, strict=True)):
        try:
            brackets.append(_read(text))
            for kind, unit in sorted(brackets[-1].units):
                first, example = units.setdefault(kind, (unit, cell))
                if first != unit:
                    other = (
                        "has two units" if example == cell else f"has another unit than {example!r}"
                    )
                    raise _Unclear(f"{other}. Convert them to one.")
        except _Unclear as error:
            place = Table("", [], len(codes), pandas_index(data)).place(codes.index(code))
            raise InputError(f"{where} has {cell!r} {place}, which {error}") from None
    ends = np.array([bracket[:2] for bracket in brackets])[codes]
    return ends[:, 0], ends[:, 1]


def _cells(data: Any) -> list[Any] | None:
    """Return the cells of a single column that has text."""
    if is_frame(data) and pandas_index(data) is None:
        data = nw.from_native(data, allow_series=True)
        columns = list(data.iter_columns()) if isinstance(data, nw.DataFrame) else [data]
        if (
            len(columns) != 1
            or not isinstance(columns[0], nw.Series)
            or columns[0].dtype.is_numeric()
        ):
            return None
        cells = columns[0].to_list()
    elif isinstance(data, list | tuple):
        cells = list(data)
    elif getattr(getattr(data, "dtype", None), "kind", "") in ("O", "U", "T") and data.ndim == 1:
        cells = data.tolist()
    else:
        return None
    return cells if any(isinstance(cell, str) for cell in cells) else None


def _normalised(cell: str) -> str:
    text = " ".join(unicodedata.normalize("NFKC", cell).casefold().split())
    return re.sub("[\u2010-\u2015\u2212]", "-", text).replace("\u2019", "'")


def _split(text: str) -> dict[str, re.Match[str]] | None:
    """Return the amounts at the ends of a bracket, by their names in `_FORMS`."""
    text = _PERIOD.sub("", text).removesuffix(" old")
    if moved := _UNIT_AT_END.fullmatch(text):
        text = f"{moved['rest'][:-1].strip()} {moved['unit']}+"
    for match in filter(None, (form.fullmatch(text) for form in _FORMS if len(text) < 100)):
        parts = {name: part for name, part in match.groupdict().items() if part}
        amounts = {
            name: x for name, part in parts.items() if (x := _AMOUNT.fullmatch(part.strip()))
        }
        if len(amounts) == len(parts):
            return amounts
    return None


def _read(text: str) -> _Bracket:
    if _NO_ANSWER.fullmatch(text):
        return _Bracket(-math.inf, math.inf)
    if exact := _AMOUNT.fullmatch(text):
        amounts = {"lower": exact, "upper": exact}
    elif not (amounts := _split(text) or {}):
        raise _Unclear(
            'cannot be read as a bracket. Write it like "10,000 to 19,999", "under 5k" or "50k+", '
            "or as missing if it is no answer."
        )
    marks = [x[key] for x in amounts.values() for key in ("before", "after") if x[key]]
    marks = [_SYNONYMS.get(mark, mark) for mark in marks]
    is_money = any(re.fullmatch(_CURRENCY, mark) for mark in marks)
    values = {name: _value(amount, is_money) for name, amount in amounts.items()}
    start = "above" if "above" in values else "lower"
    lower, upper = values.get(start, -math.inf), values.get("upper", math.inf)
    if len(amounts) == 2:
        _check_range(lower, upper, None if amounts[start]["scale"] else amounts["upper"]["scale"])
    if start == "above" and -math.inf < lower < upper:
        lower = math.nextafter(lower, upper)
    units = [("unit", mark) for mark in marks] + [("period", x) for x in _PERIOD.findall(text)]
    return _Bracket(lower, upper, frozenset(units))


def _check_range(lower: float, upper: float, scale: str | None) -> None:
    """``scale`` is a word such as "k" that only the upper end has."""
    if lower > upper:
        fault = f"runs from {lower:,.10g} down to {upper:,.10g}"
    elif scale and 0 < abs(lower) < math.inf and lower * _SCALES[scale] <= upper:
        fault = f"may start at {lower:,.10g} or at {lower * _SCALES[scale]:,.10g}"
    else:
        return
    raise _Unclear(f"is ambiguous: it {fault}. Write both ends in full, with the lower first.")


def _value(amount: re.Match[str], is_money: bool) -> float:
    digits, scale = amount["digits"], amount["scale"]
    if not _NUMBER.fullmatch(digits) or re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", digits):
        raise _Unclear(
            f"is ambiguous: a mark in {digits} may be for decimals or for thousands. Write "
            "thousands with commas or no mark, and decimals with a point and not three digits."
        )
    if scale == "m" and not is_money:
        raise _Unclear('is ambiguous: "m" may be millions, metres or months. Write it in full.')
    value = float(re.sub("[,' ]", "", digits)) * _SCALES.get(scale, 1)
    return -value if amount["sign"] or amount["inner_sign"] else value
