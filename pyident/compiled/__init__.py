"""Random draws for the compiled functions that `CalibratedABC` and `learn_band` call.

Such a function does one row, or up to 256 rows that lie one after another:

    int function(double *input, double *output, void *stream, void *user_data)
    int function(intptr_t n_rows, double *inputs, double *outputs, void *stream, void *user_data)

It is called from several threads at once. It fills its output and returns 1, or returns 0 to stop
with an error. ``uniform(stream)`` and ``normal(stream)`` give it a standard draw, and
``uniforms(stream, out, count)`` and ``normals(stream, out, count)`` give it many. These are ctypes
functions, which numba can call. Cython code imports the same names from
``pyident.compiled.stream``. ``ROW_SIGNATURE`` and ``ROWS_SIGNATURE`` are for ``numba.cfunc``.
"""

import ctypes as _c

from pyident.compiled._calls import ADDRESSES as _ADDRESSES

__all__ = ["ROWS_SIGNATURE", "ROW_SIGNATURE", "normal", "normals", "uniform", "uniforms"]

# With a 32-bit result, numba's wrapper reads back more than it stored, which stalls every call.
ROW_SIGNATURE = "intp(CPointer(double), CPointer(double), voidptr, voidptr)"
ROWS_SIGNATURE = "intc(intp, CPointer(double), CPointer(double), voidptr, voidptr)"

_Draw = _c.CFUNCTYPE(_c.c_double, _c.c_void_p)
_Fill = _c.CFUNCTYPE(None, _c.c_void_p, _c.POINTER(_c.c_double), _c.c_ssize_t)
uniform, normal = _Draw(_ADDRESSES["uniform"]), _Draw(_ADDRESSES["normal"])
uniforms, normals = _Fill(_ADDRESSES["uniforms"]), _Fill(_ADDRESSES["normals"])
