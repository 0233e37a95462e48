"""All the Hermite functions up to some order."""

import numpy as np
from numpy.typing import ArrayLike

from pyident import _core
from pyident._config import kernel
from pyident._display.progress import reports_progress
from pyident._guards.limits import HERMITE_SIZE
from pyident._guards.memory import check_memory
from pyident._inputs.arguments import check_integer
from pyident._inputs.arrays import as_floats
from pyident._parallel.threads import count_threads
from pyident._typing import Floats
from pyident.exceptions import InputError


@reports_progress
def hermite_basis(x: ArrayLike, size: int, *, n_jobs: int | None = -1) -> Floats:
    """Return `hermite_function` of the orders 0 to ``size - 1``, along a new last axis.

    Examples
    --------
    >>> hermite_basis([0.0, 1.0], 3).round(4)
    array([[ 0.7511,  0.    , -0.5311],
           [ 0.4556,  0.6443,  0.3221]])
    """
    points, size = as_floats(x, "x"), check_integer(size, "size", minimum=1, limit=HERMITE_SIZE)
    if np.isnan(points.min(initial=0.0)):
        raise InputError("x has a missing value (NaN).")
    check_memory(points.size * size, f"{size:,} functions of x", "Pass fewer points at a time.")
    bases = kernel(_core.hermite_bases)(points.ravel(), size, count_threads(n_jobs))
    return bases.T.reshape(*(points.shape or (1,)), size)
