# The kernels that pyident._core chose for this CPU, and strided arrays fed to them in chunks.

from cpython.pycapsule cimport PyCapsule_Import
from libc.math cimport isnan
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
        void hermite_functions(const double*, const double*, double*, Index)
        void hermite_bases(const double*, Index, Index, double*, Index)


cdef extern from "<fenv.h>" nogil:
    enum: FE_ALL_EXCEPT, FE_INVALID
    ctypedef unsigned int fexcept_t
    int fegetexceptflag(fexcept_t*, int)
    int fesetexceptflag(const fexcept_t*, int)
    int feraiseexcept(int)


# NumPy may call a loop many times over, so the time of the last look outlives a call. After a
# signal it is not renewed, and so each later call finds the exception at once.
cdef extern from * nogil:
    """
    #include <chrono>
    static inline bool pyident_is_interrupted() {
      using Clock = std::chrono::steady_clock;
      thread_local Clock::time_point last_look;
      const Clock::time_point now = Clock::now();
      if (now - last_look < std::chrono::milliseconds(40)) return false;
      const PyGILState_STATE gil = PyGILState_Ensure();
      const bool is_interrupted = PyErr_Occurred() || PyErr_CheckSignals() != 0;
      PyGILState_Release(gil);
      if (!is_interrupted) last_look = now;
      return is_interrupted;
    }
    """
    bint is_interrupted "pyident_is_interrupted"()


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


# Reads the first arrays of `x`, and writes the one after them.
ctypedef void (*Evaluate)(void* data, double** x, npy_intp count) noexcept nogil


cdef inline void run_in_chunks(
    Evaluate evaluate, void* data, int n_inputs, char** args, npy_intp size, const npy_intp* steps
) noexcept nogil:
    """The loop of a ufunc with two or three inputs. A new NaN raises the invalid flag."""
    cdef double[4][CHUNK] chunks
    cdef double* x[4]
    cdef int j, out = n_inputs
    cdef npy_intp i, count, first = 0
    cdef bint outside_domain = False
    # In reduce and accumulate, each result is the next first argument.
    cdef npy_intp chunk = 1 if args[out] == args[0] + steps[0] else CHUNK
    # Lanes whose values are discarded raise flags that mean nothing.
    cdef fexcept_t flags
    fegetexceptflag(&flags, FE_ALL_EXCEPT)

    for j in range(4):
        x[j] = chunks[j]
    while first < size and not is_interrupted():
        count = min(chunk, size - first)
        for j in range(out):
            gather(args[j], steps[j], first, count, x[j])
        evaluate(data, x, count)
        scatter(args[out], steps[out], first, count, x[out])
        for i in range(count):
            if isnan(x[out][i]) and not (isnan(x[0][i]) or isnan(x[1][i]) or isnan(x[out - 1][i])):
                outside_domain = True
        first += count

    fesetexceptflag(&flags, FE_ALL_EXCEPT)
    if outside_domain:
        feraiseexcept(FE_INVALID)
