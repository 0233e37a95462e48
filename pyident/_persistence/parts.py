"""The private dataclasses that estimators hold, by the names under which they are stored."""

from typing import Any

PARTS: dict[str, type] = {}


def blank(name: str) -> Any:
    """Pickles name this function, so it must keep its place."""
    return object.__new__(PARTS[name])
