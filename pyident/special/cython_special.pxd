# The functions of pyident.special for Cython, on the instruction set that pyident chose:
#
#     from pyident.special.cython_special cimport log_sphere_integral
#
# Each gives the value of the Python function of the same name, and NaN outside its domain.

cdef double hermite_function(Py_ssize_t n, double x) noexcept nogil
cdef double log_sphere_integral(double k, double t) noexcept nogil
cdef double log_sphere_integral_derivative(double k, double t) noexcept nogil
cdef double log_stiefel_integral(double k, double s1, double s2) noexcept nogil

# Writes the orders 0 to size - 1.
cdef void hermite_basis(double x, Py_ssize_t size, double* out) noexcept nogil

# The same at `count` points, which share the set-up and the vector lanes. `out` may be an input.
cdef void hermite_function_array(
    Py_ssize_t n, const double* x, double* out, Py_ssize_t count
) noexcept nogil
cdef void log_sphere_integral_array(
    double k, const double* t, double* out, Py_ssize_t count
) noexcept nogil
cdef void log_sphere_integral_derivative_array(
    double k, const double* t, double* out, Py_ssize_t count
) noexcept nogil
cdef void log_stiefel_integral_array(
    double k, const double* s1, const double* s2, double* out, Py_ssize_t count
) noexcept nogil

# Writes order n at x[i] to out[n * count + i]. Here `out` must not overlap `x`.
cdef void hermite_basis_array(
    const double* x, Py_ssize_t size, double* out, Py_ssize_t count
) noexcept nogil
