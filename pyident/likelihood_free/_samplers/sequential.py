"""Sequential Monte Carlo for the same target as rejection.

The particles are always equally weighted draws from the prior, given a distance within the current
radius. A stage drops the farther half, copies the rest, and moves all by Metropolis steps that
leave that distribution unchanged.
"""

import sys

import numpy as np
from scipy import stats

from pyident import _core
from pyident._config import kernel
from pyident._display.progress import Progress
from pyident._display.wording import counted
from pyident._kernels.random import Streams, block_generator, split_seed
from pyident._typing import Floats, Integers
from pyident.exceptions import AccuracyWarning, _warn
from pyident.likelihood_free._model.distance import MISSPECIFIED, Gauge, all_invalid, robust_scale
from pyident.likelihood_free._model.log_ratios import log_jacobian, to_log_ratios, to_shares
from pyident.likelihood_free._model.prior import Prior
from pyident.likelihood_free._model.simulator import Simulator
from pyident.likelihood_free._samplers.rejection import Sample
from pyident.likelihood_free._samplers.settings import Settings

# The shares of particles that must move in a stage, and in the last.
_MOVED, _MOVED_AT_LAST = 0.7, 0.99
_FAR = 0.5  # a sum of squared jumps, in units of the distance between two particles


class _Move:
    """The particles whose differences give jumps, with the shares in ``sparse`` as log-ratios."""

    def __init__(self, theta: Floats, sparse: list[slice]) -> None:
        self.sparse, self.anchors = sparse, to_log_ratios(theta, sparse)
        self.jitter = 1e-3 * self.anchors.std(axis=0)


class _Population:
    def __init__(
        self,
        observed: Floats,
        prior: Prior,
        simulator: Simulator,
        settings: Settings,
        seed: int,
        n_threads: int,
        progress: Progress,
    ) -> None:
        self._prior, self._simulator, self._progress = prior, simulator, progress
        self._budget, self._size = settings.n_simulations, settings.n_particles
        for_prior, for_noise, for_copies, for_check, for_jumps = split_seed(seed, 5)
        self._rng = block_generator(for_copies, 0)
        self._for_noise = Streams(for_noise, min(max(self._size // 8, 16), 8192))
        self._for_jumps = Streams(for_jumps, 4096)
        prior.check_proposals()
        self.families = np.arange(self._size)
        self.theta = prior.draw(self._size, Streams(for_prior, self._size))
        simulator.check(self.theta[:7], for_check)
        self.statistics = self._simulate(self.theta)
        scale = robust_scale(self.statistics) if settings.scale is None else settings.scale
        self.gauge = Gauge(observed, scale, n_threads)
        self.distances = np.full(self._size, np.inf)  # which an invalid row keeps
        self.distances.put(*self._near(self.statistics, np.inf))
        if not self.gauge.n_valid:
            raise all_invalid(self._size)
        self.radius, self.mass = np.inf, self._size / self.gauge.n_valid
        self.valid_share = self.gauge.n_valid / self._size

    @property
    def n_left(self) -> int:
        return self._budget - self.gauge.n_simulations

    def next_radius(self, target: float) -> float:
        """Return the median distance, or where most tie at the radius, the next one below it."""
        nearer = self.distances[self.distances < self.radius]
        if not len(nearer):
            return self.radius
        return max(float(min(np.sort(self.distances)[self._size // 2], nearer.max())), target)

    def narrow(self, radius: float) -> None:
        """Resample, giving each surviving particle the same number of copies to within one."""
        survivors = np.flatnonzero(self.distances <= radius)
        chosen = np.resize(self._rng.permutation(survivors), self._size)
        self.theta, self.distances = self.theta[chosen], self.distances[chosen]
        self.families, self.statistics = self.families[chosen], self.statistics.take(chosen, 0)
        self.radius, self.mass = radius, self.mass * len(survivors) / self._size

    def refresh(self, share: float, spare: float) -> int:
        """Take steps until ``share`` of the particles have moved, or the simulations are spent.

        Returns the simulations that this took. If that many have not also moved far, up to three
        times as many follow, within a share ``spare`` of those that are left.
        """
        moves, travel = [_Move(self.theta, [])], np.zeros(self._size)
        if sparse := self._prior.sparse_shares:
            moves.append(_Move(self.theta, sparse))
        log_prior, at_start, cost = self._prior.log_density(self.theta), self.n_left, 0
        for i in range(10 * at_start // self._size):  # since a step may simulate nothing
            used = at_start - self.n_left
            cost = cost or used * int(np.mean(travel > 0) >= share)
            has_spent = cost > 0 and used - cost >= min(3 * cost, spare * at_start)
            if has_spent or np.mean(travel >= _FAR) >= share or self.n_left < self._size:
                break
            self._step(moves[i % len(moves)], log_prior, travel)
        return cost or at_start - self.n_left

    def _step(self, move: _Move, log_prior: Floats, travel: Floats) -> None:
        """Make a differential-evolution Metropolis step: a jump along a difference of anchors.

        Such jumps follow ridges and link modes. Those that succeed add to ``travel``.
        """
        streams, self._for_jumps = self._for_jumps, self._for_jumps.after(self._size)
        proposals, lengths, allowances = kernel(_core.particle_proposals)(
            to_log_ratios(self.theta, move.sparse) if move.sparse else self.theta,
            move.anchors,
            move.jitter,
            self._prior.is_discrete,
            streams.seed,
            streams.first_block,
            streams.block_rows,
            self.gauge.n_threads,
        )
        self._prior.complete(proposals, but=move.sparse)  # affine, so the jump stays symmetric
        if move.sparse:
            proposals = to_shares(proposals, move.sparse)
            allowances += log_jacobian(proposals, move.sparse) - log_jacobian(
                self.theta, move.sparse
            )
        proposed = self._prior.log_density(proposals)
        # The prior's part of the Metropolis ratio is known before anything is simulated.
        with np.errstate(invalid="ignore"):
            passed = np.flatnonzero(log_prior - proposed <= allowances)
        if len(passed):
            statistics = self._simulate(proposals.take(passed, 0))
            near, distances = self._near(statistics, self.radius)
            rows = passed[near]
            self.theta[rows], log_prior[rows] = proposals.take(rows, 0), proposed[rows]
            self.distances[rows], self.statistics[rows] = distances, statistics.take(near, 0)
            travel[rows] += lengths[rows] ** 2

    def _simulate(self, theta: Floats) -> Floats:
        statistics = self._simulator(theta, self._for_noise)
        self._for_noise = self._for_noise.after(len(theta))
        return statistics

    def _near(self, statistics: Floats, radius: float) -> tuple[Integers, Floats]:
        """Return the rows at a finite distance within ``radius``, with their distances."""
        near, offsets = self.gauge.admit_rows(statistics, min(radius, sys.float_info.max))
        self._progress.show(self.gauge.n_simulations, None)
        return near, np.abs(offsets)


def sample_sequentially(
    observed: Floats,
    prior: Prior,
    simulator: Simulator,
    settings: Settings,
    seed: int,
    n_threads: int,
    progress: Progress,
) -> Sample:
    assert settings.epsilon is not None
    population = _Population(observed, prior, simulator, settings, seed, n_threads, progress)
    target, cost = settings.reach * settings.epsilon, 0
    while population.radius > target:
        radius, n_left = population.next_radius(target), population.n_left
        # Moves get rarer as the radius shrinks. Copies that could not be moved are worth nothing.
        if cost / np.mean(population.distances <= radius) > n_left:
            break
        population.narrow(radius)
        if radius > target:
            # A stage that could not move is the last.
            cost = population.refresh(_MOVED, spare=0.03) or n_left + 1
    population.refresh(_MOVED_AT_LAST, spare=1.0)
    epsilon = (
        settings.epsilon if population.radius <= target else population.radius / settings.reach
    )

    population.gauge.check()
    if epsilon > settings.epsilon:
        _warn(
            f"The sampler reached a tolerance of {epsilon:.4g}, not {settings.epsilon:g}, in "
            f"{counted(population.gauge.n_simulations, 'simulation')}. The draws are for the "
            f"larger one. Raise n_simulations. If that does not help: {MISSPECIFIED}",
            AccuracyWarning,
        )
    rate = population.mass * float(np.mean(population.distances <= epsilon))
    return Sample(
        population.theta,
        population.distances,
        epsilon,
        rate,
        population.gauge,
        families=population.families,
        statistics=population.statistics,
        valid_share=population.valid_share,
    )


def particle_ess(draws: Floats, weights: Floats, families: Integers) -> float:
    """Return the effective sample size: how many independent draws would be as precise.

    The descendants of one prior draw form a family. Families are nearly independent, so their
    totals give the variance of a mean. This is taken for each parameter's rank and for its distance
    from the median, and the worst case is returned.
    """
    ranks = stats.rankdata(draws, axis=0)
    features = np.hstack([ranks, (ranks - weights @ ranks) ** 2])
    features -= weights @ features
    sizes = [
        (weights @ x**2) / np.sum(np.bincount(families, weights * x) ** 2 + 1e-300)
        for x in features.T
        if np.ptp(x) > 1e-6
    ]
    # One family shows no variance at all, so a few are trusted only so far.
    return float(min([*sizes, 10 * len(np.unique(families)) ** 2]))
