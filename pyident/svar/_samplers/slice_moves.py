"""Slice moves on many particles at once. svar/plan.hpp describes the kernel's job."""

from copy import copy, deepcopy
from typing import Any, NamedTuple, Self

import numpy as np

from pyident._kernels.hierarchy import CHAIN_BLOCK
from pyident._kernels.plan import NOTHING, WEIGHTED_DRAWS
from pyident._kernels.random import block_generator, draw_seed
from pyident._parallel.blocks import Runner, Task
from pyident._typing import Floats, Integers
from pyident.svar._identification.scheme import Scheme
from pyident.svar._reduced_form.conjugate import Posterior

_FIRST_PATIENCE, _MOST_PATIENCE, _MOST_STUCK = 12, 64, 0.2


class Particles(NamedTuple):
    """A row for each. ``hyper`` has the hyperparameters and the volatility, if they vary."""

    states: Floats
    columns: Floats
    margins: Floats
    records: Floats
    facts: Floats
    hyper: Floats

    def take(self, rows: Integers) -> "Particles":
        return Particles(*(part[rows] for part in self))

    def put(self, rows: Integers, new: "Particles") -> None:
        for part, values in zip(self, new, strict=True):
            part[rows] = values

    @property
    def surprise(self) -> Floats:
        return self.facts[:, 2]


class SliceMoves:
    """Without a ``posterior``, each particle keeps its reduced form.

    Attributes
    ----------
    rng : the seed of each call is drawn from it
    power : of the tilt towards unlikely narratives, which evens out their weights
    n_sweeps : the total so far, over all particles
    """

    def __init__(
        self,
        scheme: Scheme,
        seed: int,
        n_threads: int,
        posterior: Posterior | None = None,
        stable_only: bool = False,
    ) -> None:
        self.scheme, self.n = scheme, len(scheme.plan.metric)
        self.rng, self.power, self.n_sweeps = block_generator(seed, 0), 0.0, 0
        self._n_threads, self._patience = n_threads, _FIRST_PATIENCE
        self._task = Task("slice_chains", {"plan": scheme.plan, "posterior": posterior})
        self._task = self._task.given(stable_only=stable_only)
        self._runner: Runner | None = None

    def spread(self) -> None:
        """From now on, runs that end in a draw go to joblib's workers, if there are any."""
        self._runner = Runner(self._task, self._n_threads)

    def under(self, scheme: Scheme) -> Self:
        """Return moves with the same random numbers, for a scheme that differs in its metric."""
        other = copy(self)
        other.rng, other._runner = deepcopy(self.rng), None
        other._task = self._task.given(plan=scheme.plan)
        return other

    def fresh(self, count: int) -> Particles:
        """Draw from the posterior, without regard to the restrictions."""
        return self._run(self._blank(count), np.empty((count, 0)), is_fresh=True)

    def rotations_of(self, cholesky: Floats, coefficients: Floats, n_each: int) -> Particles:
        """Draw rotations of each reduced form, without regard to the restrictions."""
        leading = coefficients[:, : self.scheme.plan.n_leading]
        states = np.hstack([cholesky, cholesky, leading]).reshape(len(cholesky), -1)
        states = np.repeat(states, n_each, axis=0)
        return self._run(states, states[:, :0], is_fresh=True)

    def move(
        self,
        particles: Particles,
        n_sweeps: int,
        levels: Floats | float = 0.0,
        keeps: int = NOTHING,
        objectives: Floats | None = None,
    ) -> Particles:
        """Each check may fail by the particle's level."""
        return self._run(
            particles.states, particles.hyper, n_sweeps, levels, keeps, objectives=objectives
        )

    def impact(self, particles: Particles) -> Floats:
        count, n = len(particles.states), self.n
        cholesky = particles.states[:, : n * n].reshape(count, n, n)
        return (particles.columns.reshape(count, -1, n) @ cholesky.mT).reshape(count, -1)

    def parameters(self, hyper: Floats) -> Floats:
        """Return the hyperparameters that show how well the chains mix."""
        return hyper

    def _blank(self, count: int) -> Floats:
        return np.zeros((count, (2 * self.n + self.scheme.plan.n_leading) * self.n))

    def _run(
        self,
        states: Floats,
        hyper: Floats,
        n_sweeps: int = 0,
        levels: Floats | float = 0.0,
        keeps: int = NOTHING,
        *,
        is_fresh: bool = False,
        **by_particle: Floats | None,
    ) -> Particles:
        count = len(states)
        rows = by_particle | {"starts": states, "levels": np.full(count, levels)[:, None]}
        by_block = {name: in_blocks(array) for name, array in rows.items() if array is not None}
        blocks = range(len(by_block["starts"]))
        settings: dict[str, Any] = {
            "is_fresh": is_fresh,
            "narrative_power": self.power,
            "n_sweeps": n_sweeps,
            "patience": self._patience,
            "keeps": keeps,
            "seed": draw_seed(self.rng),
        }
        if self._runner is not None and keeps == WEIGHTED_DRAWS:
            arrays = self._runner.run(blocks, None, by_block, **settings)
        else:
            arrays = self._task.run_here(blocks, self._n_threads, None, **by_block, **settings)
        particles = Particles._make([*(array[:count] for array in arrays), hyper])
        self.n_sweeps += count * n_sweeps
        if particles.facts[:, 0].mean() > _MOST_STUCK:
            self._patience = min(self._patience + 4, _MOST_PATIENCE)
        return particles


def in_blocks(rows: Floats) -> Floats:
    """The last block is filled up with copies."""
    n_blocks = -(-len(rows) // CHAIN_BLOCK)
    if len(rows) % CHAIN_BLOCK:
        rows = rows[np.arange(n_blocks * CHAIN_BLOCK) % len(rows)]
    return rows.reshape(n_blocks, CHAIN_BLOCK, rows.shape[1])
