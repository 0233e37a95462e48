"""Compiled functions in a module, from which workers can import them."""

import numba

from pyident.compiled import ROW_SIGNATURE, normal, uniform


@numba.cfunc(ROW_SIGNATURE)
def noisy_sum(theta, out, stream, data):
    out[0] = theta[0] + theta[1] + 0.05 * normal(stream)
    return 1


@numba.cfunc(ROW_SIGNATURE)
def propose(nothing, out, stream, data):
    out[0], out[1] = uniform(stream), uniform(stream)
    return 1


@numba.cfunc(ROW_SIGNATURE)
def accept(theta, out, stream, data):
    out[0] = theta[0] ** 2 + theta[1] ** 2 <= 1
    return 1
