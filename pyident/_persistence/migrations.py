"""How the state of each class is brought from one stored format to the next."""

from collections.abc import Callable
from typing import Any, TypeAlias

FORMAT_VERSION = 2

State: TypeAlias = dict[str, Any]


def _adding(**attributes: Any) -> Callable[[State], State]:
    """The values are those under which an object that lacks them answers as it did."""
    return lambda state: attributes | state


def _abc_with_what_was_asked(state: State) -> State:
    epsilon = None if isinstance(state["epsilon"], str) else state["epsilon"]
    return {"_n_constraints": 0, "_asked": (epsilon, state["acceptance_rate"])} | state


# For each format, what brings the state of a class to the next one.
MIGRATIONS: dict[int, dict[str, Callable[[State], State]]] = {
    1: {
        "CalibratedABC": _abc_with_what_was_asked,
        "CausalForest": _adding(_overlap=None),
        "IVRegressor": _adding(use_t=False, _wald_degrees=None, _cautions=()),
        "RandomCoefficientDensity": _adding(_overlap=None),
        "RandomCoefficientDensityCV": _adding(_overlap=None),
        "RobustPosterior": _adding(_is_explosive=None),
    },
}
