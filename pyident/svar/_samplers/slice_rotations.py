"""Slice sampling of the rotations of one reduced form, and a climb to the ends of their set."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pyident._cached import cached_property
from pyident._display.progress import Progress
from pyident._display.wording import counted
from pyident._kernels.chunks import chunks
from pyident._parallel.blocks import Arrays, Budget, Tally, Task
from pyident._typing import Booleans, Floats
from pyident.exceptions import AccuracyWarning, _warn
from pyident.svar._identification.consistency import consistent_scheme
from pyident.svar._identification.scheme import Scheme
from pyident.svar._samplers.rejection import Sampler, plan_rotations
from pyident.svar._samplers.slice_chains import IN_PIECES, N_CHAINS, N_PARTICLES, SliceChains
from pyident.svar._samplers.slice_moves import Particles, SliceMoves

_STEPS_PER_BATCH, _STEPS_FOR_STARTS = 32, 16
# The weight of an objective, in units of one over its range among the starts.
_COLDNESS, _SWEEPS_PER_STAGE, _TRAIL = np.geomspace(10, 1e5, 300), 3, 20
# There can be several local maxima, so a small model has several chains for each end.
_MOST_CHAINS_PER_END, _FEW_CHAINS = 8, 256


@dataclass
class _ChainTally(Tally):
    estimated_rate: float = 0.0

    @property
    def rate(self) -> float:
        return self.estimated_rate


@dataclass(frozen=True)
class SliceSampler(Sampler):
    name: ClassVar[str] = "slice"

    @cached_property
    def scheme(self) -> Scheme:
        return Scheme(self._matched.shocks, self.problem.model, matches=False)

    def beats_rejection(self, n_draws: int) -> bool:
        return self._warm.beat_rejection(self._rate, plan_rotations(n_draws, self.max_tries))

    def draws(self, n_draws: int) -> Floats:
        """A range does not depend on the shares of a set's pieces, but draws do."""
        if not self._warm.mixes:
            _warn(IN_PIECES, AccuracyWarning)
        return super().draws(n_draws)

    def climb(self) -> Floats:
        """Return the ends that simulated annealing reaches, with chains for each."""
        problem = self.problem
        with Progress(self.progress, "ends") as bar:
            chains = self._chains()
            steps = [chains.step() for _ in range(_STEPS_FOR_STARTS)]
            pool = Particles(*map(np.concatenate, zip(*steps, strict=True)))
            objectives, is_free = self._objectives()
            n_each = np.clip(_FEW_CHAINS // max(is_free.sum(), 1), 1, _MOST_CHAINS_PER_END)
            sought = np.flatnonzero(is_free).repeat(n_each)
            ends: Floats = np.where(is_free, -np.inf, 0.0)
            for piece in chunks(len(sought), max(pool.states.shape[1], len(pool.states))):
                at = sought[piece]
                found = _anneal(chains.moves, pool, objectives[at], bar, piece.start, len(sought))
                np.maximum.at(ends, at, found)
        ends = np.moveaxis(ends.reshape(2, problem.shape[2], *problem.shape[:2]), 1, 3)
        ends[0] = 0.0 - ends[0]
        for effect in problem.normalization:
            ends[effect.at] = effect.size
        return ends

    @cached_property
    def _matched(self) -> Scheme:
        return consistent_scheme(self.problem.items, self.problem.model)

    def _objectives(self) -> tuple[Floats, Booleans]:
        """Return a column, a and b for a'q / b'q at each end, and whether that can change."""
        problem, (_, n, n_shocks) = self.problem, self.problem.shape
        objectives = np.zeros((2, n_shocks, len(problem.responses), 1 + 2 * n))
        for shock, own in enumerate(objectives.swapaxes(0, 1)):
            rows = problem.responses_to(problem.shocks[problem.positions[shock]])
            own[..., 0], own[..., 1 : 1 + n] = self.scheme.positions[shock], [-rows, rows]
        for effect in problem.normalization:
            row = problem.row_of(effect)
            objectives[:, effect.shock, :, 1 + n :] = problem.responses[row] / effect.size
            objectives[:, effect.shock, row, 1:] = 0.0
        flat = objectives.reshape(-1, 1 + 2 * n)
        return flat, np.asarray(flat[:, 1 : 1 + n].any(axis=1))

    @cached_property
    def _warm(self) -> SliceChains:
        moves, estimate = SliceMoves(self.scheme, self.seed, self.n_threads), self.problem.estimate
        starts = moves.rotations_of(estimate.cholesky, estimate.coefficients, N_PARTICLES)
        with Progress(self.progress, "warm-up") as bar:
            chains = SliceChains(moves, starts, bar)
            chains.warm_up(bar)
        return chains

    @property
    def _rate(self) -> float:
        return min(self._warm.probability[0] * self._matched.n_symmetries, 1.0)

    def _chains(self) -> SliceChains:
        for caution in self._warm.cautions:
            _warn(caution, AccuracyWarning)
        return self._warm

    def _collect(
        self, task: Task, budget: Budget, keep: Callable[[Arrays, int, int], None]
    ) -> Tally:
        with Progress(self.progress, "draws") as bar:
            chains = self._chains()
            tally, each = _ChainTally(estimated_rate=self._rate), N_CHAINS * chains.thinning
            while (
                needed := budget.n_draws - tally.n_kept
            ) > 0 and tally.n_tries < budget.max_tries:
                left = -((tally.n_tries - budget.max_tries) // each)
                n_steps = min(-(-needed // N_CHAINS), left, _STEPS_PER_BATCH)
                columns = np.vstack([chains.step().columns for _ in range(n_steps)])[:needed]
                keep((columns.reshape(len(columns), -1, chains.moves.n),), 1, len(columns))
                tally.n_kept += len(columns)
                tally.n_tries += n_steps * each
                bar.show(tally.n_kept, budget.n_draws, tally.n_tries / budget.max_tries)
        return tally

    def _explain(self, tally: Tally, budget: Budget) -> str:
        return (
            f"Only {tally.n_kept:,} of the {counted(budget.n_draws, 'rotation')} needed were drawn "
            f"in {tally.n_tries:,} sweeps of the slice sampler. Raise max_tries."
        )


def _anneal(
    moves: SliceMoves, pool: Particles, objectives: Floats, bar: Progress, done: int, total: int
) -> Floats:
    """Return each objective's greatest value, by a chain from its best in the pool."""
    n, chains = moves.n, np.arange(len(objectives))
    columns, tops, bottoms = objectives[:, 0].astype(int), *np.split(objectives[:, 1:], 2, axis=1)
    is_plain = ~np.asarray(bottoms.any(axis=1))
    values = np.empty((len(pool.columns), len(objectives)))
    for j in np.unique(columns):
        q, own = pool.columns[:, j * n : (j + 1) * n], columns == j
        values[:, own] = q @ tops[own].T / (q @ bottoms[own].T + is_plain[own])
    best, particles = values.max(axis=0), pool.take(values.argmax(axis=0))
    low, high = np.quantile(values[:N_CHAINS], [0.02, 0.98], axis=0)
    units = np.maximum(high - low, 1e-9 * np.abs(best) + 1e-300)[:, None]
    trail = list[Floats]()
    for stage, coldness in enumerate(_COLDNESS):
        tilts = np.column_stack([columns, coldness * (tops / units), bottoms])
        particles = moves.move(particles, _SWEEPS_PER_STAGE, objectives=tilts)
        x = particles.states[:, n * n : 2 * n * n].reshape(-1, n, n)
        trail = [*trail[-_TRAIL:], x[chains, columns]]
        if not moves.scheme.plan.has_contribution:
            _aim(x[:, moves.scheme.plan.n_named :], trail, moves.rng)
        q = particles.columns.reshape(len(chains), -1, n)[chains, columns]
        best = np.fmax(best, np.vecdot(q, tops) / (np.vecdot(q, bottoms) + is_plain))
        bar.show(done + len(chains) * (stage + 1) // len(_COLDNESS), total)
    return np.asarray(best)


def _aim(free: Floats, trail: list[Floats], rng: np.random.Generator) -> None:
    """Moves go along the unnamed columns. Turn the first of those to where its chain has been
    heading, and the others to its steps, so that it can follow a ridge (Rosenbrock, 1960)."""
    n_free = free.shape[1]
    if n_free < 2:
        return
    marks = np.linspace(0, len(trail) - 1, n_free + 1).round().astype(int)
    steps = np.diff(np.stack([trail[mark] for mark in marks], axis=1), axis=1)
    steps[:, 0] = trail[-1] - trail[0]
    jitter = 1e-14 * rng.standard_normal((len(free), n_free, n_free))
    free[:] = np.linalg.qr(free @ steps.mT + jitter).Q.mT @ free
