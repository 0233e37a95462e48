"""Numbers that were typed with their unit, such as "42 yrs" or "USD 5"."""

import re
from collections import Counter
from itertools import islice

from pyident.exceptions import DataWarning, InputError, _warn

_CURRENCY = (
    r"[a-z]{0,3}[$¢-¥₠-₿]|usd|eur|gbp|jpy|chf|cad|aud|nzd|cny|rmb|inr|brl|mxn|zar|rub|krw|hkd|sgd"
    r"|sek|nok|dkk|pln|czk|huf|try|ngn|kes|idr|php|rs\.?(?= )|rs\.|kr\.?|rp\.?|ksh"
)
_QUANTITY = re.compile(
    rf"[-+−]?(?P<before>{_CURRENCY}|~|≈|about|approx\.?|ca\.)?\s*"
    r"(?P<number>[-+−]?[.,]?\d(?:[\d.,'\s]*\d)?)\s*(?P<after>[^\d\s+<>-]\D*2?|)",
    re.IGNORECASE,
)
_UNIT = re.compile(
    rf"({_CURRENCY}|[kmb]|bn|mn|mio|thousand|million|billion|dollar|euro|pound|cent|%|pct|percent"
    r"|per cent|pp|bp|y|yr|y/?o|year|mo|month|wk|week|d|day|h|hr|hour|min|minute|sec|second"
    r"|[mk]?g|lb|oz|t|ton|tonne|[kcm]m|mi|mile|ft|feet|in|inch|inche|ha|acre|m?l|m[²2³]|sq ?ft"
    r"|kwh?|mph|°[cf]?)s?\.?( old| ?/ ?\w+| per \w+| (usd|eur|gbp))?"
)
# Ordinals, times of day, decades and open-ended brackets are categories.
_NO_UNIT = re.compile(r"\.|(st|nd|rd|th|er|e|ème|º|ª|[ap]\.?m|'?s|or|and|plus|to)\b.*")
# Doses, terms and ratings come in a few sizes, and an indicator for each is a sound model.
_FEW, _MANY = 6, 10


def check_quantities(counts: Counter[str], where: str) -> None:
    """Refuse text that mostly gives amounts of one thing, unless there are only a few."""
    sample = islice(counts, 0, None, len(counts) // 16 + 1)
    if len(counts) <= _FEW or not any(map(_QUANTITY.fullmatch, sample)):
        return
    matches = [match for match in map(_QUANTITY.fullmatch, counts) if match]
    amounts = [m for m in matches if not _NO_UNIT.fullmatch(m["after"].casefold())]
    marked = [m for m in amounts if m["before"] or m["after"]]
    if not marked or 2 * sum(counts[m.string] for m in amounts) <= counts.total():
        return
    n_known = sum(bool(m["before"] or _UNIT.fullmatch(m["after"].casefold())) for m in marked)
    has_unit = n_known >= 0.9 * len(marked)
    n_amounts = len({m["number"] for m in amounts})
    fault = f"{where} is text that looks like numbers with a unit, such as {marked[0].string!r}"
    remedy = "Remove the unit and convert it to numbers, or make it categorical if it holds codes."
    if n_amounts > _MANY and (has_unit or _count_one_thing(marked)):
        raise InputError(f"{fault}. {remedy}")
    if n_amounts > _FEW and has_unit and len(amounts) == len(counts):
        _warn(f"{fault}, and is used as {len(counts)} categories. {remedy}", DataWarning)


def _count_one_thing(matches: list[re.Match[str]]) -> bool:
    """Tell "3 visits" from the seat "12A", the "1990 cohort" and the address "5 Mill Lane"."""
    words = Counter(m["after"].casefold().removesuffix("s") for m in matches)
    word, n = words.most_common(1)[0]
    are_years = all(re.fullmatch(r"(1[89]|20)\d\d", m["number"]) for m in matches)
    is_letter = len(word) == 1 and word.isascii() and word.isalpha()
    return n >= 0.9 * len(matches) and not are_years and not is_letter
