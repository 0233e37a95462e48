# The kernels that pyident._core chose for this CPU, and strided arrays fed to them in chunks.

from cpython.pycapsule cimport PyCapsule_Import
from numpy cimport npy_intp


cdef extern from "dispatch/kernels.hpp" namespace "pyident" nogil:
    ctypedef Py_ssize_t Index

    cdef cppclass Kernels:
        void log(const double*, double*, Index)
        void exp(const double*, double*, Index)
        void sincos(const double*, double*, double*, Index)
        void sphere_integrals(const double*, const double*, double*, Index)
        void sphere_slopes(const double*, const double*, double*, Index)
        void stiefel_integrals(const double*, const double*, const double*, double*, Index)


cdef enum:
    CHUNK = 512


cdef inline const Kernels* chosen_kernels() except NULL:
    return <const Kernels*>PyCapsule_Import("pyident._core.kernel_table", 0)


cdef inline void gather(
    const char* source, npy_intp step, npy_intp first, npy_intp count, double* chunk
) noexcept nogil:
    cdef npy_intp i
    for i in range(count):
        chunk[i] = (<const double*>(source + (first + i) * step))[0]


cdef inline void scatter(
    char* target, npy_intp step, npy_intp first, npy_intp count, const double* chunk
) noexcept nogil:
    cdef npy_intp i
    for i in range(count):
        (<double*>(target + (first + i) * step))[0] = chunk[i]
