"""The orthonormal Hermite functions, as a ufunc."""

cimport numpy as cnp
from numpy cimport npy_intp

from pyident.special._table cimport Kernels, chosen_kernels, run_in_chunks

cnp.import_array()
cnp.import_ufunc()

cdef const Kernels* kernels = chosen_kernels()


cdef void evaluate(void* data, double** x, npy_intp count) noexcept nogil:
    kernels.hermite_functions(x[0], x[1], x[2], count)


cdef void loop(char** args, const npy_intp* size, const npy_intp* steps, void* data) noexcept nogil:
    run_in_chunks(evaluate, data, 2, args, size[0], steps)


cdef cnp.PyUFuncGenericFunction[1] loops = [<cnp.PyUFuncGenericFunction>loop]
cdef char[3] types = [cnp.NPY_DOUBLE, cnp.NPY_DOUBLE, cnp.NPY_DOUBLE]
cdef void* no_data[1]

hermite_function = cnp.PyUFunc_FromFuncAndData(
    loops, no_data, types, 1, 2, 1, cnp.PyUFunc_None, b"hermite_function", b"""\
hermite_function(n, x): H_n(x) exp(-x^2 / 2) / sqrt(2^n n! sqrt(pi)).

These are orthonormal on the real line. Up to order 1,000 the error is below 1e-12, and in the
tails so is the relative error, until the value underflows. An n that is not a whole number
from 0 to 1,000,000 gives NaN, with NumPy's warning.""", 0
)
