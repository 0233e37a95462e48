"""Chains on one set: started by splitting in independent groups, and thinned by a pilot run."""

import numpy as np

from pyident._display.progress import Progress
from pyident._display.wording import listed
from pyident._kernels.plan import NOTHING, WEIGHTED_DRAWS
from pyident._parallel.blocks import Budget
from pyident._statistics.chains import Places, diagnose, steps_between_draws
from pyident._typing import Floats
from pyident.exceptions import SamplingError
from pyident.svar._samplers.slice_moves import Particles, SliceMoves
from pyident.svar._samplers.splitting import Search, describe_conflict, split, tightest

N_GROUPS, N_PARTICLES, N_CHAINS = 8, 512, 128
IN_PIECES = (
    "The slice sampler's chains hardly mix: the set may be in separate pieces, whose shares are "
    "then uncertain, or very flat. Add a Sign that chooses a piece, widen a narrow Bound or Ratio, "
    'or set sampler="rejection".'
)

_TRIES_PER_SWEEP = 50  # of rejection, in the same time
_PILOT_STEPS, _THINNINGS = 16, (1, 4, 16, 64, 256)
_FAR = 4.0  # posterior standard deviations


class SliceChains:
    """A step moves all the chains.

    Attributes
    ----------
    probability : that of the set, and its standard error
    thinning : the sweeps in a step, after which a chain has nearly forgotten its state
    mixes : whether that holds
    cautions : what makes the search doubtful
    """

    def __init__(self, moves: SliceMoves, particles: Particles, progress: Progress) -> None:
        self.moves, before = moves, self._forms(particles, moves.n)
        search = split(moves, particles, N_GROUPS, progress)
        if not search.has_found.any():
            raise SamplingError(
                "No draw met the restrictions, and the set seems to be empty. "
                + describe_conflict(search, moves.scheme)
            )
        shares = search.probabilities / search.probabilities.max()
        mean, error = shares.mean(), shares.std(ddof=1) / np.sqrt(N_GROUPS)
        self.probability = tuple(float(x * search.probabilities.max()) for x in (mean, error))
        groups = np.resize(np.flatnonzero(search.has_found), N_GROUPS)
        size = N_PARTICLES // N_GROUPS
        rows = np.sort(groups)[:, None] * size + np.arange(N_CHAINS // N_GROUPS)
        self.particles = particles.take(rows.ravel())
        self.cautions = self._doubts(search, before)

    def step(self, keeps: int = NOTHING) -> Particles:
        self.particles = self.moves.move(self.particles, self.thinning, keeps=keeps)
        return self.particles

    def warm_up(self, progress: Progress) -> None:
        """Chains that stay apart get the thinning that each needs within its own piece."""
        within = _THINNINGS[-1]
        for self.thinning in _THINNINGS:
            steps = np.array([self._watch(progress) for _ in range(_PILOT_STEPS)])
            self.mixes = (memory := _memory(steps)) < _PILOT_STEPS / 4
            if self.mixes:
                self.thinning = max(round(self.thinning * steps_between_draws(memory)), 1)
                return
            if _memory(steps - steps.mean(axis=0)) < 2:
                within = min(within, self.thinning)
        self.thinning = within

    def beat_rejection(self, rate: float, budget: Budget) -> bool:
        """Given its acceptance rate."""
        if budget.n_draws > rate * budget.max_tries:
            return True
        return self.mixes and self.thinning * _TRIES_PER_SWEEP * rate < 1

    def tilt_towards_narratives(self) -> None:
        """Take as much of the weights into the target as their rough guess explains."""
        drawn = self.moves.move(self.particles, 4, keeps=WEIGHTED_DRAWS)
        counts = (drawn.records[:, 0] > 0) & np.isfinite(drawn.records[:, 0])
        self.moves.power = 1.0
        if counts.sum() > 16:
            (spread, both), _ = np.cov(drawn.surprise[counts], np.log(drawn.records[counts, 0]))
            self.moves.power = float(np.clip((both + 0.01) / (spread + 0.01), 0, 1))

    def _watch(self, progress: Progress) -> Floats:
        now = self.step()
        progress.show(0, None)
        return np.hstack([self.moves.impact(now), now.margins, self.moves.parameters(now.hyper)])

    def _doubts(self, search: Search, before: Floats) -> list[str]:
        doubts, n_found = [], int(search.has_found.sum())
        if n_found <= N_GROUPS // 2:
            doubts.append(
                f"Only {n_found} of {N_GROUPS} independent searches reached the restrictions, so "
                "the slice sampler may have missed a part of the set. Compare two seeds."
            )
        shifts = np.abs(
            self._forms(self.particles, self.moves.n).mean(axis=0) - before.mean(axis=0)
        )
        if (shifts > _FAR * before.std(axis=0) + 1e-9 * np.abs(before[0])).any():
            margins = self.particles.margins
            culprits = tightest(self.moves.scheme, margins, 2 * np.quantile(margins, 0.9, 0).min())
            doubts.append(
                "The data are at odds with the restrictions, which hold only for reduced forms "
                f"more than {_FAR:g} posterior standard deviations from the estimates. The "
                f"tightest are {listed(culprits)}. Relax them."
            )
        return doubts

    @staticmethod
    def _forms(particles: Particles, n: int) -> Floats:
        return np.delete(particles.states, np.s_[n * n : 2 * n * n], axis=1)


def _memory(steps: Floats) -> float:
    """Return the steps that one independent draw is worth."""
    count = len(steps) * N_CHAINS
    places = Places.of(np.arange(count), N_CHAINS)
    return count / diagnose(steps.reshape(count, -1), np.ones(count), places, N_GROUPS)[0]
