"""The format version in every pickled estimator and result."""

import inspect
from dataclasses import fields
from typing import Any, ClassVar

from pyident._persistence.migrations import DEFAULTS, FORMAT_VERSION, MIGRATIONS
from pyident._persistence.parts import PARTS, blank
from pyident.exceptions import InputError


class Stored:
    """Stamps a pickle with its format, and brings one of an earlier format up to date."""

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_format_version": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        stored = state.pop("_format_version", 1)  # a Summary of format 1 has none
        if stored > FORMAT_VERSION:
            raise InputError(
                f"This {type(self).__name__} was stored in format {stored}, and this pyident reads "
                f"formats up to {FORMAT_VERSION}. Upgrade pyident."
            )
        for version in range(stored, FORMAT_VERSION):
            for kind in type(self).__mro__:
                state = MIGRATIONS[version].get(vars(kind).get("_name", kind.__name__), dict)(state)
        for kind in type(self).__mro__:
            state = DEFAULTS.get(kind.__name__, {}) | state
        self.__dict__.update(state)


class StoredPart(Stored):
    """A private dataclass. It is stored under its topic and name, so its module is free to move.

    Only its fields are stored, and not what it has cached.
    """

    _name: ClassVar[str]

    def __init_subclass__(cls) -> None:
        cls._name = f"{cls.__module__.split('.')[1]}.{cls.__name__}"
        PARTS[cls._name] = cls

    def __reduce__(self: Any) -> tuple[Any, ...]:
        state = {field.name: getattr(self, field.name) for field in fields(self)}
        return blank, (self._name,), state | {"_format_version": FORMAT_VERSION}


def publish(package: dict[str, Any], *names: str) -> None:
    """Give what a package exports that package's name, which is then the one that pickles hold."""
    for item in map(package.get, names or package["__all__"]):
        if inspect.isclass(item) or inspect.isfunction(item):
            item.__module__ = package["__name__"]
