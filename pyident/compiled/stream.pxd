# The random stream that pyident hands to a compiled function:
#
#     from pyident.compiled.stream cimport normal, uniform

from libc.stdint cimport uint32_t, uint64_t


# It begins with NumPy's bitgen_t, so NumPy's C distributions can read it too.
cdef struct Stream:
    void* state
    uint64_t (*next_uint64)(void*) noexcept nogil
    uint32_t (*next_uint32)(void*) noexcept nogil
    double (*next_double)(void*) noexcept nogil
    uint64_t (*next_raw)(void*) noexcept nogil
    double (*next_normal)(void*) noexcept nogil
    void (*fill_uniform)(void*, double*, Py_ssize_t) noexcept nogil
    void (*fill_normal)(void*, double*, Py_ssize_t) noexcept nogil


cdef inline double uniform(void* stream) noexcept nogil:
    return (<Stream*>stream).next_double(stream)


cdef inline double normal(void* stream) noexcept nogil:
    return (<Stream*>stream).next_normal(stream)


cdef inline void uniforms(void* stream, double* out, Py_ssize_t count) noexcept nogil:
    (<Stream*>stream).fill_uniform(stream, out, count)


cdef inline void normals(void* stream, double* out, Py_ssize_t count) noexcept nogil:
    (<Stream*>stream).fill_normal(stream, out, count)
