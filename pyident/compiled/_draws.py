"""Draws from a stream, for functions that numba compiles or ctypes wraps."""

import ctypes
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from pyident.compiled._calls import ADDRESSES, PLACES, RESERVE

_Draw = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_void_p)
_Fill = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.POINTER(ctypes.c_double), ctypes.c_ssize_t)

_uniform, _normal = _Draw(ADDRESSES["uniform"]), _Draw(ADDRESSES["normal"])
uniforms = _Fill(ADDRESSES["uniforms"])
normals = _Fill(ADDRESSES["normals"])


def uniform(stream: Any) -> float:
    """Return a draw that is uniform on (0, 1)."""
    return float(_uniform(stream))


def normal(stream: Any) -> float:
    """Return a standard normal draw."""
    return float(_normal(stream))


def _inline(function: Callable[[Any], float], by_call: Any) -> None:
    """Have numba take a draw straight from the stream's reserve, while that lasts.

    A call for each draw would be a tenth of the time of a quick simulator. The layout can stay
    private, since numba does not cache code that calls a ctypes function.
    """
    from numba import carray, types
    from numba.extending import overload

    counter, first = PLACES[function.__name__]

    def draw(stream):  # type: ignore[no-untyped-def]  # numba wants the lambda's signature
        words = carray(stream, counter + 1, np.intp)
        n_used = words[counter]
        if n_used == RESERVE:
            return by_call(stream)
        words[counter] = n_used + 1
        return carray(stream, first + RESERVE, np.float64)[np.uintp(first + n_used)]

    overload(function)(
        lambda stream: draw if stream == types.voidptr else lambda stream: by_call(stream)
    )


with suppress(ImportError):
    _inline(uniform, _uniform)
    _inline(normal, _normal)
