"""Random draws for the compiled functions that `CalibratedABC` and `learn_band` call.

Such a function does one row, or up to 256 rows that lie one after another:

    int function(double *input, double *output, void *stream, void *user_data)
    int function(intptr_t n_rows, double *inputs, double *outputs, void *stream, void *user_data)

It is called from several threads at once. It fills its output and returns 1, or returns 0 to stop
with an error. ``uniform(stream)`` and ``normal(stream)`` give it a standard draw, and
``uniforms(stream, out, count)`` and ``normals(stream, out, count)`` give it many. numba and ctypes
callbacks can call these. Cython code imports the same names from ``pyident.compiled.stream``.
``ROW_SIGNATURE`` and ``ROWS_SIGNATURE`` are for ``numba.cfunc``.
"""

from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from pyident.compiled._draws import normal, normals, uniform, uniforms

__all__ = ["ROWS_SIGNATURE", "ROW_SIGNATURE", "normal", "normals", "uniform", "uniforms"]

# With a 32-bit result, numba's wrapper reads back more than it stored, which stalls every call.
ROW_SIGNATURE = "intp(CPointer(double), CPointer(double), voidptr, voidptr)"
ROWS_SIGNATURE = "intc(intp, CPointer(double), CPointer(double), voidptr, voidptr)"


def __getattr__(name: str) -> object:
    """Import the draws only when they are asked for, since that imports numba."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from pyident.compiled import _draws

    return getattr(_draws, name)


def __dir__() -> list[str]:
    return __all__
