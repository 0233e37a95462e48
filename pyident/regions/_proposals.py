"""One block of `learn_band`: propose, accept, and take the range of the functional."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyident._inputs.arrays import as_floats
from pyident._inputs.frames import is_frame
from pyident._kernels.random import Streams, block_generator, split_seed, was_drawn_from
from pyident._parallel.threads import count_threads
from pyident._typing import Booleans, Floats
from pyident.compiled._function import CompiledFunction, is_compiled
from pyident.exceptions import InputError, InputTypeError
from pyident.regions._guarantee import Accuracy
from pyident.regions._ranges import Axes, ranges, read_draws

# Blocks start small, so that a costly `accept` is not run far more often than is needed. Compiled
# functions share each block among threads. All of these are part of what a seed means.
_FIRST_BLOCK, _LARGEST_BLOCK, _LARGEST_COMPILED_BLOCK = 256, 8192, 131_072
_ROWS_PER_STREAM = 256


@dataclass(frozen=True)
class Found:
    """The range over as many of a block's accepted draws as were still wanted."""

    n_accepted: int
    n_kept: int
    n_wanted: int  # in all, which depends on the size of the band
    lower: Floats
    upper: Floats
    axes: Axes
    ignores_stream: bool  # whether propose did


class Proposals:
    def __init__(
        self,
        propose: Any,
        accept: Any,
        functional: Any,
        accuracy: Accuracy,
        seed: int,
        n_threads: int,
    ) -> None:
        are_compiled = is_compiled(propose) and is_compiled(accept)
        self._largest = _LARGEST_COMPILED_BLOCK if are_compiled else _LARGEST_BLOCK
        given = {"propose": propose, "accept": accept, "functional": functional}
        self._propose, self._accept, self._functional = (
            _read(function, name, own_seed, n_threads)
            for (name, function), own_seed in zip(given.items(), split_seed(seed, 3), strict=True)
        )
        self._accuracy, self._seed, self._n_threads = accuracy, seed, n_threads
        self._wanted: dict[int, int] = {}
        self.source = "The result of " + ("propose" if functional is None else "functional")

    def block_size(self, block: int) -> int:
        return min(_FIRST_BLOCK << min(block, 16), self._largest)

    def __call__(self, block: int, size: int, n_kept: int) -> Found | None:
        """``n_kept`` draws are in hand. Return None if the block accepts nothing."""
        theta, was_read = self._draw(block, size)
        theta = theta.compress(self._judge(theta, block), axis=0)
        if not len(theta):
            return None
        values, axes = self._evaluate(theta, block)
        if (dim := values[0].size) not in self._wanted:
            self._wanted[dim] = self._accuracy.draws_for(dim)
        values = values[: max(self._wanted[dim] - n_kept, 1)]
        ends = ranges(values, self.source, count_threads(self._n_threads))
        return Found(len(theta), len(values), self._wanted[dim], *ends, axes, not was_read)

    def _draw(self, block: int, size: int) -> tuple[Any, bool]:
        """Return the proposals, and whether they drew on the block's stream."""
        if isinstance(self._propose, _RowFunction):
            return self._propose(np.empty((size, 0)), block)
        proposals = self._propose(size, rng := block_generator(self._seed, block))
        if is_frame(proposals):
            raise InputTypeError(
                "propose must return an array. Only functional may return a frame."
            )
        theta = np.asarray(proposals)
        if theta.shape[:1] != (size,):
            raise InputError(
                f"propose({size}, rng) must return a row for each of the {size} proposals, but "
                f"returned shape {theta.shape}."
            )
        return theta, was_drawn_from(rng, self._seed, block)

    def _judge(self, theta: Any, block: int) -> Booleans:
        if isinstance(self._accept, _RowFunction):
            written = self._accept(theta, block)[0]
            verdicts = np.asarray(written == 1)
            if written.shape[1] != 1 or np.count_nonzero(written) != np.count_nonzero(verdicts):
                raise InputError("A compiled accept must write one value to its output: 1 or 0.")
            return verdicts.ravel()
        verdicts, size = np.asarray(self._accept(theta)), len(theta)
        if verdicts.shape not in ((size,), (size, 1)) or verdicts.dtype != np.bool_:
            raise InputError(
                f"accept must return one bool for each of the {size} proposals, but returned "
                f"{verdicts.dtype} with shape {verdicts.shape}."
            )
        return verdicts.ravel()

    def _evaluate(self, theta: Any, block: int) -> tuple[Floats, Axes]:
        if isinstance(self._functional, _RowFunction):
            result = self._functional(theta, block)[0]
        else:
            result = theta if self._functional is None else self._functional(theta)
        values, axes = read_draws(result, self.source)
        values = values[:, None] if values.ndim == 1 else values
        if values.shape[:1] != (len(theta),) or values.size == 0:
            raise InputError(
                f"{self.source} must have a row for each of the {len(theta)} accepted parameters, "
                f"but has shape {values.shape}."
            )
        return values, axes


class _RowFunction:
    """Learns its number of outputs from the first row, and gives each block its own streams."""

    def __init__(self, function: Any, name: str, seed: int, n_threads: int) -> None:
        self._function = CompiledFunction(function, name, n_threads)
        self._seed, self._n_outputs = seed, 0

    def __call__(self, theta: Any, block: int) -> tuple[Floats, bool]:
        rows = as_floats(theta, "the result of propose")
        rows = rows if rows.ndim == 2 else rows.reshape(len(rows), -1)
        streams = Streams(self._seed, _ROWS_PER_STREAM).after(block * _LARGEST_COMPILED_BLOCK)
        self._n_outputs = self._n_outputs or self._function.count_outputs(rows[0], streams)
        return self._function.map(rows, self._n_outputs, streams)


def _read(function: Any, name: str, seed: int, n_threads: int) -> Any:
    if is_compiled(function):
        return _RowFunction(function, name, seed, n_threads)
    if not callable(function) and (name, function) != ("functional", None):
        raise InputTypeError(f"{name} must be a function, not {function!r}.")
    return function
