"""Admissible rotations of many reduced forms, each found by splitting of its own."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyident._kernels.random import block_generator, draw_seed, split_seed
from pyident._typing import Booleans, Floats, Integers
from pyident.svar._identification.scheme import Scheme
from pyident.svar._samplers.posterior import PosteriorSampler
from pyident.svar._samplers.slice_moves import Particles, SliceMoves
from pyident.svar._samplers.splitting import describe_conflict, split

FORMS_PER_CALL = 32

_PARTICLES, _TO_CONFIRM = 16, 64  # a set counts as empty once a larger search has failed too
_BURN_IN, _THINNINGS, _SHORT_STRIDE = 16, (4, 64), 0.4  # independent draws would have 2
_MOST_FORMS_PER_DRAW, _FORMS_TO_GIVE_UP = 20, 256


def most_forms(n_draws: int, n_found: int) -> int:
    return max(_MOST_FORMS_PER_DRAW * n_draws * bool(n_found), _FORMS_TO_GIVE_UP)


class FormRotations(NamedTuple):
    probabilities: Floats  # of each form's set, and 0 if it is empty
    columns: Floats  # for the others: forms by rotations by shocks, as first named, by variables
    n_sweeps: int
    n_slow: int
    conflict: str


@dataclass(frozen=True)
class FormSlicer:
    scheme: Scheme
    seed: int
    n_each: int

    @classmethod
    def of(cls, sampler: PosteriorSampler, n_each: int) -> "FormSlicer":
        scheme = Scheme(sampler.scheme.shocks, sampler.model, matches=False)
        return cls(scheme, split_seed(sampler.seed, 2)[1], n_each)

    def __call__(self, first: int, cholesky: Floats, coefficients: Floats) -> FormRotations:
        """``first`` is the number of the first form, and chooses the random numbers."""
        moves = SliceMoves(self.scheme, draw_seed(block_generator(self.seed, first)), 1)
        starts = moves.rotations_of(cholesky, coefficients, _PARTICLES)
        (particles, _, probabilities), conflict = split(moves, starts, len(cholesky)), ""
        rows = np.arange(len(cholesky) * _PARTICLES).reshape(-1, _PARTICLES)
        if len(empty := np.flatnonzero(probabilities == 0)):
            starts = moves.rotations_of(cholesky[empty], coefficients[empty], _TO_CONFIRM)
            again = split(moves, starts, len(empty))
            some = np.arange(len(empty))[:, None] * _TO_CONFIRM + np.arange(_PARTICLES)
            particles.put(rows[empty].ravel(), again.particles.take(some.ravel()))
            probabilities[empty] = again.probabilities
            if not again.has_found.all():
                nearest = again._replace(levels=np.where(again.has_found, np.inf, again.levels))
                conflict = f"In the nearest: {describe_conflict(nearest, self.scheme)}"
        rows = rows[probabilities > 0, : self.n_each]
        columns, is_slow = self._walk(moves, particles, rows, _THINNINGS[0])
        if len(slow := np.flatnonzero(is_slow)):
            columns[slow], is_slow = self._walk(moves, particles, rows[slow], _THINNINGS[1])
        return FormRotations(probabilities, columns, moves.n_sweeps, int(is_slow.sum()), conflict)

    def _walk(
        self, moves: SliceMoves, starts: Particles, rows: Integers, thinning: int
    ) -> tuple[Floats, Booleans]:
        """Return each form's rotations, and whether its steps are short beside their range."""
        shape, particles = (*rows.shape, len(self.scheme.names), moves.n), starts.take(rows.ravel())
        steps = np.empty((-(-self.n_each // _PARTICLES), *shape))
        is_slow = np.zeros(len(rows), bool)
        for step in range(len(steps) if len(rows) else 0):
            particles = moves.move(particles, thinning if step else _BURN_IN)
            steps[step] = particles.columns.reshape(shape)[:, :, self.scheme.positions]
        if len(steps) > 1:
            strides = np.mean(np.diff(steps, axis=0) ** 2, axis=0).sum(axis=(1, 3))
            is_slow = (strides < _SHORT_STRIDE * steps.var(axis=0).sum(axis=(1, 3))).any(axis=1)
        return steps.swapaxes(0, 1).reshape(len(rows), len(steps) * shape[1], *shape[2:]), is_slow
