"""Slice moves where the hyperparameters or the volatility vary too.

A step of those that is reversible without restrictions is a proposal here. It is taken if the
restrictions hold with the same normals behind the reduced form. Latent variances then move given
the reduced form, which is all that the restrictions see.
"""

from typing import Any

import numpy as np

from pyident._kernels.hierarchy import STOCHASTIC, Proposal
from pyident._kernels.plan import BOUND, DRAWS, NOTHING
from pyident._kernels.random import draw_seed
from pyident._parallel.blocks import Task
from pyident._typing import Floats
from pyident.svar._identification.scheme import Scheme
from pyident.svar._samplers.hyper_chains import N_CHAINS, HyperChains
from pyident.svar._samplers.posterior import split_records
from pyident.svar._samplers.slice_moves import Particles, SliceMoves, in_blocks


class MixedMoves(SliceMoves):
    def __init__(
        self, scheme: Scheme, seed: int, n_threads: int, chains: HyperChains, stable_only: bool
    ) -> None:
        model, (centre, root, n_independent, *_) = chains.model, chains.proposal
        super().__init__(scheme, seed, n_threads, model.usual, stable_only)
        self._task = self._task.given(regression=model.hierarchy.posterior)
        self._chains, self._model, self._n_steps = chains, model, 0
        steps = [(1, 0, False)] * n_independent + [(0, 1, False)] * bool(len(centre))
        steps += [(0, 0, True)] * (model.volatility.kind == STOCHASTIC)
        self._steps = [Proposal(centre, root, *step, False) for step in steps]

    def fresh(self, count: int) -> Particles:
        hyper = np.vstack([*self._chains.restarted().advance(-(-count // N_CHAINS))])[:count]
        return self._run(self._blank(count), hyper, is_fresh=True, **self._mixture(hyper))

    def move(
        self,
        particles: Particles,
        n_sweeps: int,
        levels: Floats | float = 0.0,
        keeps: int = NOTHING,
        objectives: Floats | None = None,
    ) -> Particles:
        states = particles.states
        hyper = particles.hyper
        is_latent = self._model.hierarchy.is_latent
        for _ in range(n_sweeps):
            trial, mixture = hyper, self._mixture(hyper)
            if self._steps:
                self._n_steps += 1
                trial = self._step(hyper, self._steps[self._n_steps % len(self._steps)])
                mixture["trial_weights"] = self._model.weights_at(trial)
            moved = self._run(states, hyper, 1, levels, DRAWS if is_latent else NOTHING, **mixture)
            states, hyper = moved.states, np.where(moved.facts[:, 1:2] > 0, trial, hyper)
            if is_latent:
                hyper = self._move_variances(moved, hyper, levels)
        return self._run(states, hyper, 0, levels, keeps, **self._mixture(hyper))

    def parameters(self, hyper: Floats) -> Floats:
        return np.hstack([hyper[:, : self._model.n_parameters], hyper[:, -1:]])

    def _mixture(self, hyper: Floats) -> dict[str, Any]:
        return self._model.mixture_at(hyper, self.scheme.dates)

    def _step(self, hyper: Floats, proposal: Proposal, **more: Floats) -> Floats:
        starts, arguments = in_blocks(hyper), {"model": self._model.hierarchy, "proposal": proposal}
        task = Task("hyper_chains", arguments).given(n_kept=1, thinning=1, seed=draw_seed(self.rng))
        found = task.run_here(range(len(starts)), self._n_threads, None, starts=starts, **more)
        return found[0][: len(hyper), 0]

    def _move_variances(self, moved: Particles, hyper: Floats, levels: Floats | float) -> Floats:
        """The unit in which L is stated can change, so this rescales it in ``moved``."""
        model = self._model
        _, cholesky, _, coefficients = split_records(
            moved.records, model.usual, list(range(len(self.scheme.names)))
        )
        projections = model.projections(hyper, cholesky, coefficients).reshape(len(hyper), -1)
        limits = np.tile([-np.inf, np.inf], (len(hyper), 1))
        if model.volatility.kind == STOCHASTIC and BOUND in self.scheme.plan.checks[:, 0]:
            slack = moved.margins + np.reshape(levels, (-1, 1))
            factors = self._factors_within_bounds(self.scheme.table(cholesky, coefficients), slack)
            variances = 2 * model.log_unit(hyper)[:, None] + 4 * np.log(factors)
            limits = np.log(variances.clip(1e-300)) / 2
        given = in_blocks(np.hstack([projections, limits]))
        new = self._step(hyper, self._chains.proposal, given=given)
        change = model.log_unit(new) - model.log_unit(hyper)
        moved.states[:, : self.n**2] *= np.exp(change / 2)[:, None]
        return new

    def _factors_within_bounds(self, table: Floats, slack: Floats) -> Floats:
        """Return the least and the greatest by which L can be multiplied."""
        plan = self.scheme.plan
        own = plan.checks[:, 0] == BOUND
        bars = plan.bounds[own, 1] / np.linalg.norm(table[:, plan.checks[own, 2]], axis=2)
        reach = slack[:, own] + bars
        least = np.max(bars / reach, axis=1, where=bars > 0, initial=1e-300)
        most = np.min(bars / reach, axis=1, where=reach < 0, initial=np.inf)
        return np.column_stack([least, most])
