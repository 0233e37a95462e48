# cython: cdivision=True
"""The loop that calls a user's compiled function for each row. Threads run it without the GIL."""

from cpython.pycapsule cimport PyCapsule_New
from libc.stdint cimport uint64_t, uintptr_t
from libc.string cimport memcpy
from libcpp.utility cimport pair


cdef extern from "pyident/base/user_rows.hpp" namespace "pyident" nogil:
    ctypedef Py_ssize_t Index

    cdef cppclass UserCall:
        int (*for_row)(double*, double*, void*, void*)
        int (*for_rows)(Index, double*, double*, void*, void*)
        void* user_data
        Index n_inputs, n_outputs
        bint must_fill
        Index tile() const
        Index outputs_at() const

    double next_uniform "pyident::UserStream::uniform"(void*)
    double next_normal "pyident::UserStream::normal"(void*)
    void fill_uniform "pyident::UserStream::uniforms"(void*, double*, Index)
    void fill_normal "pyident::UserStream::normals"(void*, double*, Index)
    const Index reserve "pyident::UserStream::reserve"
    pair[Index, Index] uniform_places "pyident::UserStream::uniform_places"()
    pair[Index, Index] normal_places "pyident::UserStream::normal_places"()
    const uint64_t unwritten "pyident::UserCall::unwritten"

cdef extern from *:
    bint unlikely(bint) nogil

cdef union Slot:
    double value
    uint64_t bits


cdef Index loop(
    const UserCall& call,
    const double* inputs,
    double* outputs,
    Index n_rows,
    void* stream,
    double* scratch,
) noexcept nogil:
    """The function works on copies of a tile of rows, so a stray write reaches no array."""
    cdef Index n_in = call.n_inputs, n_out = call.n_outputs, first = 0, size, n_good, i
    cdef Slot* results = <Slot*>(scratch + call.outputs_at())
    while first < n_rows:
        size = min(call.tile(), n_rows - first)
        memcpy(scratch, inputs + first * n_in, size * n_in * sizeof(double))
        for i in range(size * n_out + 1):
            results[i].bits = unwritten
        n_good = run_tile(call, scratch, results, size, stream)
        memcpy(outputs + first * n_out, results, n_good * n_out * sizeof(double))
        if call.must_fill:
            n_good = first_unwritten(results, n_good * n_out) // n_out
        if n_good < size:
            return first + n_good
        first += size
    return n_rows


cdef inline Index run_tile(
    const UserCall& call, double* inputs, Slot* results, Index size, void* stream
) noexcept nogil:
    """Return how many leading rows were done without failing or writing past their end."""
    cdef Index n_in = call.n_inputs, n_out = call.n_outputs, i
    cdef int status
    if call.for_rows != NULL:
        status = call.for_rows(size, inputs, &results[0].value, stream, call.user_data)
        return size if status == 1 and results[size * n_out].bits == unwritten else 0
    for i in range(size):
        status = call.for_row(inputs + i * n_in, &results[i * n_out].value, stream, call.user_data)
        if unlikely(status != 1 or results[(i + 1) * n_out].bits != unwritten):
            return i
    return size


cdef inline Index first_unwritten(const Slot* results, Index count) noexcept nogil:
    cdef Index i
    cdef uint64_t difference, any_zero = 0
    for i in range(count):  # with no branch, so that it is vectorised
        difference = results[i].bits ^ unwritten
        any_zero |= (difference - 1) & ~difference
    if any_zero >> 63:
        for i in range(count):
            if results[i].bits == unwritten:
                return i
    return count


LOOP = PyCapsule_New(<void*>loop, "pyident.compiled.loop", NULL)
UNWRITTEN = unwritten
RESERVE = reserve
PLACES = {"uniform": uniform_places(), "normal": normal_places()}
ADDRESSES = {
    "uniform": <uintptr_t>&next_uniform,
    "normal": <uintptr_t>&next_normal,
    "uniforms": <uintptr_t>&fill_uniform,
    "normals": <uintptr_t>&fill_normal,
}
