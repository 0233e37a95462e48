"""Work as numbered blocks.

A block's result depends only on its task and its number, and results are joined in block order.
So it does not matter which thread, process or machine computes a block.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyident._config import ENGINES, get_config
from pyident._display.progress import Progress
from pyident._parallel.workers import Workers
from pyident._typing import Report

Arrays = tuple[NDArray[Any], ...]


@dataclass(frozen=True)
class Task:
    """A kernel with its arguments: plain data, which can be pickled and run elsewhere.

    The arrays that it returns for two adjoining ranges of blocks, joined along their first axes,
    are those for the whole range.
    """

    kernel: str
    arguments: Mapping[str, Any]
    engine: str = field(default_factory=lambda: get_config()["engine"])

    def run(self, blocks: range, n_threads: int = 1, report: Report | None = None) -> Arrays:
        """Run one round of blocks, on joblib's backend if one is set."""
        return Runner(self, n_threads).run(blocks, report)

    def run_here(
        self, blocks: range, n_threads: int = 1, report: Report | None = None, **more: Any
    ) -> Arrays:
        function: Callable[..., Arrays] = getattr(ENGINES[self.engine], self.kernel)
        return function(
            **self.arguments,
            **more,
            first_block=blocks.start,
            n_blocks=len(blocks),
            n_threads=n_threads,
            report=report,
        )

    def given(self, **arguments: Any) -> "Task":
        return replace(self, arguments={**self.arguments, **arguments})


class Runner:
    """Runs rounds of a task's blocks, on threads or on the workers of joblib's backend."""

    def __init__(self, task: Task, n_threads: int) -> None:
        self._task, self._n_threads = task, n_threads
        self._workers = Workers(partial(_run_piece, task), n_threads)

    @property
    def is_remote(self) -> bool:
        return self._workers.are_remote

    @property
    def width(self) -> int:
        """How many blocks can run at once."""
        return self._workers.count if self.is_remote else self._n_threads

    def run(
        self,
        blocks: range,
        report: Report | None = None,
        by_block: Mapping[str, NDArray[Any]] | None = None,
        **more: Any,
    ) -> Arrays:
        """``more`` are small arguments for this round, and ``by_block`` have a row a block."""
        by_block = by_block or {}
        if not self.is_remote:
            return self._task.run_here(blocks, self._n_threads, report, **by_block, **more)

        def arguments(piece: slice) -> tuple[range, dict[str, Any]]:
            return blocks[piece], more | {name: rows[piece] for name, rows in by_block.items()}

        parts = []
        for piece, arrays in self._workers.map_slices(len(blocks), arguments):
            parts.append(arrays)
            if report is not None:
                report(piece.stop)
        return tuple(map(np.concatenate, zip(*parts, strict=True)))


def _run_piece(task: Task, blocks: range, more: Mapping[str, Any]) -> Arrays:
    return task.run_here(blocks, 1, None, **more)


@dataclass(frozen=True)
class Budget:
    """How many draws to accept, and when to stop trying."""

    n_draws: int
    max_tries: int
    patience: int  # tries after which to stop if none was accepted


@dataclass
class Tally:
    """``n_accepted`` exceeds ``n_kept`` by what the last block accepted beyond need."""

    n_tries: int = 0
    n_accepted: int = 0
    n_kept: int = 0

    @property
    def rate(self) -> float:
        return self.n_accepted / self.n_tries if self.n_tries else 0.0


# Part of what a seed means: a change here changes every sampled result.
_TRIES_PER_BLOCK = 32_768
_BYTES_PER_WORKER = 2**20  # in one round


def accept_reject(
    task: Task,
    budget: Budget,
    keep: Callable[[Arrays, int, int], None],
    n_threads: int,
    progress: Progress,
) -> Tally:
    """Find the first ``budget.n_draws`` accepted draws in an endless sequence of blocks.

    The task's first array counts each block's accepted draws. Blocks run in rounds sized from the
    acceptance rate so far, and after each ``keep(other arrays, n_blocks, n_draws)`` is told how
    many leading blocks and draws are wanted. The sizes of the rounds never affect the result.
    """
    runner = Runner(task.given(block_size=_TRIES_PER_BLOCK, max_tries=budget.max_tries), n_threads)
    tally = Tally()
    first, size = 0, 1

    def report(n_done: int) -> None:
        expected = tally.n_kept + int(tally.rate * n_done * _TRIES_PER_BLOCK)
        limit = budget.max_tries if tally.n_kept else budget.patience
        spent = (tally.n_tries + n_done * _TRIES_PER_BLOCK) / limit
        progress.show(min(expected, budget.n_draws), budget.n_draws, spent)

    while (needed := budget.n_draws - tally.n_kept) > 0:
        reach = budget.max_tries if tally.n_kept else min(budget.patience, budget.max_tries)
        blocks = range(first, min(first + size, -(-reach // _TRIES_PER_BLOCK)))
        if not blocks:
            break
        counts, *arrays = runner.run(blocks, report, limit=needed)

        # A block that goes past the need runs again at the head of a round, where `limit` cuts it.
        n_blocks = max(int(np.searchsorted(np.cumsum(counts), needed - 1, side="right")), 1)
        n_accepted = int(counts[:n_blocks].sum())
        keep(tuple(arrays), n_blocks, min(n_accepted, needed))
        first += n_blocks
        tally.n_tries = min(first * _TRIES_PER_BLOCK, budget.max_tries)
        tally.n_accepted += n_accepted
        tally.n_kept += min(n_accepted, needed)
        report(0)

        block_bytes = 64 + sum(array.nbytes for array in arrays) // len(blocks)
        most = runner.width * max(_BYTES_PER_WORKER // block_bytes, 4)
        size = 1 if n_blocks < len(blocks) else min(_blocks_to_go(tally, budget), most)
    return tally


def _blocks_to_go(tally: Tally, budget: Budget) -> int:
    """Guess low, from a rate at the top of its likely range, since a block too many is wasted."""
    high_rate = (tally.n_accepted + math.sqrt(tally.n_accepted) + 1) / tally.n_tries
    return max(int((budget.n_draws - tally.n_kept) / (high_rate * _TRIES_PER_BLOCK)), 1)
