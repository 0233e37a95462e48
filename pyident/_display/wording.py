"""Small pieces of messages."""

import difflib
import re
from collections import Counter
from collections.abc import Iterable


def one_line(name: object) -> str:
    """A spreadsheet's header can hold line breaks and tabs."""
    text = str(name)
    return text if text.isprintable() else " ".join(text.split())


def quoted(name: object) -> str:
    return f'"{one_line(name)}"' if isinstance(name, str) else str(name)


def shortened(names: Iterable[object], most: int) -> list[str]:
    """Cut the middle from long names, but not the place at which two of them first differ."""
    texts, head, tail = list(map(one_line, names)), most // 2, most - most // 2 - 1
    short = {t: t if len(t) <= most else f"{t[:head]}…{t[-tail:]}" for t in texts}
    for label, count in Counter(short.values()).items():
        alike = [text for text in short if short[text] == label] if count > 1 else []
        for text in alike:
            start = max(_first_difference(text, other) for other in alike if other != text)
            short[text] = f"{text[:head]}…{text[max(start - 8, head) :][: tail - 1]}…"
    return [short[text] for text in texts]


def listed(items: Iterable[object], conjunction: str = "and", most: int = 10) -> str:
    """Join items as "a, b and c", and count those past ``most``."""
    words = [one_line(item) for item in items]
    if len(words) > most + 1:
        words[most:] = [f"{len(words) - most:,} more"]
    return f"{', '.join(words[:-1])} {conjunction} {words[-1]}" if words[1:] else "".join(words)


def counted(number: int, noun: str, plural: str | None = None) -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def suggestion(name: object, names: Iterable[object]) -> str:
    """Ask whether the nearest of ``names`` was meant, and list them."""
    by_text = {str(known).casefold(): known for known in names}
    text = str(name).casefold()
    nearest = difflib.get_close_matches(text, by_text, n=1, cutoff=0.5)
    nearest = nearest or [known for known in by_text if text in known]
    question = f"Did you mean {quoted(by_text[nearest[0]])}? " if nearest else ""
    return f"{question}The choices are {listed(map(quoted, by_text.values()))}."


def are_spelt_alike(first: object, second: object) -> bool:
    """Tell whether names differ only in case, in spacing, or by a slip inside a long word."""
    a, b = sorted(
        (re.sub(r"[\s_]|\b[-.]\b", "", str(x)).casefold() for x in (first, second)), key=len
    )
    at = _first_difference(a, b)
    if len(b) < 7 or not (1 < at < len(b) - 1 and b[at].isalpha()):
        return a == b
    return a in (b[:at] + b[at + 1 :], b[:at] + b[at + 1] + b[at] + b[at + 2 :])


def percent(share: float) -> str:
    """Format with three digits, or as many as keep a share below 1 from reading as 100%."""
    for digits in range(3, 17):
        text = f"{100 * share:.{digits}g}"
        if text != "100" or share == 1:
            break
    return f"{text}%"


def _first_difference(first: str, second: str) -> int:
    pairs = enumerate(zip(first, second, strict=False))
    return next((i for i, (a, b) in pairs if a != b), min(len(first), len(second)))
