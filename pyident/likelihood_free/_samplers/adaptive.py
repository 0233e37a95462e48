"""Population Monte Carlo that spends a budget of simulations, and needs no tolerance.

Each stage draws from a mixture fitted to the nearest simulations so far, and weights its draws back
to the prior. No stage is thrown away. So the distance may change as the sampler learns (Prangle,
2017): all stages are measured again with the latest one. The final tolerance is the smallest that
leaves ``n_particles`` effective draws.
"""

from dataclasses import dataclass

import numpy as np

from pyident._display.progress import Progress
from pyident._guards.memory import check_memory
from pyident._kernels.random import Streams, block_generator, split_seed
from pyident._statistics.weighted import effective_size
from pyident._typing import Floats, Integers
from pyident.likelihood_free._model.distance import (
    REACH,
    Gauge,
    Kernel,
    kernel_weights,
    none_valid_after_training,
    robust_scale,
)
from pyident.likelihood_free._model.prior import Prior
from pyident.likelihood_free._model.simulator import Simulator
from pyident.likelihood_free._model.summaries import MOST_TRAINING_ROWS, Summaries
from pyident.likelihood_free._samplers.mixture import Mixture
from pyident.likelihood_free._samplers.rejection import Sample
from pyident.likelihood_free._samplers.settings import Settings

_MOST_STAGES, _FEWEST_STAGES, _ROWS_PER_STAGE = 20, 4, 500
_MOST_KEPT = 0.1  # effective draws for each simulation
_TRAINING_TIMES = 0.15, 0.5  # the shares of the budget after which summaries are learned
_PREDICTED_ROWS = 8192
_MOST_EMPHASIS = 4.0


@dataclass(frozen=True)
class _Nearest:
    """``masses`` add up to an estimate of the prior probability of falling among these rows."""

    rows: Integers
    distances: Floats
    masses: Floats
    epsilon: float


class _Pool:
    """Every simulation so far. Those from ``first`` on have taught the summaries nothing."""

    def __init__(self, size: int, prior: Prior, n_statistics: int) -> None:
        widths = prior.n_scores, len(prior.names), n_statistics
        check_memory(
            size * (sum(widths) + n_statistics + 4),
            f'The {size:,} simulations that sampler="smc" holds without an epsilon',
            "Lower n_simulations, or give an epsilon.",
        )
        self.scores, self.theta, self.statistics = (np.empty((size, width)) for width in widths)
        self._importance, self._stage = np.empty(size), np.empty(size, dtype=int)
        self._sizes: list[int] = []
        self._features: list[Floats] = []
        self.first = self.size = 0

    def add(
        self, scores: Floats, theta: Floats, statistics: Floats, importance: Floats, gauge: Gauge
    ) -> None:
        rows = slice(self.size, self.size + len(theta))
        self.scores[rows], self.theta[rows], self.statistics[rows] = scores, theta, statistics
        self._importance[rows], self._stage[rows] = importance, len(self._sizes)
        self._features.append(gauge.summarised(self.statistics[rows]))
        self._sizes.append(len(theta))
        self.size = rows.stop

    def restart(self) -> None:
        self.first, self._features = self.size, []

    def valid_share(self) -> float:
        """The prior probability of a valid simulation, from the first stage."""
        return float(np.isfinite(self.statistics[: self._sizes[0]]).all(axis=1).mean())

    def nearest(self, gauge: Gauge, n_effective: float, kernel: Kernel) -> _Nearest | None:
        """Widen the tolerance until it holds so many effective draws. None if none is valid."""
        distances = np.concatenate([gauge.distances(part) for part in self._features])
        ordered = np.sort(distances[np.isfinite(distances)])
        count = n_effective / REACH[kernel] ** 2
        while len(ordered):
            epsilon = float(ordered[min(int(count), len(ordered) - 1)])
            near = np.flatnonzero(distances <= REACH[kernel] * epsilon)
            found = _Nearest(self.first + near, distances[near], self._masses(near), epsilon)
            weights = found.masses * kernel_weights(kernel, found.distances, epsilon)
            if count >= len(ordered) or (weights.any() and effective_size(weights) >= n_effective):
                return found
            count = 1.05 * count + 1
        return None

    def _masses(self, near: Integers) -> Floats:
        """Average the stages' importance samples, each by its share of the accepted draws."""
        stages = self._stage[self.first + near]
        factors = np.bincount(stages, minlength=len(self._sizes)) / len(near) / self._sizes
        return np.asarray(self._importance[self.first + near] * factors[stages])


def _emphasis(masses: Floats) -> Floats:
    """Return the weights to which the next proposal is fitted.

    The proposal that gives the most effective draws is the prior times the root of the likelihood,
    which is wider than the posterior. Squared weights lead to it, but the largest are too noisy.
    """
    relative = masses / masses.mean()
    return np.asarray(relative * np.minimum(relative, _MOST_EMPHASIS))


def spend_budget(
    observed: Floats,
    prior: Prior,
    simulator: Simulator,
    settings: Settings,
    seed: int,
    n_threads: int,
    progress: Progress,
) -> Sample:
    budget = settings.n_simulations
    n_stages = int(np.clip(budget // _ROWS_PER_STAGE, _FEWEST_STAGES, _MOST_STAGES))
    ends = [budget * (stage + 1) // n_stages for stage in range(n_stages)]
    lessons = [ends[int(np.ceil(share * n_stages)) - 1] for share in _TRAINING_TIMES]
    lessons = [] if settings.regressor is None else lessons
    n_final = budget - max(lessons, default=0)
    n_wanted = min(settings.n_particles, _MOST_KEPT * n_final)

    for_proposals, for_noise, for_check, for_summaries = split_seed(seed, 4)
    rng = block_generator(for_proposals, 0)
    streams = Streams(for_noise, min(max(ends[0] // 16, 16), 8192))
    pool, proposal = _Pool(budget, prior, len(observed)), Mixture.prior(prior.n_scores)
    simulator.check(prior.draw(7, Streams(for_check, 7)), for_check)
    scale = np.ones(len(observed)) if settings.scale is None else settings.scale
    gauge = Gauge(observed, scale, n_threads)
    for end in ends:
        scores = proposal.draw(end - pool.size, rng)
        theta = prior.from_scores(scores, rng)
        statistics, streams = simulator(theta, streams), streams.after(len(theta))
        progress.show(end, budget)
        gauge.record(statistics)
        pool.add(scores, theta, statistics, proposal.importance(scores), gauge)
        if end in lessons:
            rows = slice(max(pool.first, end - MOST_TRAINING_ROWS), end)
            examples = pool.theta[rows], pool.statistics[rows]
            gauge.use(Summaries(settings.regressor, *examples, for_summaries, _PREDICTED_ROWS))
            pool.restart()
        elif end < budget and np.isfinite(statistics).all(axis=1).any():
            if settings.scale is None and gauge.summaries is None:
                gauge.scale = robust_scale(statistics)
            # The same share as will be kept at the end, but enough to fit a mixture to.
            n_pooled = end - pool.first
            enough = min(60 * (prior.n_scores + 2), _MOST_KEPT * n_pooled)
            near = pool.nearest(gauge, max(n_wanted * n_pooled / n_final, enough), "uniform")
            if near is not None and prior.n_scores and len(near.rows) > 2 * prior.n_scores + 2:
                proposal = Mixture.around(pool.scores[near.rows], _emphasis(near.masses), rng)

    gauge.check()
    near = pool.nearest(gauge, n_wanted, settings.kernel)
    if near is None:
        raise none_valid_after_training()
    valid_share = pool.valid_share() or gauge.n_valid / budget
    return Sample(
        pool.theta[near.rows],
        near.distances,
        near.epsilon,
        min(near.masses[near.distances <= near.epsilon].sum() / valid_share, 1.0),
        gauge,
        statistics=pool.statistics[near.rows],
        importance=near.masses,
        valid_share=valid_share,
    )
