"""The special functions for other packages to cimport. It has nothing for Python to call."""

from numpy cimport npy_intp

from pyident.special._table cimport (
    FE_ALL_EXCEPT,
    Evaluate,
    Kernels,
    chosen_kernels,
    fegetexceptflag,
    fesetexceptflag,
    fexcept_t,
    run_in_chunks,
)


cdef const Kernels* kernels = chosen_kernels()


cdef void hermite(void* data, double** x, npy_intp count) noexcept nogil:
    kernels.hermite_functions(x[0], x[1], x[2], count)


cdef void sphere(void* data, double** x, npy_intp count) noexcept nogil:
    kernels.sphere_integrals(x[0], x[1], x[2], count)


cdef void sphere_slope(void* data, double** x, npy_intp count) noexcept nogil:
    kernels.sphere_slopes(x[0], x[1], x[2], count)


cdef void stiefel(void* data, double** x, npy_intp count) noexcept nogil:
    kernels.stiefel_integrals(x[0], x[1], x[2], x[3], count)


cdef void run(
    Evaluate evaluate, double order, const double* x, const double* y, double* out, npy_intp count
) noexcept nogil:
    """Runs a ufunc's loop with its first argument held fixed. `y` is null if it takes only two."""
    cdef int n_inputs = 3 if y else 2
    cdef char* args[4]
    cdef npy_intp[4] steps = [0, sizeof(double), sizeof(double), sizeof(double)]
    args[0], args[1], args[2] = <char*>&order, <char*>x, <char*>y
    args[n_inputs] = <char*>out
    run_in_chunks(evaluate, NULL, n_inputs, args, count, steps)


cdef void hermite_function_array(
    Py_ssize_t n, const double* x, double* out, Py_ssize_t count
) noexcept nogil:
    run(hermite, <double>n, x, NULL, out, count)


cdef void log_sphere_integral_array(
    double k, const double* t, double* out, Py_ssize_t count
) noexcept nogil:
    run(sphere, k, t, NULL, out, count)


cdef void log_sphere_integral_derivative_array(
    double k, const double* t, double* out, Py_ssize_t count
) noexcept nogil:
    run(sphere_slope, k, t, NULL, out, count)


cdef void log_stiefel_integral_array(
    double k, const double* s1, const double* s2, double* out, Py_ssize_t count
) noexcept nogil:
    run(stiefel, k, s1, s2, out, count)


cdef void hermite_basis_array(
    const double* x, Py_ssize_t size, double* out, Py_ssize_t count
) noexcept nogil:
    # A caller that is itself a ufunc would report the flags of discarded lanes as warnings.
    cdef fexcept_t flags
    if size > 0 and count > 0:
        fegetexceptflag(&flags, FE_ALL_EXCEPT)
        kernels.hermite_bases(x, count, size, out, count)
        fesetexceptflag(&flags, FE_ALL_EXCEPT)


cdef double hermite_function(Py_ssize_t n, double x) noexcept nogil:
    hermite_function_array(n, &x, &x, 1)
    return x


cdef double log_sphere_integral(double k, double t) noexcept nogil:
    log_sphere_integral_array(k, &t, &t, 1)
    return t


cdef double log_sphere_integral_derivative(double k, double t) noexcept nogil:
    log_sphere_integral_derivative_array(k, &t, &t, 1)
    return t


cdef double log_stiefel_integral(double k, double s1, double s2) noexcept nogil:
    log_stiefel_integral_array(k, &s1, &s2, &s1, 1)
    return s1


cdef void hermite_basis(double x, Py_ssize_t size, double* out) noexcept nogil:
    hermite_basis_array(&x, size, out, 1)
