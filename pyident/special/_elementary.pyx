"""The kernels' own log, exp and sincos as ufuncs, so that their accuracy can be measured."""

cimport numpy as cnp
from numpy cimport npy_intp

from pyident.special._table cimport (
    CHUNK,
    FE_ALL_EXCEPT,
    Kernels,
    chosen_kernels,
    fegetexceptflag,
    fesetexceptflag,
    fexcept_t,
    gather,
    scatter,
)

cnp.import_array()
cnp.import_ufunc()

cdef const Kernels* kernels = chosen_kernels()

cdef enum Function:
    LOG, EXP, SINCOS


cdef void loop(char** args, const npy_intp* size, const npy_intp* steps, void* data) noexcept nogil:
    cdef Function function = <Function><size_t>data
    cdef double[CHUNK] x
    cdef double[CHUNK] cosines
    cdef npy_intp count, first = 0
    # Clang may compute both sides of a choice, and the unused one can overflow.
    cdef fexcept_t flags
    fegetexceptflag(&flags, FE_ALL_EXCEPT)
    while first < size[0]:
        count = min(<npy_intp>CHUNK, size[0] - first)
        gather(args[0], steps[0], first, count, x)
        if function == LOG:
            kernels.log(x, x, count)
        elif function == EXP:
            kernels.exp(x, x, count)
        else:
            kernels.sincos(x, x, cosines, count)
            scatter(args[2], steps[2], first, count, cosines)
        scatter(args[1], steps[1], first, count, x)
        first += count
    fesetexceptflag(&flags, FE_ALL_EXCEPT)


cdef cnp.PyUFuncGenericFunction[1] loops = [<cnp.PyUFuncGenericFunction>loop]
cdef char[3] types = [cnp.NPY_DOUBLE, cnp.NPY_DOUBLE, cnp.NPY_DOUBLE]
cdef void* functions[3]


cdef object ufunc(Function function, int n_outputs, char* name):
    functions[<int>function] = <void*><size_t>function
    return cnp.PyUFunc_FromFuncAndData(
        loops, &functions[<int>function], types, 1, 1, n_outputs, cnp.PyUFunc_None, name, NULL, 0
    )


log = ufunc(LOG, 1, b"log")
exp = ufunc(EXP, 1, b"exp")
sincos = ufunc(SINCOS, 2, b"sincos")
