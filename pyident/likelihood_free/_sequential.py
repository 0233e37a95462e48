"""Sequential Monte Carlo for the same target as rejection.

The particles are always equally weighted draws from the prior, given a distance within the current
radius. A stage drops the farther half, copies the rest, and moves all by Metropolis steps that
leave that distribution unchanged.
"""

import numpy as np

from pyident._progress import Progress
from pyident._random import Streams, block_generator, split_seed
from pyident._typing import Booleans, Floats
from pyident._wording import counted
from pyident.exceptions import AccuracyWarning, _warn
from pyident.likelihood_free._distance import MISSPECIFIED, Gauge, all_invalid, robust_scale
from pyident.likelihood_free._prior import Prior
from pyident.likelihood_free._rejection import Sample
from pyident.likelihood_free._settings import Settings
from pyident.likelihood_free._simulator import Simulator

# The shares of particles that must move in a stage, and in the last.
_MOVED, _MOVED_AT_LAST = 0.7, 0.99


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
        for_prior, for_noise, for_moves, for_check = split_seed(seed, 4)
        self._rng = block_generator(for_moves, 0)
        self._streams = Streams(for_noise, min(max(self._size // 8, 16), 8192))
        self.theta = prior.draw(self._size, Streams(for_prior, self._size))
        simulator.check(self.theta[:7], for_check)
        statistics = self._simulate(self.theta)
        scale = robust_scale(statistics) if settings.scale is None else settings.scale
        self.gauge = Gauge(observed, scale, n_threads)
        self.distances = self._measure(statistics)
        if not self.gauge.n_valid:
            raise all_invalid(self._size)
        self.radius, self.mass = np.inf, self._size / self.gauge.n_valid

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
        """Resample, giving each survivor the same number of copies to within one."""
        survivors = np.flatnonzero(self.distances <= radius)
        chosen = np.resize(self._rng.permutation(survivors), self._size)
        self.theta, self.distances = self.theta[chosen], self.distances[chosen]
        self.radius, self.mass = radius, self.mass * len(survivors) / self._size

    def refresh(self, share: float) -> None:
        """Take steps until ``share`` of the particles have moved, or the simulations are spent."""
        anchors, moved = self.theta.copy(), np.zeros(self._size, dtype=bool)
        log_prior = self._prior.log_density(self.theta)
        for _ in range(10 * self.n_left // self._size):  # since a step may simulate nothing
            if moved.mean() >= share or self.n_left < self._size:
                break
            moved |= self._step(anchors, log_prior)

    def _step(self, anchors: Floats, log_prior: Floats) -> Booleans:
        proposals = self.theta + self._jumps(anchors)
        proposed = self._prior.log_density(proposals)
        # The prior's part of the Metropolis ratio is known before anything is simulated.
        with np.errstate(invalid="ignore"):
            passed = proposed - log_prior >= -self._rng.exponential(size=self._size)
        rows, moved = np.flatnonzero(passed), np.zeros(self._size, dtype=bool)
        if len(rows):
            distances = self._measure(self._simulate(proposals[rows]))
            is_near = (distances <= self.radius) & np.isfinite(distances)
            rows = rows[is_near]
            self.theta[rows], log_prior[rows] = proposals[rows], proposed[rows]
            self.distances[rows], moved[rows] = distances[is_near], True
        return moved

    def _jumps(self, anchors: Floats) -> Floats:
        """Symmetric jumps along differences of particles, which follow ridges and link modes."""
        rng, size = self._rng, self._size
        differences = (
            anchors[rng.integers(size, size=size)] - anchors[rng.integers(size, size=size)]
        )
        lengths = np.minimum(10 ** rng.uniform(-1.5, 0.5, (size, 1)), 1)
        jitter = 1e-3 * anchors.std(axis=0) * rng.standard_normal(anchors.shape)
        jumps = lengths * (differences + jitter)
        discrete = self._prior.is_discrete
        nudges = rng.normal(0, 0.4, (size, discrete.sum()))
        jumps[:, discrete] = np.round(jumps[:, discrete] + nudges)
        return np.asarray(jumps)

    def _simulate(self, theta: Floats) -> Floats:
        statistics = self._simulator(theta, self._streams)
        self._streams = self._streams.after(len(theta))
        return statistics

    def _measure(self, statistics: Floats) -> Floats:
        """Return each row's distance, which is infinite for an invalid row."""
        numbers = np.arange(len(statistics), dtype=float)[:, None]
        valid, offsets = self.gauge.admit(numbers, statistics, np.inf)
        distances = np.full(len(statistics), np.inf)
        distances[valid[:, 0].astype(int)] = np.abs(offsets)
        self._progress.show(self.gauge.n_simulations, None)
        return distances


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
            population.refresh(_MOVED)
        cost = n_left - population.n_left or n_left + 1  # a stage that could not move is the last
    population.refresh(_MOVED_AT_LAST)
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
    return Sample(population.theta, population.distances, epsilon, rate, population.gauge)
