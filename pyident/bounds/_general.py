"""Best linear approximations between any two regressors."""

from typing import Any

from sklearn.base import clone, is_classifier

from pyident._inputs.features import check_has_columns
from pyident._typing import ProgressMode, RandomState
from pyident.bounds._base import BoundsRegressor
from pyident.bounds._data.rows import Rows
from pyident.bounds._data.sample import Sample, make_sample
from pyident.bounds._data.settings import Settings
from pyident.bounds._identified_set.problem import Problem
from pyident.exceptions import InputTypeError


class BestLinearApproximation(BoundsRegressor):
    """Every linear approximation to a function that lies between two fitted regressors.

    ``lower`` is fitted to the first column of ``y`` and ``upper`` to the second, or both to a
    single column. They are given X, with indicators in place of categories, and any instruments.

    The bootstrap refits both with ``sample_weight``, and keeps their predictions at every row. It
    is valid for parametric and series estimators. For forests and the like it is only a guide.

    Parameters
    ----------
    lower, upper : scikit-learn regressor
    random_state, n_jobs, progress
        As for `IntervalRegressor`.

    Attributes
    ----------
    lower_, upper_ : the fitted regressors
        The other attributes are those of `IntervalRegressor`.
    """

    _title = "Best linear approximations between two regressors"

    def __init__(
        self,
        lower: Any,
        upper: Any,
        *,
        random_state: RandomState = None,
        n_jobs: int | None = -1,
        progress: ProgressMode = "auto",
    ) -> None:
        self.lower = lower
        self.upper = upper
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def _settings(self) -> Settings:
        regressors = {"lower": self.lower, "upper": self.upper}
        for name, given in regressors.items():
            if isinstance(given, type) or not (hasattr(given, "fit") and hasattr(given, "predict")):
                raise InputTypeError(
                    f"{name} must be a scikit-learn regressor, such as LinearRegression(), not "
                    f"{given!r}."
                )
            if hasattr(given, "__sklearn_tags__") and is_classifier(given):
                raise InputTypeError(
                    f"{name} is a classifier, whose predictions are labels. For probabilities, "
                    'pass a regressor, or use IntervalRegressor("distribution").'
                )
        return Settings("regressors", options={name: clone(r) for name, r in regressors.items()})

    def _sample(self, rows: Rows) -> Sample:
        check_has_columns(len(rows.lower), len(rows.covariates.names))
        return make_sample(rows, "linear", merges=False)

    def _keep(self, problem: Problem, facts: list[tuple[str, str]], cautions: list[str]) -> None:
        super()._keep(problem, facts, cautions)
        self.lower_, self.upper_ = (fit["regressor"] for fit in problem.fits)
