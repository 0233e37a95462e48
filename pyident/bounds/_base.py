"""What the estimators of bounds share."""

from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Literal, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from pyident import _core
from pyident._config import get_config, kernel
from pyident._display.progress import reports_progress
from pyident._display.summary import Summary
from pyident._display.wording import counted
from pyident._guards.limits import BOUNDS_DRAWS
from pyident._guards.memory import check_memory
from pyident._inputs.arguments import check_choice, check_integer
from pyident._inputs.features import note_features
from pyident._inputs.intervals import read_intervals
from pyident._kernels.random import draw_seed
from pyident._parallel.linalg import at_length
from pyident._parallel.threads import count_threads, one_blas_thread
from pyident._persistence.stored import Stored
from pyident._results.estimates import Estimates
from pyident._results.figures import plot_estimates
from pyident._statistics.r_squared import r_squared_among
from pyident._typing import Floats, Integers, ProgressMode, RandomState
from pyident.bounds import _report
from pyident.bounds._bootstrap import Bootstrap
from pyident.bounds._contrast import Contrast, Cover
from pyident.bounds._data.rows import Roles, Rows, read_rows
from pyident.bounds._data.sample import Sample, make_sample
from pyident.bounds._data.settings import Settings
from pyident.bounds._identified_set import directions as _directions
from pyident.bounds._identified_set.problem import Problem
from pyident.bounds._inference.bayesian_bootstrap import Refits
from pyident.bounds._models.cross_validation import choose_basis
from pyident.exceptions import AccuracyWarning, DataWarning, InputError, _warn
from pyident.sets import Band, ConvexSet

_WORK_PER_CELL = 100**2  # of a first stage on the widest basis that may be chosen


@reports_progress
class BoundsEstimator(Stored, BaseEstimator):  # type: ignore[misc]
    """A subclass reads its arguments. The rest is the same for every model."""

    __metadata_request__fit: ClassVar = {"Z": True, "groups": True, "frequency_weight": True}

    _takes_cover: ClassVar = True
    _title: ClassVar[str]
    random_state: RandomState
    n_jobs: int | None
    progress: ProgressMode
    _first_copies: Integers | slice = slice(None)
    _outcome: str | None = None  # for estimators that were stored without it

    def fit(
        self,
        X: Any,
        y: Any,
        *,
        Z: Any = None,
        sample_weight: Any = None,
        frequency_weight: Any = None,
        groups: Any = None,
    ) -> Self:
        """Estimate the set.

        Parameters
        ----------
        X : array, frame or None
            The regressors, without an intercept. Categories become indicators. None is none.
        y : array, series or frame
        Z : array or frame, optional
            Instruments, among them any columns of X that are their own. The set is then that of
            two-stage least squares fits to the function.
        sample_weight : array or series, optional
            Survey weights. Their scale does not matter.
        frequency_weight : array or series, optional
            How many observations each row stands for, as in a table of counts. Every result is
            that of the rows written out so many times.
        groups : array or series, optional
            Each row's cluster, for `bootstrap`.
        """
        return self._fit(
            X=X,
            y=y,
            Z=Z,
            sample_weight=sample_weight,
            frequency_weight=frequency_weight,
            groups=groups,
        )

    def predict_interval(self, X: Any) -> Floats:
        """Return the range of the approximation at each row, over the identified set.

        The shape is (n, 2), with a leading axis if ``at`` is a list. This is the range of x'β. It
        is neither a confidence interval nor an interval for y.
        """
        problem = self._problem()
        rows = _directions.prediction_rows(problem, X, "X", type(self).__name__)
        _check_room(problem.settings, len(rows))
        numbers, firsts = kernel(_core.distinct_rows)(rows.T)
        ends = self._support(problem, rows[firsts]).transpose(0, 2, 1)[:, numbers] * [-1, 1]
        return np.asarray(ends if problem.settings.has_axis else ends[0])

    def predict(self, X: Any) -> Floats:
        """Return the middle of `predict_interval`, which must be bounded."""
        problem = self._problem()
        is_bounded = np.isfinite([self.band_.lower, self.band_.upper]).all()
        if not (is_bounded or np.isfinite(self.predict_interval(X)).all()):
            raise InputError(
                "Some intervals are unbounded, and have no middle. Use predict_interval."
            )
        rows = _directions.prediction_rows(problem, X, "X", type(self).__name__)
        middles = self._centres @ rows.T
        return np.asarray(middles if problem.settings.has_axis else middles[0])

    def fitted_bounds(self) -> Floats:
        """Return the first stage's lower and upper bound at each row of fit with positive weight.

        The shape is as for `predict_interval`. A mean that needs no first stage gives the average
        ends of the rows with the same regressors.
        """
        problem = self._problem()
        if problem.settings.is_on_treated:
            raise InputError(
                'With target="treated" the first stage bounds the effect times the chance of '
                "treatment, and not the effect at a row. Use predict_interval."
            )
        cells = problem.sample.cells[problem.sample.records[self._first_copies]]
        ends = np.stack(problem.bounds, axis=-1)[0][:, cells]
        return np.asarray(ends if problem.settings.has_axis else ends[0])

    def contrast(self, weights: Any) -> Contrast:
        """Return the bounds on a linear combination of the coefficients.

        ``weights`` is one coefficient's name, a dict such as ``{"female": 1, "female_age": 40}``,
        or a number for each coefficient, with the intercept first.
        """
        problem = self._problem()
        return self._contrast(problem, *_directions.combination(problem, weights))

    def gap(self, first: Any, second: Any) -> Contrast:
        """Return the bounds on the approximation's average over some rows, less that over others.

        Both have the columns of X. For the gap between two groups with the same characteristics,
        pass X twice, with only the columns that mark the group changed.
        """
        problem = self._problem()
        return self._contrast(problem, _directions.gap(problem, first, second), "gap")

    def bootstrap(
        self,
        n: int = 999,
        *,
        random_state: RandomState = None,
        jitter: Literal["auto", False] = "auto",
    ) -> Bootstrap:
        """Refit everything under ``n`` sets of exponential weights, and return the draws.

        Parameters
        ----------
        n : int
        random_state : int, Generator, RandomState or None
            None is the estimator's own.
        jitter : "auto" or False
            Whether to jitter discrete regressors in the directions that need it.
        """
        problem = self._problem()
        n, sample = check_integer(n, "n", minimum=2, limit=BOUNDS_DRAWS), problem.sample
        per_draw = problem.moment_map.size + 2 * len(problem.settings.at) * len(sample.basis)
        check_memory(2 * n * per_draw, f"{n:,} bootstrap draws", BOUNDS_DRAWS.remedy)
        refits = Refits(
            n_draws=n,
            jitter=check_choice(jitter, "jitter", ("auto", True, False)) is not False,
            seed=draw_seed(self.random_state if random_state is None else random_state),
            engine=get_config()["engine"],
            n_jobs=self.n_jobs,
            progress=self.progress,
        )
        with one_blas_thread():
            return Bootstrap(problem, refits, self._facts, self._cautions, self._outcome)

    def summary(self, level: float | None = None) -> Summary:
        """Return the bounds as a table. A ``level`` adds the intervals of `bootstrap`."""
        check_is_fitted(self)
        if level is not None:
            return replace(self.bootstrap().summary(level), title=self._title)
        return Summary(self._title, self._facts, self.band_.summary().tables, self._cautions)

    def to_frame(self, level: float | None = None, *, cover: Cover = "set") -> Any:
        """Return the bounds as a pandas frame. A ``level`` adds the intervals of `bootstrap`.

        ``cover`` chooses the interval, as in `Bootstrap.confidence_band`.
        """
        return self._estimates(level, cover=cover).to_frame()

    def plot(
        self,
        ax: Any = None,
        *,
        level: Any = None,
        cover: Cover = "set",
        parameter: Any = None,
        **style: Any,
    ) -> Any:
        """Draw the bounds on each coefficient, across ``at`` if it is a list.

        A ``level`` adds the intervals of `bootstrap`. See `Bootstrap.plot` and `Band.plot`.
        """
        source = self if level is None else self.bootstrap()
        return plot_estimates(
            partial(source._estimates, cover=cover), ax, level, style, coefficient=parameter
        )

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
        tags.input_tags.sparse = tags.target_tags.required = True
        return tags

    def _settings(self) -> Settings:
        raise NotImplementedError

    def _roles(self) -> Roles:
        return Roles()

    def _doubts(self, rows: Rows, settings: Settings) -> list[str]:
        """Say why the data may not be what the model is for."""
        return []

    def _sample(self, rows: Rows) -> Sample:
        return make_sample(rows, getattr(self, "basis", None), merges=True)

    def _fit(self, **given: Any) -> Self:
        settings = self._settings()
        count_threads(self.n_jobs)
        rows = read_rows(given, self._roles(), settings)
        with one_blas_thread():
            sample = self._sample(rows)
            _check_room(settings, sample.n_cells)
            work = _WORK_PER_CELL * sample.n_cells
            problem = at_length(work, _fit_first_stage, sample, settings, rows)
            cautions = _report.cautions(problem)
            for caution in cautions:
                _warn(caution, AccuracyWarning)
            for doubt in (doubts := self._doubts(rows, settings)):
                _warn(doubt, DataWarning)
            facts = _report.facts(problem, rows.outcome_name, rows.treatment_levels)
            self._keep(problem, facts, cautions + doubts)
        self._first_copies, self._outcome = rows.first_copies, str(rows.outcome_name)
        return self

    def _keep(self, problem: Problem, facts: list[tuple[str, str]], cautions: list[str]) -> None:
        sample, settings, names = problem.sample, problem.settings, problem.sample.names
        support = problem.segments.support(problem.moment_map[None])[0]
        sets = problem.segments.to_sets(problem.moment_map, names)
        self.band_: Band = _report.to_band(support, {**settings.axes, "coefficient": names})
        self.identified_set_: ConvexSet | list[ConvexSet] = sets if settings.has_axis else sets[0]
        self.coef_names_, self.dropped_ = list(names), sample.dropped
        self.n_obs_ = len(sample.weights)
        self.crossed_share_ = float(_report.crossed_shares(problem).max())
        self._centres = problem.segments.centres[0] @ problem.moment_map.T
        self._fitted, self._facts, self._cautions = problem.afresh(), facts, cautions
        note_features(self, problem.layout.given_names, problem.layout.library is not None)

    def _problem(self) -> Problem:
        check_is_fitted(self)
        return self._fitted.afresh()

    def _support(self, problem: Problem, directions: Floats) -> Floats:
        with one_blas_thread():
            mapped = (directions @ problem.moment_map)[None]
            n_threads = count_threads(self.n_jobs)
            return np.asarray(problem.segments.support(mapped, n_threads=n_threads)[0])

    def _contrast(self, problem: Problem, direction: Floats, name: str) -> Contrast:
        band = _report.to_band(self._support(problem, direction[None]), problem.settings.axes)
        return Contrast(name, band, None, problem.identity)


@reports_progress
class BoundsRegressor(RegressorMixin, BoundsEstimator):  # type: ignore[misc]
    """An estimator whose approximation can be compared with y itself."""

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the R² of `predict` for the middles of y's intervals, where those are bounded.

        It is for scikit-learn's tools. It is no guide to which assumptions are true.
        """
        settings, outcome = self._problem().settings, read_intervals(y)
        if settings.has_axis or settings.functional == "distribution":
            raise InputError("score needs a mean or a single quantile.")
        known = np.isfinite(outcome.lower) & np.isfinite(outcome.upper)
        middles = np.where(known, outcome.lower, 0) / 2 + np.where(known, outcome.upper, 0) / 2
        return r_squared_among(X, self.predict(X), outcome, middles, known, sample_weight)


def _fit_first_stage(sample: Sample, settings: Settings, rows: Rows) -> Problem:
    problem = Problem(choose_basis(sample, settings), settings, rows.layout)
    if any(np.any(fit.get("failed", False)) for fit in problem.fits):
        raise InputError("The first stage did not converge. Use a smaller basis.")
    return problem


def _check_room(settings: Settings, n_rows: int) -> None:
    """Two bounds are held for each row and each value of ``at``, with their working copies."""
    what = f"Bounds for {n_rows:,} rows at {counted(len(settings.at), 'value')} of `at`"
    check_memory(6 * n_rows * len(settings.at), what, "Use fewer rows or a coarser grid.")
