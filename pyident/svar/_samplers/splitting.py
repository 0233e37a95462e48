"""Finds a thin set by adaptive multilevel splitting (Cérou and Guyader, 2007).

Each group keeps the half of its particles that fail the restrictions least, copies them and moves
them, until half fail none. The product of the shares kept estimates the probability of the set.
"""

from typing import NamedTuple

import numpy as np

from pyident._display.progress import Progress
from pyident._display.wording import listed
from pyident._typing import Booleans, Floats
from pyident.svar._identification.restrictions import Restriction
from pyident.svar._identification.scheme import Scheme
from pyident.svar._samplers.slice_moves import Particles, SliceMoves

_SWEEPS_PER_LEVEL, _MOST_LEVELS = 2, 600
# A group gives up if its level has fallen too little over some steps, or all but vanished.
_STEPS_TO_JUDGE, _LEAST_FALL, _NO_ROOM = 16, 0.03, 1e-10


class Search(NamedTuple):
    """A group's last level is 0 if it found the set, and its probability is 0 if not."""

    particles: Particles
    levels: Floats
    probabilities: Floats

    @property
    def has_found(self) -> Booleans:
        return np.asarray(self.levels == 0)

    def conflict(self, scheme: Scheme) -> list[Restriction]:
        """Return the restrictions that still bind in the group that came nearest."""
        level = self.levels.min()
        margins = np.split(self.particles.margins, len(self.levels))[self.levels.argmin()]
        bar = 1e4 * level if level < _NO_ROOM else -level / 2
        return tightest(scheme, margins, bar)


def tightest(scheme: Scheme, margins: Floats, bar: float) -> list[Restriction]:
    """Return restrictions whose margins are nearly always under ``bar`` together."""
    is_under = margins <= max(bar, np.quantile(margins, 0.1, axis=0).min())
    together = is_under[is_under[:, is_under.sum(axis=0).argmax()]]
    chosen = np.flatnonzero(together.mean(axis=0) >= 0.9)
    return list(dict.fromkeys(scheme.checks[i][1].restriction for i in chosen))


def describe_conflict(search: Search, scheme: Scheme) -> str:
    conflict = search.conflict(scheme)
    if len(conflict) == 1:
        return f"{conflict[0]} cannot be met, given any others. Drop or relax it."
    return f"These conflict, given any others: {listed(conflict, most=20)}. Drop or relax one."


def split(
    moves: SliceMoves, particles: Particles, n_groups: int, progress: Progress | None = None
) -> Search:
    """Groups are runs of ``particles``, which are moved in place."""
    size, active = len(particles.states) // n_groups, np.arange(n_groups)
    levels, probabilities = np.full(n_groups, np.inf), np.ones(n_groups)
    history = np.full((_STEPS_TO_JUDGE, n_groups), np.inf)
    for step in range(_MOST_LEVELS):
        rows = active[:, None] * size + np.arange(size)
        failures = np.nan_to_num(-particles.margins[rows].min(axis=2, initial=1.0), nan=1e300)
        level = np.partition(failures, size // 2)[:, size // 2, None].clip(0)
        survives = failures < level
        survives |= (failures == level) & ~survives.any(axis=1, keepdims=True)
        counts = survives.sum(axis=1, keepdims=True)
        shuffled = np.argsort(moves.rng.random(rows.shape) - survives)
        parents = rows[:, :1] + np.take_along_axis(shuffled, np.arange(size) % counts, axis=1)
        moved = moves.move(particles.take(parents.ravel()), _SWEEPS_PER_LEVEL, level.repeat(size))
        particles.put(rows.ravel(), moved)
        levels[active] = level[:, 0]
        probabilities[active] *= counts[:, 0] / size
        earlier = history[step % _STEPS_TO_JUDGE]
        active = active[((levels >= _NO_ROOM) & (levels < (1 - _LEAST_FALL) * earlier))[active]]
        earlier[:] = levels
        if progress is not None:
            progress.show(0, None)
        if not len(active):
            break
    return Search(particles, levels, probabilities * (levels == 0))
