"""The scalar of interest: one parameter, or a function of them all."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyident._inputs.arguments import position_of
from pyident._inputs.arrays import as_floats
from pyident._typing import Booleans, Floats
from pyident.exceptions import InputError


@dataclass(frozen=True)
class Target:
    name: str
    function: Callable[[Floats], Any]
    support: tuple[float, float] = (-np.inf, np.inf)
    is_discrete: bool = False
    is_coordinate: bool = False

    @property
    def least_step(self) -> float:
        return float(self.is_discrete)

    def __call__(self, theta: Floats, *, finite: bool = True) -> Floats:
        with np.errstate(all="ignore"):
            values = as_floats(self.function(theta.copy()), "the result of parameter")
        if values.shape not in ((len(theta),), (len(theta), 1)):
            raise InputError(
                f"A function of the parameters must return a number for each row, as "
                f"`lambda theta: theta[:, 0] + theta[:, 1]` does. For theta of shape "
                f"{theta.shape}, this one returned shape {values.shape}."
            )
        values = values.ravel()
        if finite and (bad := np.flatnonzero(~np.isfinite(values))).size:
            raise InputError(
                f"The function of the parameters is {values[bad[0]]} at {theta[bad[0]].tolist()}."
            )
        return values


def read_target(
    parameter: Any, names: Sequence[Hashable], lower: Floats, upper: Floats, is_discrete: Booleans
) -> Target:
    if callable(parameter):
        name = getattr(parameter, "__name__", "<lambda>")
        return Target("function of the parameters" if name == "<lambda>" else name, parameter)
    j = position_of(parameter, names, "parameter")
    return coordinate(j, str(names[j]), lower, upper, is_discrete)


def coordinate(j: int, name: str, lower: Floats, upper: Floats, is_discrete: Booleans) -> Target:
    support = float(lower[j]), float(upper[j])
    return Target(name, lambda theta: theta[:, j], support, bool(is_discrete[j]), True)
