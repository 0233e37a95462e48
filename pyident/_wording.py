"""Small pieces of messages."""

import difflib
from collections.abc import Iterable


def quoted(name: object) -> str:
    return f'"{name}"' if isinstance(name, str) else str(name)


def listed(items: Iterable[object], conjunction: str = "and", most: int = 10) -> str:
    """Join items as "a, b and c", and count those past ``most``."""
    words = [str(item) for item in items]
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


def percent(share: float) -> str:
    """Format with three digits, or as many as keep a share below 1 from reading as 100%."""
    for digits in range(3, 17):
        text = f"{100 * share:.{digits}g}"
        if text != "100" or share == 1:
            break
    return f"{text}%"
