"""Which variables' responses are summed over horizons."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from pyident._inputs.arguments import is_several, position_of
from pyident._typing import Booleans
from pyident.exceptions import InputError


def read_cumulative(cumulative: Any, names: Sequence[Hashable]) -> Booleans:
    """Flag the variables whose responses are summed: all, none, one or several."""
    if cumulative is None or isinstance(cumulative, bool | np.bool_):
        return np.full(len(names), bool(cumulative))
    if not is_several(cumulative):
        cumulative = [cumulative]
    flags = np.zeros(len(names), dtype=bool)
    for variable in cumulative:
        is_flag = isinstance(variable, bool | np.bool_)
        position = 0 if is_flag else position_of(variable, names, "variable", "In cumulative: ")
        if is_flag or isinstance(cumulative, Mapping) or flags[position]:
            raise InputError(
                "cumulative must list variables once each, by name or position, not flags."
            )
        flags[position] = True
    return flags
