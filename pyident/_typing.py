"""Names for the types that recur."""

from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Booleans: TypeAlias = NDArray[np.bool_]

RandomState: TypeAlias = int | np.random.Generator | np.random.RandomState | None
ProgressMode: TypeAlias = bool | Literal["auto"]

# Told how many blocks of a run are done.
Report: TypeAlias = Callable[[int], object]

# The zeros, signs and products on one column of a rotation: see svar/restrictions.hpp.
Column: TypeAlias = tuple[Floats, Floats, Floats]
