"""The format version in every pickled estimator and result."""

from dataclasses import fields
from typing import Any

from pyident.exceptions import InputError

FORMAT_VERSION = 2

# For each format, the attributes that a class gained in the next, with the values under which an
# object that lacks them answers as it did.
_ADDED_AFTER: dict[int, dict[str, dict[str, Any]]] = {
    1: {
        "CausalForest": {"_overlap": None},
        "IVRegressor": {"use_t": False, "_wald_degrees": None, "_cautions": ()},
        "RandomCoefficientDensity": {"_overlap": None},
        "RandomCoefficientDensityCV": {"_overlap": None},
        "RobustPosterior": {"_is_explosive": None},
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
                state = _ADDED_AFTER[version].get(kind.__name__, {}) | state
        self.__dict__.update(state)


def fields_of(instance: Any) -> dict[str, Any]:
    """Return a private dataclass as a dict, so that a pickle need not name its class."""
    return {field.name: getattr(instance, field.name) for field in fields(instance)}
