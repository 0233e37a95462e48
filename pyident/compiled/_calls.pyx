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

ctypedef uint64_t Bits  # of a double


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
    cdef Bits* results = <Bits*>(scratch + call.outputs_at())
    cdef Bits* taken
    cdef Index tile = min(call.tile(), n_rows)
    for i in range(tile * n_out + 1):
        results[i] = unwritten
    while first < n_rows:
        size = min(tile, n_rows - first)
        memcpy(scratch, inputs + first * n_in, size * n_in * sizeof(double))
        n_good = run_tile(call, scratch, results, size, stream)
        taken = <Bits*>(outputs + first * n_out)
        if take_results(results, n_good * n_out, taken) and call.must_fill:
            n_good = first_unwritten(taken, n_good * n_out) // n_out
        if n_good < size:
            return first + n_good
        first += size
    return n_rows


cdef inline Index run_tile(
    const UserCall& call, double* inputs, Bits* results, Index size, void* stream
) noexcept nogil:
    """Return how many leading rows were done without failing or writing past their end."""
    cdef Index n_in = call.n_inputs, n_out = call.n_outputs, i
    cdef int status
    if call.for_rows != NULL:
        status = call.for_rows(size, inputs, <double*>results, stream, call.user_data)
        return size if status == 1 and results[size * n_out] == unwritten else 0
    for i in range(size):
        status = call.for_row(inputs, <double*>results, stream, call.user_data)
        inputs += n_in
        results += n_out
        if unlikely(status != 1 or results[0] != unwritten):
            return i
    return size


cdef inline bint take_results(Bits* results, Index count, Bits* outputs) noexcept nogil:
    """Move the results out and mark their places again. Tell whether any is not finite."""
    cdef Index i
    cdef Bits bits, carries = 0
    for i in range(count):  # with no branch, so that it is vectorised
        bits = results[i]
        carries |= (bits & 0x7FF0000000000000ULL) + (1ULL << 52)  # a full exponent overflows
        outputs[i] = bits
        results[i] = unwritten
    return carries >> 63


cdef inline Index first_unwritten(const Bits* results, Index count) noexcept nogil:
    cdef Index i
    for i in range(count):
        if results[i] == unwritten:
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
