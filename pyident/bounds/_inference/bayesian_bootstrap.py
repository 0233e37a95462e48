"""The Bayesian bootstrap of section 4.1.3.

Every first stage is refitted once for each draw, and those fits are kept. The weights are drawn
again from the seed when they are needed, so draws of the support function can be had later, in any
directions, without a refit and without an array of draws by observations.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from pyident._cached import cached_property
from pyident._display.progress import Progress
from pyident._kernels.chunks import slices
from pyident._parallel.blocks import Task
from pyident._parallel.threads import count_threads, one_blas_thread
from pyident._parallel.workers import Workers
from pyident._persistence.stored import StoredPart
from pyident._statistics.moment_selection import moment_selection_threshold
from pyident._typing import Booleans, Floats, Integers, ProgressMode
from pyident.bounds._data.jitter import jitter_sizes
from pyident.bounds._first_stage.regressions import Fit
from pyident.bounds._identified_set.intersection import (
    ContactSet,
    crossing,
    gaps,
    null_crossing,
    tightest,
)
from pyident.bounds._identified_set.problem import Problem
from pyident.bounds._identified_set.response import average_with_sign
from pyident.bounds._identified_set.support_function import Segments, moment_maps
from pyident.bounds._inference.draws import Draws
from pyident.bounds._models.any_regressors import runs_users_code
from pyident.bounds._models.model import Pair

Result = TypeVar("Result")

_VALUES_PER_BLOCK = 2**18
# Enough for the standard errors that only select: rows near a kink, and the contact set.
_DRAWS_FOR_ERRORS = 100
# A block of the user's regressors. One that takes less time goes mostly to checking their input.
_REGRESSOR_DRAWS, _QUICK_SECONDS = 4, 0.05


@dataclass
class Refits(StoredPart):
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
    degrees: float = np.inf  # of freedom


@dataclass
class _Blocks:
    """The work on one block of draws. It holds no draw, so that workers get only their own."""

    problem: Problem
    seed: int
    engine: str

    def __reduce__(self) -> tuple[Any, ...]:
        problem = self.problem
        bare = Problem(problem.sample, problem.settings, problem.layout, problem.fits)
        return _Blocks, (bare, self.seed, self.engine)

    def refit(self, draws: range) -> tuple[list[Fit], Floats, Booleans]:
        by_record, by_cell = self._weights.run_here(draws)
        fits = self.problem.model.fit(by_record, self.problem.fits)
        failed = np.any([np.broadcast_to(f.get("failed", False), len(draws)) for f in fits], 0)
        return (
            fits,
            moment_maps(self.problem.sample, self.problem.of_target(by_record, by_cell)),
            failed,
        )

    def support(
        self,
        directions: Floats,
        jitter: Floats | None,
        contacts: list[ContactSet],
        draws: range,
        fits: list[Fit],
        maps: Floats,
    ) -> Floats:
        segments = self._segments(contacts, fits, *self._weights.run_here(draws))
        return segments.support(directions @ maps, jitter)

    def average(self, contacts: list[ContactSet], draws: range, fits: list[Fit]) -> Floats:
        weights = self._weights.run_here(draws)
        return self._segments(contacts, fits, *weights).average(self.problem.of_target(*weights))

    def _segments(
        self, contacts: list[ContactSet], fits: list[Fit], by_record: Floats, by_cell: Floats
    ) -> Segments:
        if self.problem.model.is_fixed:
            lower, upper = self.problem.bounds
            shape = len(by_cell), *lower.shape[1:]
            bounds = np.broadcast_to(lower, shape), np.broadcast_to(upper, shape)
        else:
            bounds = self.problem.combine(fits, self._bounds(fits, by_record, contacts))
        return Segments.between(bounds, self.problem.sample.instruments, by_cell)

    def crossings(
        self, contacts: list[ContactSet], threshold: float, draws: range, fits: list[Fit]
    ) -> Any:
        bounds = self._bounds(fits, self._weights.run_here(draws)[0], contacts)
        pairs = zip(bounds, self.problem.tightest, strict=True)
        return sum(null_crossing(*p, self.problem.model.point_weights, threshold) for p in pairs)

    def gap_errors(self, draws: range, fits: list[Fit], failed: Booleans) -> Floats:
        """Return the sum of squared errors in each candidate's gap, and their number."""
        candidates = self.problem.model.candidates(fits, self._weights.run_here(draws)[0])
        sums = []
        for drawn, (sign, end), gap in zip(
            _flat(candidates), self.estimates, self.estimated_gaps, strict=True
        ):
            errors = gaps(drawn[~failed], end, sign) - gap
            sums.append([np.nansum(errors**2, axis=0), np.sum(~np.isnan(errors), axis=0)])
        return np.array(sums)

    def candidate_errors(self, draws: range, fits: list[Fit], failed: Booleans) -> Floats:
        """Return the sum of squared errors in each candidate itself, and their number."""
        candidates = self.problem.model.candidates(fits, self._weights.run_here(draws)[0])
        sums = []
        for drawn, (_, end) in zip(_flat(candidates), self.estimates, strict=True):
            finite = np.isfinite(drawn[~failed]) & np.isfinite(end)
            errors = np.subtract(drawn[~failed], end, out=np.zeros(finite.shape), where=finite)
            sums.append([np.sum(errors**2, axis=0), np.sum(finite, axis=0)])
        return np.array(sums)

    @cached_property
    def estimates(self) -> list[tuple[int, Floats]]:
        return [(2 * (i % 2) - 1, end[0]) for i, end in enumerate(_flat(self.problem.candidates))]

    @cached_property
    def estimated_gaps(self) -> list[Floats]:
        return [gaps(end[None], end, sign)[0] for sign, end in self.estimates]

    def _bounds(self, fits: list[Fit], weights: Floats, contacts: list[ContactSet]) -> list[Pair]:
        candidates = self.problem.model.candidates(fits, weights)
        if not contacts:
            return [tightest(pair) for pair in candidates]
        drawn = [c.draws(end) for c, end in zip(contacts, _flat(candidates), strict=True)]
        return list(zip(drawn[::2], drawn[1::2], strict=True))

    @cached_property
    def _weights(self) -> Task:
        sample = self.problem.sample
        arguments = {
            "weights": sample.weights,
            "units": _unless_in_order(sample.units),
            "records": _unless_in_order(sample.records),
            "cells": _unless_in_order(sample.cells),
            "counts": (sample.n_units, len(sample.cells), sample.n_cells),
            "seed": self.seed,
        }
        return Task("bootstrap_weights", arguments, self.engine)


class Resampler:
    def __init__(self, problem: Problem, refits: Refits) -> None:
        self.problem, self.refits = problem, refits
        self._blocks = _Blocks(problem, refits.seed, refits.engine)
        self.threshold = moment_selection_threshold(problem.sample.n_units)
        # A monotone instrument adds up many minima, and some would each lose a candidate that ties.
        self._contact = self.threshold * (1 if problem.sample.ranks is None else 1.5)

    def refit(self) -> None:
        problem, refits, sample = self.problem, self.refits, self.problem.sample
        n_values = len(sample.cells) + problem.candidates[0][0].size
        size, quick, is_users = min(max(_VALUES_PER_BLOCK // n_values, 1), 256), 0.0, False
        if problem.settings.model == "regressors":
            size, quick = _REGRESSOR_DRAWS, _QUICK_SECONDS
            is_users = runs_users_code(problem.settings.options)
        if sample.n_units < len(sample.weights):
            refits.degrees = sample.n_units - 1
        if sample.ranks is not None:
            # Each candidate rests on the rows of one value of the instrument.
            rows_per_term = len(sample.weights) / len(sample.ranks) / len(sample.basis)
            refits.degrees = min(refits.degrees, max(rows_per_term - 1, 1))
        refits.blocks = [range(some.start, some.stop) for some in slices(refits.n_draws, size)]
        results = self._map(self._blocks.refit, quick=quick, is_users=is_users)
        fits, maps, failed = zip(*results, strict=True)
        refits.fits, refits.maps = list(fits), np.vstack(maps)
        refits.failed = np.concatenate(failed)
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
                sizes = jitter_sizes(problem.sample, estimated, some, self.threshold)
                jitter = sizes if sizes.any() else None
            plain = problem.segments.support(estimated[None])[0]
            once, twice = [
                plain
                if jitter is None
                else problem.segments.support(estimated[None], k * jitter)[0]
                for k in (1, 2)
            ]

        work = partial(self._blocks.support, directions, jitter, self._contact_sets(self._contact))
        draws = np.vstack([*self._map(work, refits.fits, self._cut(refits.maps))])[~refits.failed]
        rounding = problem.rounding[:, None, None] * np.linalg.norm(estimated, axis=1)
        return Draws.around(plain, once, twice, draws, rounding, self.threshold, refits.degrees)

    def average(self) -> Draws:
        """Return draws of the function's average, around its estimate from `corrected`."""
        problem, refits = self.problem, self.refits
        estimate = self.corrected().average(problem.target_weights)[0]
        work = partial(self._blocks.average, self._contact_sets(self._contact))
        draws = np.vstack([*self._map(work, refits.fits)])[~refits.failed]
        estimate = average_with_sign(estimate, problem.settings)
        rounding = problem.rounding[:, None, None] / problem.target_weights.sum()
        found = Draws.around(
            estimate, estimate, estimate, draws, rounding, self.threshold, refits.degrees
        )
        return replace(found, most=average_with_sign(np.full((2, 1), np.inf), problem.settings))

    def corrected(self) -> Segments:
        """Return the estimate without the inward bias of taking the tightest of several bounds."""
        problem, refits = self.problem, self.refits
        if not refits.gaps:
            return problem.segments
        totals: Any = sum(
            self._map(self._blocks.candidate_errors, refits.fits, self._cut(refits.failed))
        )
        ends = [
            contact.corrected(np.sqrt(squares / np.maximum(counts, 1)), problem.rounding.max())
            for contact, (squares, counts) in zip(
                self._contact_sets(self.threshold), totals, strict=True
            )
        ]
        bounds = problem.combine(problem.fits, list(zip(ends[::2], ends[1::2], strict=True)))
        return Segments.between(
            bounds, problem.sample.instruments, problem.sample.cell_weights[None]
        )

    def crossings(self) -> tuple[float, Floats]:
        """Return how far the estimated bounds cross, and draws of that if the true ones do not."""
        estimates, weights = self.problem.tightest, self.problem.model.point_weights
        # Bounds cross by chance just when candidates that tie look far apart, so more are kept.
        work = partial(
            self._blocks.crossings, self._contact_sets(2 * self.threshold), self.threshold
        )
        draws = np.concatenate([*self._map(work, self.refits.fits)])
        observed = float(sum(crossing(pair, weights)[0] for pair in estimates))
        return observed * (observed > self.problem.rounding.max()), draws[~self.refits.failed]

    def _contact_sets(self, within: float) -> list[ContactSet]:
        return [
            ContactSet(*self._blocks.estimates[i], gap <= within)
            for i, gap in enumerate(self.refits.gaps)
        ]

    def _standardised_gaps(self) -> list[Floats]:
        refits = self.refits
        n_blocks = sum(draws.start < _DRAWS_FOR_ERRORS for draws in refits.blocks)
        inputs = refits.fits[:n_blocks], self._cut(refits.failed)
        totals: Any = sum(self._map(self._blocks.gap_errors, *inputs))
        rounding = self.problem.rounding.max() or 1e-100
        return [
            gap / (np.sqrt(squares / np.maximum(counts, 1)) + rounding)
            for gap, (squares, counts) in zip(self._blocks.estimated_gaps, totals, strict=True)
        ]

    def _cut(self, by_draw: Any) -> list[Any]:
        return [by_draw[draws.start : draws.stop] for draws in self.refits.blocks]

    def _map(
        self,
        work: Callable[..., Result],
        *by_block: Sequence[Any],
        quick: float = 0,
        is_users: bool = False,
    ) -> Iterator[Result]:
        """Call ``work(draws, ...)`` for each block that all of ``by_block`` reach."""
        calls = list(zip(self.refits.blocks, *by_block, strict=False))
        workers = Workers(work, count_threads(self.refits.n_jobs), is_users=is_users)
        results = workers.map(calls, quick)
        with one_blas_thread(), Progress(self.refits.progress, "draws") as bar:
            for (draws, *_), result in zip(calls, results, strict=True):
                yield result
                bar.show(draws.stop, calls[-1][0].stop)


def _unless_in_order(numbers: Integers) -> Integers | None:
    """Return None for 0, 1, 2 and so on, which no draw then has to read."""
    return None if np.array_equal(numbers, np.arange(len(numbers))) else numbers


def _flat(pairs: list[Pair]) -> list[Floats]:
    return [end for pair in pairs for end in pair]
