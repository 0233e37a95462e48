"""The compiled functions of `learn_band`, made to look like its Python ones."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pyident._inputs.arrays import as_floats
from pyident._random import Streams, split_seed
from pyident._typing import Booleans, Floats
from pyident.compiled._function import CompiledFunction, is_compiled
from pyident.exceptions import InputError, InputTypeError

_ROWS_PER_STREAM = 256


class _RowFunction:
    """Learns its number of outputs from the first row, and gives each call new streams."""

    def __init__(self, function: Any, name: str, seed: int, n_threads: int) -> None:
        self._function = CompiledFunction(function, name, n_threads)
        self._streams = Streams(seed, _ROWS_PER_STREAM)
        self._n_outputs = 0

    def __call__(self, theta: Any) -> Floats:
        rows = as_floats(theta, "the result of propose")
        rows = rows if rows.ndim == 2 else rows.reshape(len(rows), -1)
        self._n_outputs = self._n_outputs or self._function.count_outputs(rows[0], self._streams)
        outputs, _ = self._function.map(rows, self._n_outputs, self._streams)
        self._streams = self._streams.after(len(rows))
        return outputs

    def propose(self, size: int, rng: np.random.Generator) -> Floats:
        return self(np.empty((size, 0)))

    def accept(self, theta: Any) -> Booleans:
        verdicts = self(theta)
        accepted = verdicts == 1
        if verdicts.shape[1] != 1 or np.count_nonzero(verdicts) != np.count_nonzero(accepted):
            raise InputError("A compiled accept must write one value to its output: 1 or 0.")
        return np.asarray(accepted)


def as_python(
    propose: Any, accept: Any, functional: Any, seed: int, n_threads: int
) -> list[Callable[..., Any]]:
    given = {"propose": propose, "accept": accept, "functional": functional}
    functions = []
    for (name, function), own_seed in zip(given.items(), split_seed(seed, 3), strict=True):
        if is_compiled(function):
            rows = _RowFunction(function, name, own_seed, n_threads)
            function = getattr(rows, name, rows)
        elif not callable(function) and (name, function) != ("functional", None):
            raise InputTypeError(f"{name} must be a function, not {function!r}.")
        functions.append(function)
    return functions
