"""Responses to a shock that moves one variable by a given amount: the unit-effect normalisation."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from pyident._display.wording import listed, quoted
from pyident._inputs.arguments import check_integer, check_number, position_of
from pyident._inputs.magnitudes import check_each
from pyident._persistence.stored import StoredPart
from pyident._typing import Floats
from pyident.exceptions import InputError, InputTypeError

# A normalising response that comes within this share of its usual size is taken to reach 0.
_NEAR_ZERO = 0.05


@dataclass(frozen=True)
class UnitEffect(StoredPart):
    """The response of ``variable`` to ``shock`` at ``horizon`` is ``size``. All are positions."""

    horizon: int
    variable: int
    shock: int
    size: float
    response: str  # in words

    @property
    def at(self) -> tuple[Any, ...]:
        return ..., self.horizon, self.variable, self.shock

    def check_moves(self, can_move: Any) -> None:
        if not np.all(can_move):
            raise InputError(
                f"In normalize: {self.response} is restricted to 0, so it cannot be scaled to "
                f"{self.size:g}. Normalise on another variable, or at a later horizon."
            )


Normalization: TypeAlias = tuple[UnitEffect, ...]


def read_normalization(
    normalize: Any, shocks: Sequence[Hashable], variables: Sequence[Hashable], horizon: int
) -> Normalization:
    if normalize is None:
        return ()
    if isinstance(normalize, tuple | list) and len(shocks) == 1:
        normalize = {shocks[0]: normalize}
    is_mapping = isinstance(normalize, Mapping)
    if not is_mapping or not all(
        isinstance(x, tuple | list) and len(x) in (2, 3) for x in normalize.values()
    ):
        raise InputTypeError(
            "normalize must give a variable and a size for each shock, as in "
            f'{{"monetary": ("rate", 0.25)}}, not {normalize!r}.'
        )
    effects, where = dict[int, UnitEffect](), "In normalize: "
    for shock, (variable, size, *when) in normalize.items():
        j = position_of(shock, shocks, "shock", where)
        i = position_of(variable, variables, "variable", where)
        h = (
            check_integer(when[0], "The horizon in normalize", minimum=0, maximum=horizon)
            if when
            else 0
        )
        if j in effects:
            raise InputError(f"normalize names the shock {quoted(shocks[j])} twice.")
        if (size := check_number(size, "The size in normalize")) == 0:
            raise InputError("The size in normalize must not be 0.")
        check_each(np.array(size), "The size in normalize")
        time = f"at horizon {h}" if h else "on impact"
        words = f"the response of {quoted(variables[i])} to {quoted(shocks[j])} {time}"
        effects[j] = UnitEffect(h, i, j, size, words)
    return tuple(effects.values())


def apply_normalization(normalization: Normalization, responses: Floats) -> Floats:
    """Scale in place an array that ends in horizons, variables and shocks."""
    for effect in normalization:
        effect.check_moves(responses[effect.at])
        responses[..., effect.shock] *= (effect.size / responses[effect.at])[..., None, None]
        responses[effect.at] = effect.size
    return responses


def describe_normalization(normalization: Normalization, n_shocks: int) -> str:
    if not normalization:
        return "to shocks of one standard deviation"
    scaled = listed(f"{effect.response} is {effect.size:g}" for effect in normalization)
    others = "; to other shocks of one standard deviation" * (len(normalization) < n_shocks)
    return f"normalised so that {scaled}{others}"


def normalization_notes(normalization: Normalization, n_shocks: int) -> list[str]:
    return [f"Responses are {describe_normalization(normalization, n_shocks)}."] * bool(
        normalization
    )


def reaches_zero(draws: Floats) -> bool:
    """Tell whether the distribution of a normalising response seems to."""
    sizes = np.abs(draws)
    share = max(_NEAR_ZERO, min(5 / len(draws), 0.25))
    return bool(draws.min() < 0 < draws.max() or sizes.min() < share * np.median(sizes))


def how_to_bound(effect: UnitEffect) -> str:
    return f"Keep {effect.response} away from 0 with a Bound, or leave out normalize."
