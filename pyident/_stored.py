"""The format version in every pickled estimator and result."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeAlias

from pyident.exceptions import InputError

FORMAT_VERSION = 2

State: TypeAlias = dict[str, Any]


def _adding(**attributes: Any) -> Callable[[State], State]:
    """The values are those under which an object that lacks them answers as it did."""
    return lambda state: attributes | state


def _abc_with_what_was_asked(state: State) -> State:
    epsilon = None if isinstance(state["epsilon"], str) else state["epsilon"]
    return {"_n_constraints": 0, "_asked": (epsilon, state["acceptance_rate"])} | state


# For each format, what brings the state of a class to the next one.
_MIGRATIONS: dict[int, dict[str, Callable[[State], State]]] = {
    1: {
        "CalibratedABC": _abc_with_what_was_asked,
        "CausalForest": _adding(_overlap=None),
        "IVRegressor": _adding(use_t=False, _wald_degrees=None, _cautions=()),
        "RandomCoefficientDensity": _adding(_overlap=None),
        "RandomCoefficientDensityCV": _adding(_overlap=None),
        "RobustPosterior": _adding(_is_explosive=None),
    },
}


class Stored:
    """Stamps a pickle with its format, and brings one of an earlier format up to date."""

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
        for version in range(stored, FORMAT_VERSION):
            for kind in type(self).__mro__:
                state = _MIGRATIONS[version].get(kind.__name__, dict)(state)
        self.__dict__.update(state)


def fields_of(instance: Any) -> dict[str, Any]:
    """Return a private dataclass as a dict, so that a pickle need not name its class."""
    return {field.name: getattr(instance, field.name) for field in fields(instance)}
