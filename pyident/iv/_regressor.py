"""Instrumental variables regression."""

import sys
from collections.abc import Callable, Hashable, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Literal, Self, cast

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from pyident._display.progress import Progress, reports_progress
from pyident._display.summary import Summary
from pyident._inputs.arguments import check_probability
from pyident._inputs.features import note_features
from pyident._inputs.row_order import check_frames_in_order
from pyident._kernels.random import draw_seed
from pyident._parallel.threads import count_threads, one_blas_thread
from pyident._persistence.migrations import as_first_fitted
from pyident._persistence.spellings import released_as
from pyident._persistence.stored import Stored
from pyident._results.coverage import CoverageCheck, Experiment
from pyident._results.estimates import Estimates
from pyident._statistics.covariance import COVARIANCES, ROBUST_COV_TYPES
from pyident._statistics.r_squared import r_squared
from pyident._typing import Floats, ProgressMode, RandomState
from pyident.exceptions import AccuracyWarning, InputError, _silenced, _warn
from pyident.iv._canonical_model.form import CanonicalForm, canonical_form
from pyident.iv._canonical_model.posterior import BayesTestResult
from pyident.iv._estimation import data as _data
from pyident.iv._estimation.estimates import Settings
from pyident.iv._estimation.jackknife import JackknifeSums
from pyident.iv._estimation.preparation import absorb_wide_controls, jackknife_of, prepare
from pyident.iv._estimation.reduction import check_size
from pyident.iv._estimation.rows import Rows, read_rows
from pyident.iv._estimation.solution import factorise, solve
from pyident.iv._estimation.triangle import join
from pyident.iv._formula import Formula, parse, read_formula
from pyident.iv._prediction import predict
from pyident.iv._process import BLIND_TO, FittedProcess, check_can_simulate, check_rows
from pyident.iv._reduced_form import ReducedForm, covariance_of, regression_of
from pyident.iv._report import estimates_of, plot_pvalues, summarise
from pyident.iv._tests.inference import NAMES, Inference
from pyident.iv._tests.overidentification import overidentification_test
from pyident.iv._tests.weak_instruments import critical_values
from pyident.sets import IntervalSet, TestResult

Method = Literal[
    "ilr", "clr", "wild", "ar", "lm", "jackknife_lm", "jackknife_ar", "tf", "lr", "wald"
]


_WEAK_F = 7  # nine in ten samples are below it where a control's 95% interval covers 90%


class _NeedsOnePass(InputError, AttributeError):
    """An AttributeError too, so that scikit-learn sees no partial_fit where it cannot work."""


class _IfClassical:
    def __init__(self, method: Callable[..., Any]) -> None:
        self._method = reports_progress(method)

    def __get__(self, model: Any, owner: type) -> Any:
        if model is not None and str(model.cov_type) in ROBUST_COV_TYPES:
            raise _NeedsOnePass(
                f'partial_fit needs cov_type="classical": "{model.cov_type}" takes a second pass '
                "over the rows. For data larger than memory, give fit memory-mapped arrays."
            )
        if model is not None and (model.absorb is not None or str(model.method) == "ujive"):
            raise _NeedsOnePass(
                "partial_fit can neither absorb fixed effects nor compute UJIVE. Use fit."
            )
        return self._method.__get__(model, owner)


@reports_progress
class IVRegressor(Stored, RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Linear regression with endogenous regressors, and inference that survives weak instruments.

    The model is ``y = Xβ + Cγ + intercept + e``, where the instruments Z and the controls C are
    uncorrelated with e. With M the matrix that removes both from a column, and X and y net of the
    controls, the k-class estimate is ``(X'(I − κM)X)⁻¹ X'(I − κM)y``.

    Parameters
    ----------
    method : {"liml", "2sls", "fuller", "ujive", "ols"} or float
        The estimator, or its κ. LIML is the minimax estimator of Chamberlain (2007), 2SLS has
        κ = 1, and least squares κ = 0. UJIVE (Kolesár, 2013) is for many instruments. Its errors
        are always robust, and it drops the rows that the instruments and controls fit exactly.
    instruments, controls : column, list of columns or slice, optional
        Columns of ``X``, by name or position, to use as well as or in place of ``Z`` and ``C``.
    absorb : column, list of columns or slice, optional
        Columns of ``X`` whose every value has a fixed effect, beside any ``fixed_effects``.
    cov_type : {"classical", "robust", "cluster", "hac"}
        What the errors may be: homoskedastic, heteroskedastic, also correlated within ``groups``,
        or over time. It governs the standard errors and which tests are offered.
    bandwidth : int, optional
        The lags in "hac", of which lag j has the weight 1 − j / (bandwidth + 1). By default it is
        4 (rows / 100)^(2/9), or 20 ρ / (1 − ρ²) if that is more, for scores with autocorrelation ρ.
    missing : {"raise", "drop"}
        What to do with rows in which any input has a missing value.
    fit_intercept : bool
    fuller_alpha : float
        Fuller's κ is LIML's less ``fuller_alpha`` over the reduced form's degrees of freedom.
    weight_type : {"analytic", "frequency"}
        Whether a row with any positive weight is one observation, so that the scale of the weights
        does not matter, or stands for as many observations as its weight.
    use_t : bool, optional
        Whether Wald tests take Student's t and the F distribution in place of the normal and
        chi-square. By default they do under clustering, with one degree of freedom fewer than
        there are clusters. False also keeps chi-square critical values for the classical tests,
        which otherwise take F if there are under 8 residual degrees of freedom for each instrument.
    n_jobs : int or None
        Threads. -1 is every core that the process may use.
    progress : bool or "auto"
        "auto" shows a bar for a pass over the rows that takes more than two seconds.

    Attributes
    ----------
    coef_ : ndarray
        For the endogenous regressors and then the controls. A dropped control has 0.
    coef_names_ : list
    intercept_, intercept_std_error_ : float
    std_errors_, cov_ : ndarray
        Of ``coef_``, corrected for degrees of freedom. NaN for a dropped control.
    many_instrument_std_errors_ : ndarray or None
        For the endogenous regressors. Under UJIVE they are those in ``std_errors_``. Under LIML
        with one such regressor and classical errors, they are from the random-effects likelihood.
    kappa_ : float or None
        None for UJIVE, which is not a k-class estimator.
    rho_ : float
        The maximum likelihood estimate of the instruments' strength ρ, which many instruments bias
        upwards. With several endogenous regressors, it is the strength in the weakest direction.
        NaN if y is fitted exactly.
    first_stage_f_, effective_f_ : float, or an array with one for each endogenous regressor
        The classical F statistic of the instruments, and that of Montiel Olea and Pflueger under
        ``cov_type``. The latter is None for thousands of instruments with dependent rows.
    instrument_names_, dropped_ : list
        The instruments used, and the instruments and controls that were dropped as collinear.
    n_instruments_ : int
        Their rank. With thousands, ``instrument_names_`` keeps those that are collinear.
    n_obs_, n_missing_, n_singletons_ : number
        The observations used, and the rows dropped for missing values and as singletons.
    absorbed_ : dict
        The number of levels of each fixed effect.
    n_clusters_ : int or None
        The fewest in any dimension.
    bandwidth_ : int or None

    Examples
    --------
    >>> Z, e, v = np.split(np.random.default_rng(0).standard_normal((500, 12)), [10, 11], axis=1)
    >>> X = 0.1 * Z.sum(axis=1, keepdims=True) + e + v
    >>> model = IVRegressor().fit(X, (2 * X + e).ravel(), Z=Z)
    >>> 2 in model.confidence_set(0.95), model.test(0).pvalue < 0.05
    (True, True)
    """

    __metadata_request__fit: ClassVar = {
        "Z": True,
        "C": True,
        "groups": True,
        "fixed_effects": True,
    }
    __metadata_request__partial_fit: ClassVar = {"Z": True, "C": True}
    __metadata_request__predict: ClassVar = {"C": True, "fixed_effects": True}
    __metadata_request__score: ClassVar = {"C": True, "fixed_effects": True}
    _rows: tuple[_data.Sample, Settings] | None
    _formula: Formula | None
    _jackknife: JackknifeSums | None

    def __init__(
        self,
        method: Literal["liml", "2sls", "fuller", "ujive", "ols"] | float = "liml",
        *,
        instruments: Any = None,
        controls: Any = None,
        absorb: Any = None,
        cov_type: Literal["classical", "robust", "cluster", "hac"] = "classical",
        bandwidth: int | None = None,
        missing: Literal["raise", "drop"] = "raise",
        fit_intercept: bool = True,
        fuller_alpha: float = 1.0,
        weight_type: Literal["analytic", "frequency"] = "analytic",
        use_t: bool | None = None,
        n_jobs: int | None = -1,
        progress: ProgressMode = "auto",
    ) -> None:
        self.method = method
        self.instruments = instruments
        self.controls = controls
        self.absorb = absorb
        self.cov_type = cov_type
        self.bandwidth = bandwidth
        self.missing = missing
        self.fit_intercept = fit_intercept
        self.fuller_alpha = fuller_alpha
        self.weight_type = weight_type
        self.use_t = use_t
        self.n_jobs = n_jobs
        self.progress = progress

    def fit(
        self,
        X: Any,
        y: Any,
        Z: Any = None,
        C: Any = None,
        *,
        sample_weight: Any = None,
        groups: Any = None,
        fixed_effects: Any = None,
    ) -> Self:
        """Estimate the model, reading the columns where they lie.

        Parameters
        ----------
        X, Z, C : array, sparse matrix or frame
            The endogenous regressors, the excluded instruments, and the exogenous controls.
            Categories become indicators.
        y : array or series
        sample_weight : array or series, optional
        groups : array, series or frame, optional
            Each row's cluster, for ``cov_type="cluster"``. Several columns cluster several ways.
        fixed_effects : array, series or frame, optional
            Each row's level of each effect to absorb.
        """
        settings, given = Settings.read(self), {"y": y, "X": X, "Z": Z, "C": C}
        if settings.cov_type == "hac":
            check_frames_in_order(given.values(), 'cov_type="hac"')
        given |= {"sample_weight": sample_weight, "groups": groups, "fixed_effects": fixed_effects}
        return self._fit(read_rows(given, self.absorb, drops=settings.drops_missing), settings)

    @classmethod
    def from_formula(
        cls, formula: str, data: Any, *, cluster: Any = None, weights: Any = None, **options: Any
    ) -> Self:
        """Return a model that is fitted to a pandas or polars frame. This needs formulaic.

        Its `predict` and `residuals` take a frame, and apply the transforms as they were learned.

        Parameters
        ----------
        formula : str
            ``"y ~ age + C(region) | firm + year | educ ~ z1 + z2"``, as in fixest, where the fixed
            effects are optional and ``firm^year`` crosses two. Or ``"y ~ age + [educ ~ z1 + z2]"``,
            as in linearmodels. Either has an intercept, unless it says ``0 +`` or ``- 1``.
        data : frame
        cluster : name or list of names, optional
            It makes ``cov_type="cluster"`` the default.
        weights : name, optional
        **options
            The estimator's parameters. ``missing`` is "drop" by default.
        """
        parsed, caller = parse(formula), sys._getframe(1)
        for name in {"instruments", "controls", "absorb", "fit_intercept"} & set(options):
            raise InputError(f"The formula says what {name} would. Leave that out.")
        defaults: dict[str, Any] = {
            "missing": "drop",
            "cov_type": "classical" if cluster is None else "cluster",
        }
        model = cls(fit_intercept=parsed.has_intercept, **defaults | options)
        settings, namespace = Settings.read(model), {**caller.f_globals, **caller.f_locals}
        if settings.cov_type == "cluster" and not cluster:
            raise InputError('cov_type="cluster" needs cluster: the name of a column, or several.')
        rules = {"drops": settings.drops_missing, "needs_order": settings.cov_type == "hac"}
        with Progress(model.progress, "fit"):
            learned, rows = read_formula(
                formula, parsed, data, cluster, weights, namespace, **rules
            )
            model._fit(rows, settings)
        model._formula = learned
        return model

    @_IfClassical
    def partial_fit(
        self, X: Any, y: Any, Z: Any = None, C: Any = None, *, sample_weight: Any = None
    ) -> Self:
        """Add rows. The results are those of `fit` on all the rows so far.

        While those cannot identify the model there is a warning, and no estimates. This needs
        ``cov_type="classical"``.
        """
        settings = Settings.read(self)
        if (
            getattr(self, "absorbed_", None)
            or getattr(self, "_formula", None)
            or getattr(self, "_has_jackknife", False)
        ):
            raise InputError(
                "partial_fit cannot add to a fit with fixed effects, a formula or a jackknife."
            )
        given = {"y": y, "X": X, "Z": Z, "C": C, "sample_weight": sample_weight}
        rows = read_rows(given, None, drops=settings.drops_missing)
        if hasattr(self, "_layout"):
            _data.check_layout(rows.inputs, layout := self._layout, "XZC")
        else:
            layout = _data.learn_layout(
                rows, self.instruments, self.controls, self.fit_intercept, True
            )
        sample = _data.encode_sample(rows, layout, count_threads(self.n_jobs), self.progress)
        _data.check_width(sample)
        if (n_new := settings.count_observations(sample)) == 0 and hasattr(self, "n_obs_"):
            return self
        n_obs = _check_some(n_new) + getattr(self, "n_obs_", 0)
        with one_blas_thread():
            triangle = factorise(sample)
            if hasattr(self, "_triangle"):
                triangle = join(self._triangle, triangle)
            try:
                self._solve(triangle, n_obs, sample, settings, getattr(self, "dropped_", ()))
            except InputError as error:
                if self.__sklearn_is_fitted__():
                    raise
                _warn(f"The rows were kept, but give no estimates yet. {error}", AccuracyWarning)
        self._remember(triangle, n_obs, sample)
        self._rows, self._formula, self.n_singletons_ = None, None, 0
        self.n_missing_ = getattr(self, "n_missing_", 0) + rows.n_missing
        return self

    def predict(self, X: Any, C: Any = None, *, fixed_effects: Any = None) -> Floats:
        """Return ``Xβ + Cγ`` plus the intercept or the fixed effects, from columns as in fit.

        A level that has no fixed effect gives NaN, with a warning.
        """
        check_is_fitted(self)
        return predict(self, X, C, fixed_effects)

    def residuals(
        self, X: Any, y: Any = None, C: Any = None, *, fixed_effects: Any = None
    ) -> Floats:
        """Return ``y`` less `predict`. A model from a formula finds ``y`` in the frame ``X``."""
        check_is_fitted(self)
        return predict(self, X, C, fixed_effects, y, subtracts=True)

    def score(
        self, X: Any, y: Any, sample_weight: Any = None, *, C: Any = None, fixed_effects: Any = None
    ) -> float:
        """Return the R² of `predict`. It is no guide to the choice of an IV estimator."""
        return r_squared(X, self.predict(X, C, fixed_effects=fixed_effects), y, sample_weight)

    def first_stage(self, parameter: Hashable = None) -> ReducedForm:
        """Return the regression on the instruments of an endogenous regressor, or of the first."""
        if (position := self._inference().position(parameter)) >= self._reduction.n_endogenous:
            raise InputError(f"{parameter!r} is a control, and has no first stage.")
        return regression_of(self, position, f"First stage of {self.coef_names_[position]}")

    def reduced_form(self) -> ReducedForm:
        """Return the regression of the outcome on the instruments."""
        check_is_fitted(self)
        return regression_of(self, None, f"Reduced form of {self._outcome_name}")

    def ols(self) -> Self:
        """Return least squares for the same rows, columns and errors. It needs the data of fit."""
        check_is_fitted(self)
        with one_blas_thread():
            sample, settings = check_rows(getattr(self, "_rows", None), self._triangle, "ols")
            model, settings = copy(self).set_params(method="ols"), replace(settings, method=0.0)
            model._solve(self._triangle, self.n_obs_, sample, settings, self.dropped_)
        return cast(Self, model)

    def effective_f_critical_values(self, level: float = 0.95) -> dict[float, float]:
        """Return the critical values of ``effective_f_``, for a bias of 5, 10, 20 and 30%.

        Above one, the instruments are shown at that ``level`` to keep the Nagar bias under that
        share of its worst case (Montiel Olea and Pflueger, 2013). They are for LIML if that is the
        method, and otherwise for 2SLS.
        """
        if self._inference().reduction.n_endogenous > 1:
            raise InputError(
                "The effective F has critical values for one endogenous regressor only."
            )
        level, covariance = check_probability(level, "level"), covariance_of(self)
        with one_blas_thread():
            return critical_values(self._reduction, covariance, self._method, level)

    @released_as(beta="null")
    def test(
        self, null: Any = 0.0, method: Method | None = None, *, parameter: Hashable = None
    ) -> TestResult:
        """Test that a coefficient is ``null``, or that the endogenous ones are the list ``null``.

        `confidence_set` describes ``method`` and ``parameter``. The Anderson-Rubin statistic is
        divided by its degrees of freedom. Critical values are chi-square, but see ``use_t``.
        """
        inference = self._inference(warn=True, method=method)
        position = None if parameter is None else inference.position(parameter)
        self._warn_if_weak(position, method)
        return inference.test(null, method, position)

    def confidence_set(
        self, level: float = 0.95, method: Method | None = None, *, parameter: Hashable = None
    ) -> IntervalSet:
        """Return the values of a coefficient that `test` does not reject.

        The set may be unbounded or in several pieces, which is how weak instruments show.

        Parameters
        ----------
        level : float
        method : str, optional
            "ilr", "clr", "ar" and "lm" are the integrated and conditional likelihood ratio,
            Anderson-Rubin and Kleibergen's K test, which hold their level with weak instruments.
            So does "tf", for one instrument. "lr" and "wald" do not. "wild" is Anderson-Rubin by
            the wild cluster bootstrap, for up to 50 clusters. "jackknife_lm" and "jackknife_ar"
            allow for many instruments, and need the data of fit unless the fit was by UJIVE.

            The default is "ilr" for classical errors and one endogenous regressor, and otherwise
            "clr". But it is "jackknife_lm" under UJIVE, "wild" with up to 30 clusters, and "ar" for
            one of several coefficients under other than classical errors. With under 8 residual
            degrees of freedom for each instrument it is "ar" too, with F critical values.
        parameter : name or position in ``coef_``, optional
            The default is the first endogenous regressor.
        """
        inference = self._inference(warn=True, method=method)
        self._warn_if_weak(position := inference.position(parameter), method)
        return inference.confidence_set(level, method, position)

    def check_coverage(
        self,
        level: float = 0.95,
        n: int = 500,
        *,
        method: Method | None = None,
        parameter: Hashable = None,
        random_state: RandomState = None,
    ) -> CoverageCheck:
        """Measure how often `confidence_set` holds the truth, in ``n`` samples like yours.

        Each keeps your instruments, controls and strength of the first stage. The errors of each
        row, or of each of the ``groups`` that `fit` was given, get a random sign. This needs the
        data of `fit`, which the model refers to but neither copies nor pickles.
        """
        inference, rows = self._inference(), getattr(self, "_rows", None)
        position, m = inference.position(parameter), inference.reduction.n_endogenous
        self.confidence_set(level, method, parameter=parameter)
        if position >= m:
            raise InputError("check_coverage is for the coefficient of an endogenous regressor.")
        chosen = method or inference.methods(position)[0]
        with one_blas_thread():
            sample, settings = check_rows(rows, self._triangle, "check_coverage")
            check_can_simulate(sample, settings, chosen)
            strength, run = np.atleast_1d(self.effective_f_), (self.bandwidth_ or 0) + 1
            process = FittedProcess.fit(sample, self._reduction, self.coef_[:m], strength, run)
        facts = [
            ("Method", f'{NAMES[chosen]} sets, under cov_type="{self._cov_type}"'),
            ("Process", process.description),
        ]
        replicate = partial(
            _replicate,
            process,
            settings,
            self.n_obs_,
            (level, chosen, position),
            self.coef_[position],
        )
        axes = {"coefficient": [self.coef_names_[position]]}
        return Experiment(replicate, axes, level, facts, BLIND_TO).run(
            n, draw_seed(random_state), self.n_jobs, self.progress
        )

    def overidentification_test(self) -> TestResult:
        """Test that all the instruments point to the same coefficients.

        With classical errors this is Basmann's test, at 2SLS if that is the method and otherwise
        at LIML. With robust or clustered errors it is Hansen's J test.
        """
        return overidentification_test(self._inference(), at_2sls=self._method == "2sls")

    def rank_test(self) -> TestResult:
        """Test that the instruments fail to identify the model, as Cragg and Donald do."""
        return self._inference().rank()

    def canonical_form(self, covariance: Any = None) -> CanonicalForm:
        """Reduce the data to the canonical form of Chamberlain (2007).

        ``covariance`` is the known 2 by 2 covariance of the reduced-form errors of X and y, in that
        order. By default it is estimated from their residuals.
        """
        inference = self._inference(warn=covariance is None, method="ilr")
        inference.check_canonical("The canonical form")
        return canonical_form(inference.reduction, covariance)

    def credible_set(self, level: float = 0.95, prior: Any = None) -> IntervalSet:
        """Return the highest posterior density set for a ``prior`` on ρ. See `Posterior`."""
        return self.canonical_form().posterior(prior).credible_set(level)

    def bayes_test(self, null: Any = 0.0, prior: Any = None, **options: Any) -> BayesTestResult:
        """Weigh a value or range of β against the rest. See `Posterior.test`."""
        return self.canonical_form().posterior(prior).test(null, **options)

    def summary(self, level: float = 0.95) -> Summary:
        """Return the estimates beside the confidence sets, to print or to show in a notebook."""
        return summarise(self, self._inference(), level)

    def to_frame(self, level: float = 0.95) -> Any:
        """Return each coefficient with its standard error and default confidence set, in pandas.

        ``lower`` and ``upper`` are the outer ends of the ``set``, which may be in several pieces.
        """
        found = self._estimates(level)
        return found.to_frame().assign(set=[found.sets.get(x) for x in found.axes["coefficient"]])

    def plot(
        self,
        ax: Any = None,
        *,
        methods: Sequence[Method] | None = None,
        level: float = 0.95,
        parameter: Hashable = None,
        limits: tuple[float, float] | None = None,
        **style: Any,
    ) -> Any:
        """Draw each test's p-value against the coefficient, and return the axes.

        A confidence set is where its curve is above the line at ``1 - level``. By default the plot
        has every valid method but "lr", "lm" and "tf", within ``limits`` that show their ends.
        """
        return plot_pvalues(
            self._inference(warn=True, method=methods or "all"),
            ax,
            methods,
            level,
            parameter,
            limits,
            style,
        )

    def _warn_if_weak(self, position: int | None, method: Any) -> None:
        """A control has only the Wald test, and inherits the endogenous coefficients' error."""
        is_control = position is not None and position >= self._reduction.n_endogenous
        if (
            is_control
            and method is None
            and self._method != 0
            and (
                f := np.min(self.first_stage_f_ if self.effective_f_ is None else self.effective_f_)
            )
            < _WEAK_F
        ):
            _warn(
                f"The instruments are weak, with an effective F of {f:.1f}, so the Wald test of a "
                'control may reject too often. Pass method="wald" to accept that.',
                AccuracyWarning,
            )

    def _estimates(self, level: float) -> Estimates:
        return estimates_of(self, self._inference(warn=True), check_probability(level, "level"))

    def __getstate__(self) -> dict[str, Any]:
        """A pickle never holds the data."""
        return {name: value for name, value in super().__getstate__().items() if name != "_rows"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_layout" in state and "_formula" not in state:
            self.__dict__.update(as_first_fitted(state))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.regressor_tags.poor_score = True  # the aim is the causal effect, not the best fit
        return tags

    def _fit(self, rows: Rows, settings: Settings) -> Self:
        rows = rows.without_singletons(settings.weights_count_rows)
        layout = _data.learn_layout(
            rows, self.instruments, self.controls, self.fit_intercept, False
        )
        rows, layout = absorb_wide_controls(rows, layout, settings)
        encoded = _data.encode_sample(rows, layout, count_threads(self.n_jobs), self.progress)
        n_given = _check_some(settings.count_observations(encoded))
        with one_blas_thread():
            sample = prepare(encoded, settings)
            n_obs = n_given if sample.jackknife is None else settings.count_observations(sample)
            check_size(n_obs, sample.names, settings.fit_intercept)
            triangle = factorise(sample)
            self._solve(triangle, n_obs, sample, settings, already_dropped=())
        self._remember(triangle, n_obs, sample)
        self.n_missing_, self.n_singletons_ = (
            rows.n_missing,
            rows.n_singletons + int(n_given - n_obs),
        )
        self._rows = encoded, settings
        self._formula = None
        return self

    def _solve(
        self,
        triangle: Floats,
        n_obs: float,
        sample: _data.Sample,
        settings: Settings,
        already_dropped: Sequence[Hashable],
    ) -> None:
        found = solve(triangle, n_obs, sample, settings, already_dropped)
        estimates, errors = found.estimates, np.sqrt(np.abs(np.diag(found.estimates.covariance)))
        self._has_intercept = settings.fit_intercept and not sample.effects
        self.coef_, self.intercept_ = estimates.coefficients[:-1], float(estimates.coefficients[-1])
        self.std_errors_, self.cov_ = errors[:-1], estimates.covariance[:-1, :-1]
        self.intercept_std_error_ = float(errors[-1]) if self._has_intercept else 0.0
        self.many_instrument_std_errors_ = estimates.many_instrument_errors
        self.coef_names_, self.instrument_names_ = found.names, found.instrument_names
        self.dropped_, self.n_instruments_ = found.dropped, found.reduction.rank_of_instruments
        self.absorbed_ = {labels.name: len(labels.levels) for labels in sample.effects}
        self.kappa_, self.rho_ = estimates.kappa, estimates.rho
        self.n_clusters_, self.bandwidth_ = estimates.errors.n_clusters, estimates.errors.bandwidth
        self.first_stage_f_, self.effective_f_ = map(
            _each_or_one, (estimates.first_stage_f, estimates.effective_f)
        )
        self._wald_degrees, self._cautions = estimates.wald_degrees, estimates.cautions
        self._reduction, self._moments = found.reduction, estimates.moments
        self._spectrum, self._cluster_scores = estimates.spectrum, estimates.cluster_scores
        self._method, self._cov_type = settings.method, settings.cov_type
        self._errors, self._outcome_name = estimates.errors.description, sample.outcome_name
        self._effects, self._reduced_form = found.effects, estimates.reduced_form
        self._jackknife, self._has_jackknife = estimates.jackknife, estimates.jackknife is not None
        self._lists_instruments, self._prefers_ar = sample.n_instruments is None, False

    def _find_jackknife(self) -> JackknifeSums:
        if self._jackknife is None:
            with one_blas_thread():
                check_rows(rows := getattr(self, "_rows", None), self._triangle, "A jackknife test")
                assert rows is not None
                sample, settings = rows
                with _silenced():
                    errors = COVARIANCES[settings.cov_type](
                        sample.dependence, sample.design.weights, self.bandwidth_
                    )
                self._jackknife = jackknife_of(sample, settings).sums(errors)
        return self._jackknife

    def _remember(self, triangle: Floats, n_obs: float, sample: _data.Sample) -> None:
        self._triangle: Floats = triangle
        self._layout: _data.Layout = sample.layout
        self.n_obs_ = n_obs
        note_features(self, *sample.layout.inputs["X"])

    def _inference(self, *, warn: bool = False, method: Any = None) -> Inference:
        check_is_fitted(self)
        has_tf = self._reduction.rank_of_instruments == 1 and self._method in ("2sls", "liml", 1)
        inference = Inference(
            self._reduction,
            self._spectrum,
            self.coef_names_,
            self.coef_,
            self.cov_,
            self._cov_type,
            self._moments,
            self.n_clusters_,
            self._wald_degrees,
            self.instrument_names_,
            self._cluster_scores,
            float(self.effective_f_) if has_tf else None,
            self._has_jackknife,
            self._find_jackknife,
            self._cov_type != "classical" and (self._has_jackknife or self._method == "ujive"),
            self._prefers_ar,
        )
        is_exact = str(method) in ("ar", "None") and inference.has_exact_ar
        if warn and inference.caveat and not is_exact:
            _warn(inference.caveat, AccuracyWarning)
        return inference


def _replicate(
    process: FittedProcess,
    settings: Settings,
    n_obs: float,
    request: tuple[float, str, int],
    truth: float,
    rng: np.random.Generator,
) -> tuple[bool, float]:
    sample, model = process.draw(rng), IVRegressor(n_jobs=1, progress=False)
    model._solve(factorise(sample), n_obs, sample, settings, already_dropped=())
    found = model._inference().confidence_set(*request)
    return truth in found, found.length


def _check_some(n_obs: float) -> float:
    if n_obs == 0:
        raise InputError("There is nothing to fit: X has no rows, or every sample_weight is zero.")
    return n_obs


def _each_or_one(values: Floats | None) -> Any:
    return values if values is None or len(values) > 1 else float(values[0])
