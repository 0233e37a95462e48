"""Points at which a joint density is evaluated."""

from typing import Any

import numpy as np

from pyident._guards.memory import check_memory
from pyident._inputs.magnitudes import as_moderate
from pyident._typing import Floats
from pyident.exceptions import InputError


def read_pair(b0: Any, b1: Any) -> tuple[Floats, Floats]:
    """Broadcast intercepts and slopes together."""
    first, second = as_moderate(b0, "b0"), as_moderate(b1, "b1")
    try:
        first, second = np.broadcast_arrays(first, second)
    except ValueError as error:
        raise InputError(f"b0 and b1 do not match. For a grid, pass b0[:, None]. {error}") from None
    check_memory(4 * first.size, f"{first.size:,} pairs of b0 and b1", "Use a coarser grid.")
    return first, second
