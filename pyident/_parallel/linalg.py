"""Factorisations that can take seconds, made so that Ctrl-C need not wait for them."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from scipy import linalg

from pyident._kernels.chunks import slices
from pyident._parallel.threads import interruptibly
from pyident._typing import Floats

Result = TypeVar("Result")

_WORTH_A_THREAD = 10**9  # multiply-adds


def at_length(work: float, function: Callable[..., Result], *arguments: Any) -> Result:
    """Call a function that releases the GIL, on a thread if its ``work`` is large."""
    if work < _WORTH_A_THREAD:
        return function(*arguments)
    return interruptibly(lambda: function(*arguments))


def qr_triangle(matrix: Floats) -> Floats:
    """Return R of the QR factorisation."""
    return np.asarray(at_length(matrix.size * min(matrix.shape), np.linalg.qr, matrix, "r"))


def solve_triangular(triangle: Floats, sides: Floats, **options: Any) -> Floats:
    """SciPy's solver holds the GIL, so many right-hand sides are taken a few at a time."""
    if sides.ndim == 1 or len(triangle) * sides.size < _WORTH_A_THREAD:
        return np.asarray(linalg.solve_triangular(triangle, sides, **options))
    triangle, options = np.asfortranarray(triangle), options | {"check_finite": False}
    pieces = slices(sides.shape[1], max(2 * _WORTH_A_THREAD // triangle.size, 32))
    return np.hstack([linalg.solve_triangular(triangle, sides[:, j], **options) for j in pieces])
