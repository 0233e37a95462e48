"""Markov chains for the hyperparameters and the volatility, without regard to restrictions."""

from copy import copy
from typing import Self

import numpy as np
from scipy import optimize, special, stats

from pyident._display.progress import Progress
from pyident._kernels.hierarchy import CHAIN_BLOCK, PROPOSAL_DEGREES, Proposal
from pyident._kernels.random import block_generator, draw_seed
from pyident._parallel.blocks import Runner, Task
from pyident._statistics.chains import Places, diagnose, steps_between_draws
from pyident._statistics.weighted import effective_size
from pyident._typing import Floats
from pyident.exceptions import SamplingError
from pyident.svar._reduced_form.hierarchy import ReducedFormModel
from pyident.svar._samplers.skewed_proposal import SkewedProposal

N_GROUPS = 8
N_CHAINS = N_GROUPS * CHAIN_BLOCK

_IMPORTANCE_DRAWS = 512, 2048
_PILOT_STEPS, _TRACE_STEPS = 24, 64
_MOST_THINNING = 256
_STEP, _REACH = 1e-4, 12.0  # in the logarithms of the parameters


class HyperChains:
    """Chains that are warmed up, and thinned until their states are nearly independent.

    Attributes
    ----------
    states : the present one of each chain
    centre : the median state after the warm-up
    log_marginal_likelihood : by importance sampling, or None
    """

    _trace: Floats
    _gap: int
    _n_steps: int

    def __init__(
        self, model: ReducedFormModel, seed: int, n_threads: int, progress: Progress
    ) -> None:
        self.model, self._seed, self._n_threads, self._n_runs = model, seed, n_threads, 0
        self._size, is_latent = model.hierarchy.n_collapsed, model.hierarchy.is_latent
        self.proposal = Proposal(model.start[: self._size], np.eye(self._size), 0, 0)
        self.log_marginal_likelihood: float | None = None
        self._skewed: SkewedProposal | None = None
        rng = block_generator(seed, 0)
        if self._size:
            self._fit_at_mode()
        if not is_latent:
            self._fit_by_importance(rng)
        # The groups start further apart than the posterior would put them.
        starts = np.tile(model.start, (N_GROUPS, 1))
        noise = rng.standard_normal((N_GROUPS, model.n_parameters))
        starts[:, : self._size] = (
            self.proposal.centre + 1.5 * noise[:, : self._size] @ self.proposal.root.T
        )
        starts[:, self._size : model.n_parameters] += 0.5 * noise[:, self._size :]
        self.states = np.repeat(starts, CHAIN_BLOCK, axis=0)
        if not is_latent:  # steps of the kernel bring them in from where independent ones stick
            self.states = self._run(self._task(1, 4, seed), self.states)[0]
        self._warm_up(16 if is_latent else 1, progress)

    def restarted(self) -> Self:
        """Return chains that go on from here, and leave these as they are."""
        return copy(self)

    def advance(self, n_steps: int) -> Floats:
        """Return steps by chains by the numbers of a state."""
        self._n_runs += 1
        rng = block_generator(self._seed, self._n_runs)
        if self._skewed is None or self.proposal.n_walks:
            steps = self._run(self._task(n_steps, self.thinning, draw_seed(rng)), self.states)
        else:
            count, starts = n_steps * self.thinning, self.states[:, : self._size]
            points = self._skewed.run(starts, count, self._log_density, rng)
            steps = self.model.states_of(points[self.thinning - 1 :: self.thinning])
        self.states = steps[-1].copy()
        # The trace keeps evenly spaced steps, and ever fewer of them.
        self._trace = np.concatenate([self._trace, steps[-self._n_steps % self._gap :: self._gap]])
        self._n_steps += n_steps
        while len(self._trace) > _TRACE_STEPS:
            self._trace, self._gap = self._trace[::2], 2 * self._gap
        return steps

    def rhat(self) -> float:
        """Of the parameters, and of the volatility in every period."""
        if self._n_steps < _PILOT_STEPS:
            self.advance(_PILOT_STEPS - self._n_steps)
        return _diagnose(self._trace)[1]

    def _warm_up(self, thinning: int, progress: Progress) -> None:
        """Lengthen a pilot run until it is several times as long as the chains' memory."""
        self.thinning = thinning
        while True:
            self._forget()
            progress.show(0, None)
            self.advance(_PILOT_STEPS // 2)
            pilot = self.advance(_PILOT_STEPS)
            memory = pilot[..., 0].size / _diagnose(pilot[..., : self.model.n_parameters])[0]
            if memory < _PILOT_STEPS / 6 or 4 * self.thinning > _MOST_THINNING:
                break
            if not self.proposal.n_walks:
                self.proposal = self.proposal._replace(n_walks=int(self._size > 0))
            self.thinning *= 4
        share = steps_between_draws(memory)
        self.thinning = int(np.clip(round(self.thinning * share), 1, _MOST_THINNING))
        self.centre: Floats = np.median(pilot[::4], axis=(0, 1))
        self._forget()

    def _forget(self) -> None:
        self._trace, self._gap, self._n_steps = np.empty((0, *self.states.shape)), 1, 0

    def _task(self, n_kept: int, thinning: int, seed: int) -> Task:
        arguments = {"model": self.model.hierarchy, "proposal": self.proposal, "seed": seed}
        return Task("hyper_chains", arguments).given(n_kept=n_kept, thinning=thinning)

    def _log_density(self, points: Floats) -> Floats:
        """Of collapsed parameters, up to a constant, with any latent variances as at the start."""
        n_blocks = -(-len(points) // CHAIN_BLOCK)
        starts = np.tile(self.model.start, (n_blocks * CHAIN_BLOCK, 1))
        starts[: len(points), : self._size] = points
        task, blocks = self._task(0, 0, 0), {"starts": starts.reshape(n_blocks, CHAIN_BLOCK, -1)}
        if len(points) > _IMPORTANCE_DRAWS[-1]:
            densities = Runner(task, self._n_threads).run(range(n_blocks), None, blocks)[1]
        else:
            n_threads = self._n_threads if n_blocks > 4 else 1
            densities = task.run_here(range(n_blocks), n_threads, None, **blocks)[1]
        return np.where(np.isfinite(densities), densities, -1e100)[: len(points)]

    def _run(self, task: Task, states: Floats) -> Floats:
        starts = {"starts": states.reshape(N_GROUPS, CHAIN_BLOCK, -1)}
        kept, densities = Runner(task, self._n_threads).run(range(N_GROUPS), None, starts)
        if not np.isfinite(densities).all():
            raise SamplingError(
                "The chains for the prior and the volatility broke down: the data fit some periods "
                "exactly, or hold a gross outlier. Look for one, or use fewer lags."
            )
        return np.ascontiguousarray(kept.swapaxes(0, 1))

    def _fit_at_mode(self) -> None:
        start, unit = self.proposal.centre, np.eye(self._size)
        top = self._log_density(start[None])[0]

        def descent(x: Floats) -> tuple[float, Floats]:
            values = top - self._log_density(np.vstack([x, x + _STEP * unit, x - _STEP * unit]))
            return values[0], np.subtract(*values[1:].reshape(2, -1)) / (2 * _STEP)

        limits = np.column_stack([start - _REACH, start + _REACH])
        options = {"gtol": 1e-3, "ftol": 1e-9}
        mode = optimize.minimize(descent, start, jac=True, bounds=limits, options=options).x
        signs = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
        corners = np.array([a * unit[:, None] + b * unit for a, b in signs]) / 20
        values = self._log_density(mode + corners.reshape(-1, self._size)).reshape(
            corners.shape[:3]
        )
        curvatures, axes = np.linalg.eigh(-100 * np.tensordot(signs.prod(axis=1), values, 1))
        covariance = axes / curvatures.clip(0.25, 1e6) @ axes.T
        self.proposal = Proposal(mode, np.linalg.cholesky(covariance).astype(float), 0, 2)

    def _fit_by_importance(self, rng: np.random.Generator) -> None:
        """Move the proposal to the posterior's mean and covariance, which allow for its skew."""
        for count in _IMPORTANCE_DRAWS:
            centre, root = self.proposal[:2]
            noise = rng.standard_normal((count, self._size))
            noise /= np.sqrt(rng.chisquare(PROPOSAL_DEGREES, (count, 1)) / PROPOSAL_DEGREES)
            own = stats.multivariate_t(np.zeros(self._size), df=PROPOSAL_DEGREES).logpdf(noise)
            points = centre + noise @ root.T
            logs = self._log_density(points) - own + np.log(np.diag(root)).sum()
            weights = special.softmax(logs)
            gaps, trust = points - weights @ points, 1 / (1 + 20 / effective_size(weights))
            covariance = trust * (weights * gaps.T) @ gaps + (1 - trust) * root @ root.T
            root = np.linalg.cholesky(0.85 * covariance).astype(float)  # Student's t is wider
            self.proposal = Proposal(
                weights @ points, root, 1, int(effective_size(weights) < count / 4)
            )
        self._skewed = SkewedProposal.fit(points, weights)
        if (at_start := self.model.log_joint_at_start()) is not None:
            constant = at_start - self._log_density(self.model.start[None, : self._size])[0]
            self.log_marginal_likelihood = float(constant + special.logsumexp(logs) - np.log(count))


def _diagnose(steps: Floats) -> tuple[float, float]:
    values = steps.reshape(-1, steps.shape[2])
    places = Places.of(np.arange(len(values)), N_CHAINS)
    return diagnose(values, np.ones(len(values)), places, N_GROUPS)
