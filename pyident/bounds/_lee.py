"""Treatment effects in an experiment whose outcome is missing for some."""

from functools import partial
from typing import Any, ClassVar, Literal, Self

from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from pyident._display.progress import reports_progress
from pyident._display.summary import Summary
from pyident._guards.limits import BOUNDS_DRAWS
from pyident._inputs.arguments import check_choice, check_integer
from pyident._inputs.features import note_features
from pyident._kernels.random import draw_seed
from pyident._parallel.threads import count_threads, one_blas_thread
from pyident._persistence.stored import Stored
from pyident._results.estimates import Estimates
from pyident._results.figures import plot_estimates
from pyident._typing import ProgressMode, RandomState
from pyident.bounds._contrast import Cover
from pyident.bounds._data.settings import Settings, read_at
from pyident.bounds._lee_bootstrap import LeeBootstrap
from pyident.bounds._report import to_band
from pyident.bounds._trimming import report
from pyident.bounds._trimming.cells import with_cells
from pyident.bounds._trimming.trial import Trial, Trimming, read_trial
from pyident.exceptions import AccuracyWarning, DataWarning, _warn
from pyident.sets import Band


@reports_progress
class LeeBounds(Stored, BaseEstimator):  # type: ignore[misc]
    """Bounds on the effect of a randomised treatment that also changes who is observed.

    The effect is that among the *always observed*, whose outcome would be seen in either arm.
    Assume that treatment moves everyone's chance of being observed the same way. If it raises the
    observed share from q₀ to q₁, then p = 1 − q₀ / q₁ of the observed treated are extra. Trimming
    the highest p of their outcomes gives the lower bound, and the lowest p the upper (Lee 2009).
    If it lowers that share, the controls are trimmed. Outcomes that tie at a cut are trimmed in
    part, so that exactly p goes.

    With covariates, outcomes are trimmed within cells. That tightens the bounds, and each cell may
    have its own direction of selection (Semenova 2025).

    Parameters
    ----------
    functional : {"mean", "quantile"}
    at : float or list of float, optional
        The quantile, which is 0.5 by default.
    cells : "auto", "distinct" or int
        "distinct" makes a cell of each value of X, and treatment need only be random within those.
        A number learns cells by cross-fitting: up to that many groups of the predicted outcome, for
        either predicted direction of selection. "auto" takes the values of X if they are few and
        each has 15 observed outcomes in both arms, and otherwise learns up to five groups.
    treatment : column of X, optional
        To use in place of ``W``.
    random_state, n_jobs, progress
        For `bootstrap`, as in `IntervalRegressor`. `fit` draws nothing.

    Attributes
    ----------
    band_ : Band
        The bounds on the one coefficient "effect", with a leading axis if ``at`` is a list.
    trimmed_share_ : float
        p. If cells differ in their direction, it is the sum of both arms' shares.
    trimmed_arm_ : {"treated", "controls", "both", "neither"}
    n_cells_, n_obs_ : int

    Examples
    --------
    >>> import numpy as np
    >>> y = [1, 2, 3, 6, 1, 2, 3, np.nan]
    >>> model = LeeBounds().fit(None, y, W=[1, 1, 1, 1, 0, 0, 0, 0])
    >>> model.trimmed_share_, model.band_.lower.round(3), model.band_.upper.round(3)
    (0.25, array([0.]), array([1.667]))
    """

    __metadata_request__fit: ClassVar = {"W": True, "groups": True, "frequency_weight": True}

    _takes_cover: ClassVar = True
    _outcome: str | None = None  # for estimators that were stored without it

    def __init__(
        self,
        functional: Literal["mean", "quantile"] = "mean",
        at: Any = None,
        *,
        cells: Literal["auto", "distinct"] | int = "auto",
        treatment: Any = None,
        random_state: RandomState = None,
        n_jobs: int | None = -1,
        progress: ProgressMode = "auto",
    ) -> None:
        self.functional = functional
        self.at = at
        self.cells = cells
        self.treatment = treatment
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def fit(
        self,
        X: Any,
        y: Any,
        W: Any = None,
        *,
        sample_weight: Any = None,
        frequency_weight: Any = None,
        groups: Any = None,
    ) -> Self:
        """Estimate the bounds.

        Parameters
        ----------
        X : array, frame or None
            Covariates from before the treatment. They may have missing values.
        y : array or series
            NaN where the outcome is not observed. Keep those rows.
        W : array or series
            1 for the treated and 0 for the controls, or two categories. The second is then the
            treatment, unless it has a name such as "control" or "placebo".
        sample_weight, frequency_weight, groups
            As for `IntervalRegressor.fit`.
        """
        functional = check_choice(self.functional, "functional", ("mean", "quantile"))
        settings = Settings("trimming", functional, *read_at(self.at, functional))
        count_threads(self.n_jobs)
        given = {"X": X, "y": y, "W": W, "groups": groups}
        given |= {"sample_weight": sample_weight, "frequency_weight": frequency_weight}
        trial, features, columns, outcome, levels = read_trial(given, self.treatment)
        with one_blas_thread():
            trial, cells, cautions = with_cells(trial, features, self.cells)
        for caution in cautions:
            _warn(caution, AccuracyWarning)
        if trial.observed.all():
            _warn(report.NO_ATTRITION, DataWarning)
            cautions = [*cautions, report.NO_ATTRITION]
        self._keep(trial, settings)
        self._facts = report.facts(trial, settings, outcome, levels, cells)
        self._cautions, self._outcome = cautions, str(outcome)
        note_features(self, columns.names, columns.is_frame)
        return self

    def bootstrap(self, n: int = 999, *, random_state: RandomState = None) -> LeeBootstrap:
        """Trim again under ``n`` sets of exponential weights on the rows or clusters.

        The cells stay as they are. A ``random_state`` of None is the estimator's own.
        """
        check_is_fitted(self)
        return LeeBootstrap(
            self._trial,
            self._fitted_settings,
            self._facts,
            self._cautions,
            n_draws=check_integer(n, "n", minimum=2, limit=BOUNDS_DRAWS),
            seed=draw_seed(self.random_state if random_state is None else random_state),
            n_jobs=self.n_jobs,
            progress=self.progress,
            outcome=self._outcome,
        )

    def summary(self, level: float | None = None) -> Summary:
        """Return the bounds as a table. A ``level`` adds the intervals of `bootstrap`."""
        check_is_fitted(self)
        if level is not None:
            return self.bootstrap().summary(level)
        return Summary(report.TITLE, self._facts, self.band_.summary().tables, self._cautions)

    def to_frame(self, level: float | None = None, *, cover: Cover = "set") -> Any:
        """Return the bounds as a pandas frame. A ``level`` adds the intervals of `bootstrap`.

        ``cover`` chooses the interval, as in `LeeBootstrap.confidence_band`.
        """
        return self._estimates(level, cover=cover).to_frame()

    def plot(self, ax: Any = None, *, level: Any = None, cover: Cover = "set", **style: Any) -> Any:
        """Draw the bounds, across ``at`` if it is a list. A ``level`` adds intervals."""
        source = self if level is None else self.bootstrap()
        return plot_estimates(partial(source._estimates, cover=cover), ax, level, style)

    def _keep(self, trial: Trial, settings: Settings) -> None:
        estimate, shares = Trimming(trial, settings.quantiles).estimate, trial.trimmed_shares()
        self.band_: Band = to_band(estimate, {**settings.axes, "coefficient": ["effect"]})
        self.trimmed_share_ = float(shares.sum())
        self.trimmed_arm_ = ("neither", "controls", "treated", "both")[(shares > 1e-12) @ [1, 2]]
        self.n_cells_, self.n_obs_ = trial.n_cells, len(trial.weights)
        self._trial, self._fitted_settings = trial, settings

    def _estimates(self, level: float | None, cover: Cover = "set") -> Estimates:
        check_is_fitted(self)
        check_choice(cover, "cover", ("set", "parameter"))
        if level is None:
            return self.band_._estimates()
        return self.bootstrap()._estimates(level, cover=cover)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "band_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.allow_nan = tags.target_tags.required = True
        return tags
