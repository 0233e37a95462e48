"""The format version in every pickled estimator and result."""

from dataclasses import fields
from typing import Any

from pyident.exceptions import InputError

FORMAT_VERSION = 1


class Stored:
    """Stamps a pickle with its format. A later format migrates old states in ``__setstate__``."""

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_format_version": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        stored = state.pop("_format_version")
        if stored > FORMAT_VERSION:
            raise InputError(
                f"This {type(self).__name__} was stored in format {stored}, and this pyident reads "
                f"formats up to {FORMAT_VERSION}. Upgrade pyident."
            )
        self.__dict__.update(state)


def fields_of(instance: Any) -> dict[str, Any]:
    """Return a private dataclass as a dict, so that a pickle need not name its class."""
    return {field.name: getattr(instance, field.name) for field in fields(instance)}
