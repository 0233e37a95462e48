"""A process like the one behind a user's IV data, in which a set's coverage can be measured."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from pyident._typing import Floats, Integers
from pyident.exceptions import InputError
from pyident.iv._estimation.data import Sample
from pyident.iv._estimation.estimates import Settings
from pyident.iv._estimation.reduction import Reduction
from pyident.iv._estimation.triangle import triangular_factor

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
        cls, sample: Sample, reduction: Reduction, beta: Floats, f_statistics: Floats
    ) -> "FittedProcess":
        c, k, m, triangle = (
            reduction.n_controls,
            reduction.n_instruments,
            reduction.n_endogenous,
            reduction.triangle,
        )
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
        units = np.arange(len(means)) if sample.groups is None else sample.groups.values
        return cls(replace(sample, inputs={}), means, errors, units)

    @property
    def description(self) -> str:
        unit = "row" if self.sample.groups is None else "cluster"
        return f"the fitted model, with a random sign on the errors of each {unit}"

    def draw(self, rng: np.random.Generator) -> Sample:
        signs = rng.choice([-1.0, 1.0], self.units.max() + 1)[self.units, None]
        return replace(
            self.sample, design=self.sample.design.ending_in(self.means + signs * self.errors)
        )


def check_rows(rows: tuple[Sample, Settings] | None, triangle: Floats) -> tuple[Sample, Settings]:
    """A model only refers to the user's arrays, so see that they are still those of its fit."""
    found = None if rows is None else triangular_factor(rows[0].design)
    if rows is None or found is None or not np.array_equal(found, triangle):
        raise InputError(
            "check_coverage needs the data of fit, and this model was stored, or fitted in parts, "
            "or its data have changed since. Call fit again."
        )
    sample, settings = rows
    if settings.weights_count_rows and sample.groups is None and sample.design.weights is not None:
        raise InputError(
            "check_coverage draws an error for each observation, and a row with a frequency weight "
            "stands for several. Repeat the rows, and fit without weights."
        )
    return rows
