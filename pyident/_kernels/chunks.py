"""NumPy cannot be interrupted within a call, so large arrays are worked on in pieces."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyident._typing import Booleans, Floats

_VALUES_PER_CHUNK = 2**20


def slices(n_rows: int, step: int) -> list[slice]:
    """Cut rows into runs of ``step``, for work that has a best size of its own."""
    return [slice(first, min(first + step, n_rows)) for first in range(0, n_rows, step)]


def chunks(n_rows: int, width: int, *, least: int = 1) -> list[slice]:
    """Cut rows, each of which needs ``width`` numbers, into runs that take milliseconds."""
    return slices(n_rows, max(_VALUES_PER_CHUNK // max(width, 1), least))


def row_chunks(array: NDArray[Any]) -> list[slice]:
    return chunks(len(array), array[:1].size)


def take_rows(array: Floats, chosen: Booleans) -> Floats:
    positions = np.flatnonzero(chosen)
    result = np.empty((len(positions), *array.shape[1:]))
    for rows in row_chunks(result):
        result[rows] = array[positions[rows]]
    return result
