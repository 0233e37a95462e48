"""The Bayesian bootstrap of section 4.1.3.

Every first stage is refitted once for each draw, and those fits are kept. The weights are drawn
again from the seed when they are needed, so draws of the support function can be had later, in any
directions, without a refit and without an array of draws by observations.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from pyident._blocks import Task
from pyident._progress import Progress
from pyident._threads import count_threads, map_in_order, one_blas_thread
from pyident._typing import Booleans, Floats, ProgressMode
from pyident.bounds._approximation import Segments, moment_maps
from pyident.bounds._draws import Draws
from pyident.bounds._first_stage import Fit
from pyident.bounds._intersection import Contact, crossing, gaps, null_crossing, tightest
from pyident.bounds._jitter import jitter_sizes
from pyident.bounds._model import Pair
from pyident.bounds._problem import Problem

Result = TypeVar("Result")

_VALUES_PER_BLOCK = 2**18
# Enough for the standard errors that only say what is near: a kink, or the tightest candidate.
_DRAWS_FOR_ERRORS = 100


@dataclass
class Refits:
    """What a bootstrap stores. A block is a run of draws."""

    n_draws: int
    seed: int
    engine: str  # whose weights these are
    jitter: bool
    n_jobs: int | None
    progress: ProgressMode
    blocks: list[range] = field(default_factory=list)
    fits: list[list[Fit]] = field(default_factory=list)  # for each block
    maps: Floats = field(default_factory=lambda: np.empty(0))
    failed: Booleans = field(default_factory=lambda: np.empty(0, dtype=bool))
    # For each bound with several candidates: their gaps from the tightest, in standard errors.
    gaps: list[Floats] = field(default_factory=list)


class Resampler:
    def __init__(self, problem: Problem, refits: Refits) -> None:
        self.problem, self.refits = problem, refits
        # How many standard errors make a gap real. It must grow with the sample, slowly.
        self.caution = float(np.sqrt(np.log(max(problem.sample.n_units, 50))))

    def refit(self) -> None:
        problem, refits, sample = self.problem, self.refits, self.problem.sample
        n_values = len(sample.cells) + problem.candidates[0][0].size
        size = 4 if problem.settings.model == "regressors" else _VALUES_PER_BLOCK // n_values
        size = min(max(size, 1), 256)
        refits.blocks = [
            range(i, min(i + size, refits.n_draws)) for i in range(0, refits.n_draws, size)
        ]

        def work(block: int) -> tuple[list[Fit], Floats, Booleans]:
            by_record, by_cell = self._weights(block)
            fits = problem.model.fit(by_record, problem.fits)
            failed = np.any(
                [np.broadcast_to(f.get("failed", False), len(by_cell)) for f in fits], 0
            )
            return fits, moment_maps(sample, by_cell), failed

        fits, maps, failed = zip(*self._map(work, range(len(refits.blocks))), strict=True)
        refits.fits, refits.maps, refits.failed = (
            list(fits),
            np.vstack(maps),
            np.concatenate(failed),
        )
        if problem.model.n_candidates > 1:
            refits.gaps = self._standardised_gaps()

    def support(self, directions: Floats) -> Draws:
        """Return the estimate and the draws of σ(-q) and σ(q), for each row q."""
        problem, refits = self.problem, self.refits
        estimated = directions @ problem.moment_map
        jitter = None
        with one_blas_thread():
            if refits.jitter:
                some = directions @ refits.maps[:_DRAWS_FOR_ERRORS]
                sizes = jitter_sizes(problem.sample, estimated, some, self.caution)
                jitter = sizes if sizes.any() else None
            plain = problem.segments.support(estimated[None])[0]
            once, twice = [
                plain
                if jitter is None
                else problem.segments.support(estimated[None], k * jitter)[0]
                for k in (1, 2)
            ]

        contacts = self._contacts(self.caution)

        def work(block: int) -> Floats:
            by_record, by_cell = self._weights(block)
            bounds = problem.combine(refits.fits[block], self._bounds(block, by_record, contacts))
            segments = Segments.between(bounds, problem.sample.instruments, by_cell)
            draws = refits.blocks[block]
            return segments.support(directions @ refits.maps[draws.start : draws.stop], jitter)

        draws = np.vstack(list(self._map(work, range(len(refits.blocks)))))[~refits.failed]
        rounding = problem.rounding[:, None, None] * np.linalg.norm(estimated, axis=1)
        return Draws.around(plain, once, twice, draws, rounding, self.caution)

    def crossings(self) -> tuple[float, Floats]:
        """Return how far the estimated bounds cross, and draws of that if the true ones do not."""
        estimates, weights = self.problem.tightest, self.problem.model.point_weights
        # Bounds cross by chance just when candidates that tie look far apart, so more are kept.
        contacts = self._contacts(2 * self.caution)

        def work(block: int) -> Any:
            pairs = zip(
                self._bounds(block, self._weights(block)[0], contacts), estimates, strict=True
            )
            return sum(null_crossing(*pair, weights, self.caution) for pair in pairs)

        draws = np.concatenate(list(self._map(work, range(len(self.refits.blocks)))))
        observed = float(sum(crossing(pair, weights)[0] for pair in estimates))
        return observed * (observed > self.problem.rounding.max()), draws[~self.refits.failed]

    def _bounds(self, block: int, weights: Floats, contacts: list[Contact]) -> list[Pair]:
        candidates = self.problem.model.candidates(self.refits.fits[block], weights)
        if not contacts:
            return [tightest(pair) for pair in candidates]
        drawn = [c.draws(end) for c, end in zip(contacts, _flat(candidates), strict=True)]
        return list(zip(drawn[::2], drawn[1::2], strict=True))

    def _contacts(self, within: float) -> list[Contact]:
        return [
            Contact(*self._estimates[i], gap <= within) for i, gap in enumerate(self.refits.gaps)
        ]

    @cached_property
    def _estimates(self) -> list[tuple[int, Floats]]:
        return [(2 * (i % 2) - 1, end[0]) for i, end in enumerate(_flat(self.problem.candidates))]

    def _standardised_gaps(self) -> list[Floats]:
        estimated = [gaps(end[None], end, sign)[0] for sign, end in self._estimates]

        def work(block: int) -> Floats:
            candidates = self.problem.model.candidates(
                self.refits.fits[block], self._weights(block)[0]
            )
            is_sound = ~self.refits.failed[self.refits.blocks[block]]
            sums = []
            for drawn, (sign, end), gap in zip(
                _flat(candidates), self._estimates, estimated, strict=True
            ):
                errors = gaps(drawn[is_sound], end, sign) - gap
                sums.append([np.nansum(errors**2, axis=0), np.sum(~np.isnan(errors), axis=0)])
            return np.array(sums)

        blocks = [
            i for i, draws in enumerate(self.refits.blocks) if draws.start < _DRAWS_FOR_ERRORS
        ]
        totals: Any = sum(self._map(work, blocks))
        rounding = self.problem.rounding.max() or 1e-100
        return [
            gap / (np.sqrt(squares / np.maximum(counts, 1)) + rounding)
            for gap, (squares, counts) in zip(estimated, totals, strict=True)
        ]

    def _weights(self, block: int) -> Sequence[Floats]:
        sample = self.problem.sample
        arguments = {
            "weights": sample.weights,
            "units": sample.units,
            "records": sample.records,
            "cells": self._cell_of_observation,
            "counts": (sample.n_units, len(sample.cells), sample.n_cells),
            "seed": self.refits.seed,
        }
        return Task("bootstrap_weights", arguments, self.refits.engine).run(
            self.refits.blocks[block]
        )

    @cached_property
    def _cell_of_observation(self) -> Any:
        return self.problem.sample.cells[self.problem.sample.records]

    def _map(self, work: Callable[[int], Result], blocks: Sequence[int]) -> Iterator[Result]:
        results = map_in_order(work, blocks, count_threads(self.refits.n_jobs))
        with one_blas_thread(), Progress(self.refits.progress, "draws") as bar:
            for block, result in zip(blocks, results, strict=True):
                yield result
                bar.show(self.refits.blocks[block].stop, self.refits.blocks[blocks[-1]].stop)


def _flat(pairs: list[Pair]) -> list[Floats]:
    return [end for pair in pairs for end in pair]
