"""The experiment behind ``LeeBootstrap.check_coverage``."""

from dataclasses import dataclass

import numpy as np

from pyident._kernels.random import draw_seed
from pyident._typing import Booleans, Floats
from pyident.bounds._data.resampling import draw_clusters
from pyident.bounds._trimming.trial import Trial, Trimming
from pyident.exceptions import SamplingError

_TRIES = 100


@dataclass(frozen=True)
class Replicate:
    """The population is the trial itself, so the true bounds are those that it estimates."""

    trial: Trial
    at: tuple[float, ...]
    truth: Floats
    shape: tuple[int, ...]
    n_draws: int
    level: float
    uniform: bool

    def __call__(self, rng: np.random.Generator) -> tuple[Booleans, Floats]:
        draws = Trimming(self._draw(rng), self.at).draws(self.n_draws, draw_seed(rng), 1, False)
        limits = draws.limits(self.level, uniform=self.uniform)
        hits = np.all(limits + 1e3 * draws.rounding >= self.truth, axis=1)
        hits &= hits.all() or not self.uniform
        return hits.reshape(self.shape), limits.sum(axis=1).reshape(self.shape)

    def _draw(self, rng: np.random.Generator) -> Trial:
        """A sample that has no bounds is drawn again."""
        old = self.trial
        for _ in range(_TRIES):
            rows, units = draw_clusters(old.units, rng)
            cells = np.unique(old.cells[rows], return_inverse=True)[1]
            new = Trial(old.outcomes[rows], old.treated[rows], old.weights[rows], units, cells)
            if new.by_cell_and_arm(new.weights).all() and new.observed_shares().all(axis=1).any():
                return new
        raise SamplingError(
            "Some cell lacks an arm in almost every simulated sample. Merge rare values of X."
        )
