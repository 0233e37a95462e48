"""Integrals over the sphere and the orthogonal group, as ufuncs."""

cimport numpy as cnp
from numpy cimport npy_intp

from pyident.special._table cimport Kernels, chosen_kernels, run_in_chunks

cnp.import_array()
cnp.import_ufunc()

cdef const Kernels* kernels = chosen_kernels()

cdef enum Function:
    SPHERE, SPHERE_SLOPE, STIEFEL


cdef void evaluate(void* data, double** x, npy_intp count) noexcept nogil:
    cdef Function function = <Function><size_t>data
    if function == SPHERE:
        kernels.sphere_integrals(x[0], x[1], x[2], count)
    elif function == SPHERE_SLOPE:
        kernels.sphere_slopes(x[0], x[1], x[2], count)
    else:
        kernels.stiefel_integrals(x[0], x[1], x[2], x[3], count)


cdef void loop(char** args, const npy_intp* size, const npy_intp* steps, void* data) noexcept nogil:
    run_in_chunks(evaluate, data, 3 if <size_t>data == STIEFEL else 2, args, size[0], steps)


cdef cnp.PyUFuncGenericFunction[1] loops = [<cnp.PyUFuncGenericFunction>loop]
cdef char[4] types = [cnp.NPY_DOUBLE, cnp.NPY_DOUBLE, cnp.NPY_DOUBLE, cnp.NPY_DOUBLE]
cdef void* functions[3]


cdef object ufunc(Function function, int n_inputs, char* name, char* doc):
    functions[<int>function] = <void*><size_t>function
    return cnp.PyUFunc_FromFuncAndData(
        loops, &functions[<int>function], types, 1, n_inputs, 1, cnp.PyUFunc_None, name, doc, 0
    )


log_sphere_integral = ufunc(SPHERE, 2, b"log_sphere_integral", b"""\
log_sphere_integral(k, t): log E exp(t u[0]), for u uniform on the unit sphere of R^k.

This is log 0F1(; k/2; t^2/4), and log(G_k(t) / G_k(0)) in Chamberlain (2007). Its relative
error is below 1e-12 for k from 1 to 10,000 and |t| from 1e-6 to 1e6, and no finite t
overflows. k need not be whole. Below 1 it gives NaN, with NumPy's warning.""")

log_sphere_integral_derivative = ufunc(SPHERE_SLOPE, 2, b"log_sphere_integral_derivative", b"""\
log_sphere_integral_derivative(k, t): the derivative of log_sphere_integral in t.

This is the ratio of Bessel functions I_{k/2}(t) / I_{k/2-1}(t). Its domain and accuracy are
those of log_sphere_integral.""")

log_stiefel_integral = ufunc(STIEFEL, 3, b"log_stiefel_integral", b"""\
log_stiefel_integral(k, s1, s2): log E exp(s1 Q[0, 0] + s2 Q[1, 1]), for Q uniform on O(k).

Its relative error is below 1e-10 for k from 2 to 10,000 and |s1| and |s2| that are 0 or from
1e-6 to 1e6. A k that is not a whole number of at least 2 gives NaN, with NumPy's warning.""")
