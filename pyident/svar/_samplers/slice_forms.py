"""Admissible rotations of many reduced forms, each found by splitting of its own."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyident._kernels.random import block_generator, draw_seed, split_seed
from pyident._typing import Floats
from pyident.svar._identification.scheme import Scheme
from pyident.svar._samplers.posterior import PosteriorSampler
from pyident.svar._samplers.slice_moves import SliceMoves
from pyident.svar._samplers.splitting import describe_conflict, split

FORMS_PER_CALL = 32

_PARTICLES, _TO_CONFIRM = 16, 64  # a set counts as empty once a larger search has failed too
_BURN_IN, _THINNING = 16, 4
_MOST_FORMS_PER_DRAW, _FORMS_TO_GIVE_UP = 20, 256


def most_forms(n_draws: int, n_found: int) -> int:
    return max(_MOST_FORMS_PER_DRAW * n_draws * bool(n_found), _FORMS_TO_GIVE_UP)


class FormRotations(NamedTuple):
    probabilities: Floats  # of each form's set, and 0 if it is empty
    columns: Floats  # for the others: forms by rotations by shocks, as first named, by variables
    n_sweeps: int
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
        n_steps = -(-self.n_each // _PARTICLES)
        shape = *rows.shape, len(self.scheme.names), moves.n
        columns, particles = (
            np.empty((len(rows), n_steps, *shape[1:])),
            particles.take(rows.ravel()),
        )
        for step in range(n_steps if len(rows) else 0):
            particles = moves.move(particles, _THINNING if step else _BURN_IN)
            columns[:, step] = particles.columns.reshape(shape)[:, :, self.scheme.positions]
        columns = columns.reshape(len(rows), n_steps * shape[1], *shape[2:])
        return FormRotations(probabilities, columns, moves.n_sweeps, conflict)
