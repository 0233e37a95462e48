"""Calls each function of cython_special without the GIL, as another package would."""

import numpy as np

from pyident.special cimport cython_special as special


def one_by_one(Py_ssize_t n, double k, const double[::1] x, const double[::1] y):
    cdef double[:, ::1] out = np.empty((4, len(x)))
    cdef Py_ssize_t i
    with nogil:
        for i in range(x.shape[0]):
            out[0, i] = special.hermite_function(n, x[i])
            out[1, i] = special.log_sphere_integral(k, x[i])
            out[2, i] = special.log_sphere_integral_derivative(k, x[i])
            out[3, i] = special.log_stiefel_integral(k, x[i], y[i])
    return np.asarray(out)


def in_place(Py_ssize_t n, double k, const double[::1] x, const double[::1] y):
    cdef double[:, ::1] out = np.tile(x, (4, 1))
    with nogil:
        special.hermite_function_array(n, &out[0, 0], &out[0, 0], x.shape[0])
        special.log_sphere_integral_array(k, &out[1, 0], &out[1, 0], x.shape[0])
        special.log_sphere_integral_derivative_array(k, &out[2, 0], &out[2, 0], x.shape[0])
        special.log_stiefel_integral_array(k, &out[3, 0], &y[0], &out[3, 0], x.shape[0])
    return np.asarray(out)


def basis(double x, Py_ssize_t size, double[::1] out):
    with nogil:
        special.hermite_basis(x, size, &out[0])


def bases(const double[::1] x, Py_ssize_t size, double[:, ::1] out):
    with nogil:
        special.hermite_basis_array(&x[0], size, &out[0, 0], x.shape[0])
