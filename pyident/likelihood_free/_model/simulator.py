"""Runs a user's simulator over rows of parameters, block by block."""

import time
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from pyident._display.wording import counted
from pyident._inputs.arrays import as_floats
from pyident._inputs.frames import labels_of
from pyident._kernels.random import Streams, block_generator, was_drawn_from
from pyident._parallel.workers import Workers
from pyident._typing import Floats, Report
from pyident.compiled._function import CompiledFunction, is_compiled
from pyident.exceptions import AccuracyWarning, InputError, InputTypeError, _warn

# Starting workers takes a second or two, and sending them a row about a tenth of a microsecond.
_SECONDS_WORTH_WORKERS = 5.0
_SECONDS_PER_ROW_WORTH_SENDING = 1e-6
_INSTANT = 0.2  # seconds

_NO_STREAM = (
    "The simulator never drew from {0}. If it seeds a generator of its own, every block repeats "
    "the same noise, and the results are wrong. Take all its random numbers from {0}."
)
_UNREPEATABLE = (
    "The simulator gave two results for the same parameters and random numbers, so it has another "
    "source of randomness. Runs cannot be repeated, and workers may repeat each other. Take all "
    "its random numbers from {0}."
)


def one_at_a_time(
    function: Callable[[Floats, np.random.Generator], Any],
) -> Callable[[Floats, np.random.Generator], Floats]:
    """Turn a simulator of one draw into a simulator of a block of them.

    Parameters
    ----------
    function : callable
        ``function(theta, rng)`` takes one vector of parameters, and returns a statistic or a vector
        of them.

    Examples
    --------
    >>> simulator = one_at_a_time(lambda theta, rng: rng.normal(theta[0], 1, 50).mean())
    >>> simulator(np.zeros((3, 1)), np.random.default_rng(0)).shape
    (3, 1)
    """
    if not callable(function):
        raise InputTypeError(f"one_at_a_time takes a Python function, not {function!r}.")
    return _RowByRow(function)


@dataclass(frozen=True)
class _RowByRow:
    function: Callable[[Floats, np.random.Generator], Any]

    def __call__(self, theta: Floats, rng: np.random.Generator) -> Floats:
        rows = [np.array(self.one(row, rng), ndmin=1) for row in theta]
        return as_floats(rows, "the simulator's result")

    def one(self, row: Floats, rng: np.random.Generator) -> Any:
        try:
            return self.function(row.copy(), rng)
        except Exception as error:
            error.add_note(f"The draw that failed was {row.tolist()}.")
            raise

    def __reduce__(self) -> tuple[Any, ...]:
        return one_at_a_time, (self.function,)

    def __repr__(self) -> str:
        return f"one_at_a_time({self.function!r})"


class Simulator(Protocol):
    """``n_statistics`` is None until the first call, unless the observed ones have fixed it."""

    n_statistics: int | None
    workers: Workers[Floats]

    def __call__(self, theta: Floats, streams: Streams, report: Report | None = None) -> Floats:
        """Return a row of statistics for each row of ``theta``."""

    def quick_function(self, n_rows: int) -> CompiledFunction | None:
        """Return the compiled function, if there is one that does so many rows in an instant."""

    def check(self, theta: Floats, seed: int) -> None:
        """Run a few rows twice, and warn if their randomness does not come from the stream."""


def read_simulator(
    function: Any, n_statistics: int | None, n_threads: int, n_planned: int
) -> Simulator:
    if is_compiled(function):
        return _Compiled(function, n_statistics, n_threads)
    if not callable(function):
        raise InputTypeError(
            "simulator must be a function of (theta, rng) or a compiled function, not "
            f"{function!r}. Without one, only fit(observed, table=...) and credible sets work."
        )
    return _Python(function, n_statistics, n_threads, n_planned)


def labels_of_result(function: Any, theta: Floats) -> list[Hashable]:
    """Return the names that a simulator gives its statistics, if any."""
    if isinstance(function, _RowByRow):
        return labels_of(function.one(theta[0], block_generator(0, 0)))
    if is_compiled(function) or not callable(function):
        return []
    return labels_of(_call(function, theta, block_generator(0, 0)))


class _Compiled:
    def __init__(self, function: Any, n_statistics: int | None, n_threads: int) -> None:
        self._function = CompiledFunction(function, "simulator", n_threads)
        self.n_statistics = n_statistics
        self.workers = Workers(partial(_map_compiled, self._function), n_threads)

    def __call__(self, theta: Floats, streams: Streams, report: Report | None = None) -> Floats:
        assert self.n_statistics is not None
        if not self.workers.are_remote:
            return self._function.map(theta, self.n_statistics, streams, report)[0]
        statistics = np.empty((len(theta), self.n_statistics))
        for n_done in _fill(statistics, self.workers, theta, streams):
            if report is not None:
                report(n_done)
        return statistics

    def quick_function(self, n_rows: int) -> CompiledFunction | None:
        is_quick = self._function.seconds_per_row * n_rows < _INSTANT
        return self._function if is_quick and not self.workers.are_remote else None

    def check(self, theta: Floats, seed: int) -> None:
        streams = Streams(seed, len(theta))
        n_written = self._function.count_outputs(theta[0], streams)
        if self.n_statistics not in (None, n_written):
            raise InputError(
                f"The simulator wrote {counted(n_written, 'statistic')}, but observed has "
                f"{self.n_statistics}."
            )
        self.n_statistics = n_written
        first, was_read = self._function.map(theta, n_written, streams)
        second = self._function.map(theta, n_written, streams)[0]
        _warn_of_randomness(first, second, was_read, "its stream")


class _Python:
    """Runs on the calling thread, until that proves slow enough to pay for worker processes."""

    def __init__(
        self, function: Any, n_statistics: int | None, n_threads: int, n_planned: int
    ) -> None:
        self._function, self.n_statistics = function, n_statistics
        self._n_threads, self._n_planned = n_threads, n_planned
        self._n_rows, self._seconds = 0, 0.0
        self.workers = Workers(partial(_simulate_block, function), n_threads, is_users=True)
        self._may_use_processes = n_threads > 1 and self.workers.count == 1

    def __call__(self, theta: Floats, streams: Streams, report: Report | None = None) -> Floats:
        assert self.n_statistics is not None
        statistics, first = np.empty((len(theta), self.n_statistics)), 0
        while first < len(theta):
            rows = slice(first, first + streams.block_rows if self._may_use_processes else None)
            start, n_before = time.perf_counter(), first // streams.block_rows
            for n_done in _fill(statistics[rows], self.workers, theta[rows], streams.after(first)):
                if report is not None:
                    report(n_before + n_done)
            first += len(theta[rows])
            self._note_time(len(theta[rows]), time.perf_counter() - start)
        return statistics

    def quick_function(self, n_rows: int) -> CompiledFunction | None:
        return None

    def check(self, theta: Floats, seed: int) -> None:
        rng = block_generator(seed, 0)
        first = _simulate(self._function, theta, rng, self.n_statistics).copy()
        self.n_statistics = first.shape[1]
        second = _simulate(self._function, theta, block_generator(seed, 0), self.n_statistics)
        _warn_of_randomness(first, second, was_drawn_from(rng, seed, 0), "rng")

    def _note_time(self, n_rows: int, seconds: float) -> None:
        self._n_rows, self._seconds = self._n_rows + n_rows, self._seconds + seconds
        per_row = self._seconds / self._n_rows
        if (
            self._may_use_processes
            and self._seconds > 0.1
            and per_row > _SECONDS_PER_ROW_WORTH_SENDING
            and per_row * (self._n_planned - self._n_rows) > _SECONDS_WORTH_WORKERS
        ):
            self._may_use_processes = False
            if not self.workers.are_remote:
                self.workers.use_processes(self._n_threads)


def _fill(out: Floats, workers: Workers[Floats], theta: Floats, streams: Streams) -> Iterator[int]:
    """Simulate block by block, and yield how many are done."""
    blocks = streams.blocks(len(theta))
    calls = [(theta[rows], streams.seed, number, out.shape[1]) for number, rows in blocks]
    for i, statistics in enumerate(workers.map(calls)):
        out[blocks[i][1]] = statistics
        yield i + 1


def _map_compiled(
    function: CompiledFunction, theta: Floats, seed: int, block: int, n_statistics: int
) -> Floats:
    return function.map(theta, n_statistics, Streams(seed, len(theta), block))[0]


def _simulate_block(
    function: Any, theta: Floats, seed: int, block: int, n_statistics: int
) -> Floats:
    return _simulate(function, theta, block_generator(seed, block), n_statistics)


def _call(function: Any, theta: Floats, rng: np.random.Generator) -> Any:
    try:
        return function(theta.copy(), rng)
    except Exception as error:
        error.parameters = theta.copy()  # type: ignore[attr-defined]
        error.add_note(
            f"The simulator raised this for a block of {counted(len(theta), 'parameter vector')}, "
            f"which is in the error's `parameters`:\n{np.array2string(theta, threshold=40)}"
        )
        raise


def _simulate(
    function: Any, theta: Floats, rng: np.random.Generator, n_statistics: int | None
) -> Floats:
    statistics = as_floats(_call(function, theta, rng), "the simulator's result")
    rows = statistics[:, None] if statistics.ndim == 1 else statistics
    if rows.ndim != 2 or rows.shape != (len(theta), n_statistics or max(rows.shape[1], 1)):
        wanted = "a column for each statistic"
        if n_statistics is not None:
            wanted = f"{counted(n_statistics, 'column')}, as observed has"
        raise InputError(
            f"For theta of shape {theta.shape}, the simulator returned shape {statistics.shape}. "
            f"It must return {len(theta)} rows and {wanted}. If it simulates one draw at a time, "
            "wrap it in pyident.likelihood_free.one_at_a_time."
        )
    return rows


def _warn_of_randomness(first: Floats, second: Floats, was_read: bool, source: str) -> None:
    # Threaded sums inside a simulator may round differently from one call to the next.
    if not np.allclose(first, second, rtol=1e-12, atol=0, equal_nan=True):
        _warn(_UNREPEATABLE.format(source), AccuracyWarning)
    elif not was_read:
        _warn(_NO_STREAM.format(source), AccuracyWarning)
