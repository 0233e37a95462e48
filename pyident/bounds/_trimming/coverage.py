"""The experiment behind ``LeeBootstrap.check_coverage``."""

from dataclasses import dataclass

import numpy as np

from pyident._display.wording import counted
from pyident._inputs.arguments import check_flag, check_probability
from pyident._kernels.random import draw_seed
from pyident._results.coverage import Experiment
from pyident._typing import Booleans, Floats
from pyident.bounds._data.resampling import draw_clusters
from pyident.bounds._data.settings import Settings
from pyident.bounds._inference.coverage import coverage_of, draws_in_check, method_facts
from pyident.bounds._inference.draws import Draws
from pyident.bounds._trimming.trial import Trial, Trimming
from pyident.exceptions import SamplingError

_TRIES = 100


@dataclass(frozen=True)
class _Replicate:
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
        hits, lengths = coverage_of(draws, self.truth, self.level, self.uniform)
        return hits.reshape(self.shape), lengths.reshape(self.shape)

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


def coverage_experiment(
    trial: Trial, settings: Settings, draws: Draws, level: float, uniform: bool
) -> Experiment:
    level, uniform = check_probability(level, "level"), check_flag(uniform, "uniform")
    n_draws = draws_in_check(level, len(draws.moves))
    axes = {**settings.axes, "coefficient": ("effect",)}
    shape = tuple(map(len, axes.values()))
    units = counted(trial.n_units, "cluster" if trial.n_units < len(trial.weights) else "row")
    return Experiment(
        _Replicate(trial, settings.quantiles, draws.estimate, shape, n_draws, level, uniform),
        axes,
        level,
        [
            *method_facts(uniform, n_draws),
            ("Process", f"{units}, drawn from yours with replacement"),
        ],
        "selection that is not monotone, clusters that you did not name, tails that your sample "
        "lacks, or the error in learning cells",
    )
