"""A process like the one behind a user's IV data, in which a set's coverage can be measured."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from pyident._typing import Floats, Integers
from pyident.exceptions import InputError
from pyident.iv._estimation.data import Sample
from pyident.iv._estimation.estimates import Settings
from pyident.iv._estimation.reduction import Reduction

BLIND_TO = (
    "invalid instruments, dependence between rows that groups does not name, or skewness of the "
    "errors, whose signs it draws afresh"
)


@dataclass(frozen=True)
class FittedProcess:
    """The instruments and controls stay, and each row or cluster keeps its errors up to their sign.

    So heteroskedasticity, clustering and endogeneity are the data's. The first stage is shrunk
    until its F statistic is on average the one that was observed.
    """

    sample: Sample
    means: Floats  # of [X, y]
    errors: Floats
    units: Integers

    @classmethod
    def fit(
        cls, sample: Sample, reduction: Reduction, beta: Floats, f_statistics: Floats, run: int
    ) -> "FittedProcess":
        """Without clusters, each ``run`` of adjacent rows has one sign."""
        c = reduction.n_controls
        k = reduction.n_instruments
        m = reduction.n_endogenous
        triangle = reduction.triangle
        explained = triangle[: c + k, c + k :]
        kept = explained.copy()
        kept[c:, :m] *= np.sqrt(np.maximum(1 - 1 / f_statistics, 0))
        kept[c:, m] = kept[c:, :m] @ beta
        combinations = np.zeros((sample.design.n_columns, 2 * (m + 1)))
        sides = np.hstack([kept, -explained])
        combinations[reduction.kept[: c + k]] = linalg.solve_triangular(
            triangle[: c + k, : c + k], sides
        )
        combinations[-m - 1 :, m + 1 :] = np.eye(m + 1)
        means, residuals = np.split(sample.design.times(combinations), 2, axis=1)
        errors = residuals * np.sqrt(reduction.n_obs / reduction.degrees_of_freedom)
        units, groups = np.arange(len(means)) // run, sample.dependence.groups
        if groups:
            units = min(groups, key=lambda labels: len(labels.levels)).codes
        return cls(replace(sample, inputs={}), means, errors, units)

    @property
    def description(self) -> str:
        unit = "row" if self.units[1] else f"run of {np.sum(self.units == 0)} rows"
        unit = "cluster" if self.sample.dependence.groups else unit
        return f"the fitted model, with a random sign on the errors of each {unit}"

    def draw(self, rng: np.random.Generator) -> Sample:
        signs = rng.choice([-1.0, 1.0], self.units.max() + 1)[self.units, None]
        errors = signs * self.errors
        if self.sample.absorbed is not None:
            errors = self.sample.absorbed.absorber.demean([errors]).residuals
        return replace(self.sample, design=self.sample.design.ending_in(self.means + errors))


def check_can_simulate(sample: Sample, settings: Settings, method: str) -> None:
    if sample.jackknife is not None or "jackknife" in method:
        raise InputError(
            "check_coverage does not take leave-one-out fits, as of UJIVE and the jackknife tests."
        )
    if (
        settings.has_frequency_weights
        and not sample.dependence.groups
        and sample.design.weights is not None
    ):
        raise InputError(
            "check_coverage draws an error for each observation, and a row with a frequency weight "
            "stands for several. Repeat the rows, and fit without weights."
        )
