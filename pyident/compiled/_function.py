"""A user's compiled function, checked and mapped over rows."""

import ctypes
import pickle
import re
import sys
import time
from importlib import import_module
from typing import Any

import numpy as np
from scipy import LowLevelCallable

from pyident import _core
from pyident._display.wording import counted
from pyident._kernels.random import Streams
from pyident._typing import Floats, Report
from pyident.compiled._calls import LOOP, UNWRITTEN
from pyident.exceptions import InputError, InputTypeError, SamplingError

_SIGNATURE = "int (double *, double *, void *, void *)"
_WIDE = "long|longlong|intptr_t|npy_intp|Py_ssize_t|ssize_t|ptrdiff_t|int64_t"
# A wide result comes back in the same register as an int.
_SIGNATURES = re.compile(rf"(?:int|{_WIDE})\(((?:{_WIDE}),)?double\*,double\*,void\*,void\*\)")
_MOST_OUTPUTS = 65_536
_SECONDS_WORTH_A_THREAD = 3e-4


def is_compiled(function: Any) -> bool:
    return _low_level(function) is not None


def _low_level(function: Any) -> Any:
    """Wrap a numba cfunc or a ctypes function, so that users need not."""
    if isinstance(function, LowLevelCallable):
        return function
    pointer = function.ctypes if hasattr(function, "native_name") else function
    if not isinstance(pointer, ctypes._CFuncPtr):  # type: ignore[attr-defined]
        return None
    if pointer.argtypes is None:
        raise InputTypeError(f"Set the argtypes of this ctypes function to those of {_SIGNATURE}.")
    return LowLevelCallable(pointer)


class CompiledFunction:
    """Calls a function of either form that `pyident.compiled` describes."""

    def __init__(self, function: Any, name: str, n_threads: int) -> None:
        self._function = function  # which owns the machine code
        self._callable = _low_level(function)
        signature = self._callable.signature
        match = _SIGNATURES.fullmatch("".join(signature.replace("const", "").split()))
        if match is None:
            raise InputTypeError(
                f"A compiled {name} must have the signature {_SIGNATURE}, for its input, its "
                "output, a random stream and user data, or the same with an intptr_t number of "
                f"rows first. This one has {signature}."
            )
        self._takes_rows = match[1] is not None
        self._name, self._n_threads = name, n_threads
        self.seconds_per_row = np.inf
        # The first item is where SciPy's own C interface reads the function and its user data.
        self.handle = tuple.__getitem__(self._callable, 0), self._takes_rows, LOOP

    def __reduce__(self) -> tuple[Any, ...]:
        """Machine code cannot be sent, so a worker imports it from the module that holds it."""
        for module_name, module in list(sys.modules.items()):
            if module_name not in ("__main__", "__mp_main__"):
                for attribute, value in list(getattr(module, "__dict__", {}).items()):
                    if value is self._function:
                        return _imported, (module_name, attribute, self._name)
        raise pickle.PicklingError(
            f"The compiled {self._name} must be a global of a module that workers can import."
        )

    def count_outputs(self, row: Floats, streams: Streams) -> int:
        """Find how many values the function writes, by giving it ample room."""
        outputs, n_good, _ = self._call(row[None], _MOST_OUTPUTS, streams, must_fill=False)
        if not n_good:
            error = SamplingError(f"The compiled {self._name} failed: it did not return 1.")
            raise _with_input(error, row[None])
        written = np.flatnonzero(outputs[0].view(np.uint64) != UNWRITTEN)
        if not written.size:
            message = f"The compiled {self._name} wrote nothing to its output."
            raise _with_input(InputError(message), row[None])
        return int(written[-1]) + 1

    def map(
        self, inputs: Floats, n_outputs: int, streams: Streams, report: Report | None = None
    ) -> tuple[Floats, bool]:
        """Return a row of outputs for each row of inputs, and whether a stream was read."""
        start = time.perf_counter()
        outputs, n_good, was_read = self._call(inputs, n_outputs, streams, True, report)
        self.seconds_per_row = (time.perf_counter() - start) / len(inputs)
        if n_good < len(inputs):
            error = SamplingError(
                f"The compiled {self._name} failed: it must write exactly "
                f"{counted(n_outputs, 'value')} and return 1."
            )
            raise _with_input(error, inputs[n_good : n_good + (256 if self._takes_rows else 1)])
        return outputs, was_read

    def _call(
        self,
        inputs: Floats,
        n_outputs: int,
        streams: Streams,
        must_fill: bool,
        report: Report | None = None,
    ) -> tuple[Floats, int, bool]:
        is_long = self.seconds_per_row * len(inputs) > _SECONDS_WORTH_A_THREAD
        return _core.call_rows(
            self.handle,
            inputs,
            n_outputs,
            seed=streams.seed,
            first_block=streams.first_block,
            block_step=streams.step,
            block_rows=streams.block_rows,
            must_fill=must_fill,
            n_threads=self._n_threads if is_long else 1,
            report=report,
        )


def _imported(module: str, attribute: str, name: str) -> CompiledFunction:
    return CompiledFunction(getattr(import_module(module), attribute), name, n_threads=1)


def _with_input(error: Exception, rows: Floats) -> Exception:
    if rows.size:
        error.parameters = rows.copy()  # type: ignore[attr-defined]
        shown = np.array2string(rows, threshold=40)
        error.add_note(f"The input that it failed on is in the error's `parameters`:\n{shown}")
    return error
