"""Instrumental variables regression."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any, ClassVar, Literal, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from pyident._display.progress import reports_progress
from pyident._display.summary import Summary
from pyident._guards.limits import DATA_MAGNITUDE
from pyident._inputs.arguments import check_probability
from pyident._inputs.empty_rows import without_empty_rows
from pyident._inputs.features import note_features
from pyident._inputs.table import check_same_rows
from pyident._kernels.random import draw_seed
from pyident._parallel.linalg import at_length
from pyident._parallel.threads import count_threads, one_blas_thread
from pyident._persistence.spellings import released_as
from pyident._persistence.stored import Stored
from pyident._results.coverage import CoverageCheck, Experiment
from pyident._results.estimates import Estimates
from pyident._statistics.covariance import ROBUST_COV_TYPES
from pyident._statistics.r_squared import r_squared
from pyident._typing import Floats, ProgressMode, RandomState
from pyident.exceptions import AccuracyWarning, InputError, _warn
from pyident.iv._canonical_model.form import CanonicalForm, canonical_form
from pyident.iv._canonical_model.posterior import BayesTestResult
from pyident.iv._estimation import data as _data
from pyident.iv._estimation.blocked_matrix import BlockedMatrix
from pyident.iv._estimation.estimates import KClassFit, Settings, estimate
from pyident.iv._estimation.reduction import Reduction, check_size, reduce, warn_of_repairs
from pyident.iv._estimation.triangle import join, triangular_factor
from pyident.iv._process import BLIND_TO, FittedProcess, check_rows
from pyident.iv._report import estimates_of, plot_pvalues, summarise
from pyident.iv._tests.inference import NAMES, Inference
from pyident.iv._tests.overidentification import overidentification_test
from pyident.sets import IntervalSet, TestResult

Method = Literal["ilr", "clr", "wild", "ar", "lm", "lr", "wald"]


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
        return self._method.__get__(model, owner)


@reports_progress
class IVRegressor(Stored, RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Linear regression with endogenous regressors, and inference that survives weak instruments.

    The model is ``y = Xβ + Cγ + intercept + e``, where the instruments Z and the controls C are
    uncorrelated with e. With M the matrix that removes both from a column, and X and y net of the
    controls, the k-class estimate is ``(X'(I − κM)X)⁻¹ X'(I − κM)y``.

    Parameters
    ----------
    method : {"liml", "2sls", "fuller"} or float
        The estimator, or its κ. LIML is the minimax estimator of Chamberlain (2007), 2SLS has
        κ = 1, and least squares κ = 0.
    instruments, controls : column, list of columns or slice, optional
        Columns of ``X``, by name or position, to use as well as or in place of ``Z`` and ``C``.
    cov_type : {"classical", "robust", "cluster"}
        What the errors may be: homoskedastic, heteroskedastic, or also correlated within
        ``groups``. It governs the standard errors and which tests are offered.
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
    kappa_ : float
    rho_ : float
        The maximum likelihood estimate of the instruments' strength ρ, which many instruments bias
        upwards. With several endogenous regressors, it is the strength in the weakest direction.
        NaN if y is fitted exactly.
    first_stage_f_, effective_f_ : float, or an array with one for each endogenous regressor
        The classical F statistic of the instruments, and that of Montiel Olea and Pflueger under
        ``cov_type``.
    instrument_names_, dropped_ : list
        The instruments used, and the instruments and controls that were dropped as collinear.
    n_obs_ : number
    n_clusters_ : int or None

    Examples
    --------
    >>> Z, e, v = np.split(np.random.default_rng(0).standard_normal((500, 12)), [10, 11], axis=1)
    >>> X = 0.1 * Z.sum(axis=1, keepdims=True) + e + v
    >>> model = IVRegressor().fit(X, (2 * X + e).ravel(), Z=Z)
    >>> 2 in model.confidence_set(0.95), model.test(0).pvalue < 0.05
    (True, True)
    """

    __metadata_request__fit: ClassVar = {"Z": True, "C": True, "groups": True}
    __metadata_request__partial_fit: ClassVar = {"Z": True, "C": True}
    __metadata_request__predict: ClassVar = {"C": True}
    __metadata_request__score: ClassVar = {"C": True}

    def __init__(
        self,
        method: Literal["liml", "2sls", "fuller"] | float = "liml",
        *,
        instruments: Any = None,
        controls: Any = None,
        cov_type: Literal["classical", "robust", "cluster"] = "classical",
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
        self.cov_type = cov_type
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
    ) -> Self:
        """Estimate the model, reading the columns where they lie.

        Parameters
        ----------
        X, Z, C : array, sparse matrix or frame
            The endogenous regressors, the excluded instruments, and the exogenous controls.
            Categories become indicators.
        y : array or series
        sample_weight : array or series, optional
        groups : array or series, optional
            Each row's cluster, for ``cov_type="cluster"``.
        """
        settings = Settings.read(self)
        sample = self._read(X, y, Z, C, sample_weight, groups, streaming=False)
        n_obs = _check_some(settings.count_observations(sample))
        check_size(n_obs, sample.names, settings.fit_intercept)
        with one_blas_thread():
            triangle = _factorise(sample)
            self._solve(triangle, n_obs, sample, settings, already_dropped=())
        self._remember(triangle, n_obs, sample)
        self._rows: tuple[_data.Sample, Settings] | None = sample, settings
        return self

    @_IfClassical
    def partial_fit(
        self, X: Any, y: Any, Z: Any = None, C: Any = None, *, sample_weight: Any = None
    ) -> Self:
        """Add rows. The results are those of `fit` on all the rows so far.

        While those cannot identify the model there is a warning, and no estimates. This needs
        ``cov_type="classical"``.
        """
        settings = Settings.read(self)
        sample = self._read(X, y, Z, C, sample_weight, None, streaming=True)
        if (n_new := settings.count_observations(sample)) == 0 and hasattr(self, "n_obs_"):
            return self
        n_obs = _check_some(n_new) + getattr(self, "n_obs_", 0)
        with one_blas_thread():
            triangle = _factorise(sample)
            if hasattr(self, "_triangle"):
                triangle = join(self._triangle, triangle)
            try:
                self._solve(triangle, n_obs, sample, settings, getattr(self, "dropped_", ()))
            except InputError as error:
                if self.__sklearn_is_fitted__():
                    raise
                _warn(f"The rows were kept, but give no estimates yet. {error}", AccuracyWarning)
        self._remember(triangle, n_obs, sample)
        self._rows = None
        return self

    def predict(self, X: Any, C: Any = None) -> Floats:
        """Return ``Xβ + Cγ + intercept``. ``X`` and ``C`` have the columns that they had in fit."""
        check_is_fitted(self)
        inputs, layout = _data.read_inputs(X, None, C), self._layout
        _data.check_layout(inputs, layout, "XC")
        check_same_rows(inputs)
        for regressors in inputs.values():
            regressors.check_values()
        parts = [
            p for role in ("endogenous", "controls") for p in _data.encode(inputs, layout, role)[1]
        ]
        design = BlockedMatrix(
            parts, inputs["X"].n_rows, None, count_threads(self.n_jobs), self.progress
        )
        weights = np.append(self.intercept_, self.coef_)
        with one_blas_thread():
            return np.concatenate([[], *design.map(lambda chunk: chunk.times(weights), 1)])

    def score(self, X: Any, y: Any, sample_weight: Any = None, *, C: Any = None) -> float:
        """Return the R² of `predict`. It is no guide to the choice of an IV estimator."""
        return r_squared(X, self.predict(X, C), y, sample_weight)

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
        method : {"ilr", "clr", "wild", "ar", "lm", "lr", "wald"}, optional
            The integrated or conditional likelihood ratio, Anderson-Rubin or Lagrange multiplier
            test, which hold their level with weak instruments; or the plain likelihood ratio or
            Wald test, which do not. The default is the first of these that is valid: "ilr" needs
            one endogenous regressor, and only "ar" and "wald" allow other than classical errors.
            "wild" is Anderson-Rubin by the wild cluster bootstrap. It is the default with up to 30
            clusters, and can be had with up to 50. With under 8 residual degrees of freedom for
            each instrument, the default is "ar", with F critical values.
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
        with one_blas_thread():
            sample, settings = check_rows(rows, self._triangle)
            process = FittedProcess.fit(
                sample, self._reduction, self.coef_[:m], np.atleast_1d(self.effective_f_)
            )
        chosen = method or inference.methods(position)[0]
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
        has every valid method but "lr" and "lm", between ``limits`` that show their sets' ends.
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
            and (f := np.min(self.effective_f_)) < _WEAK_F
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

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.regressor_tags.poor_score = True  # the aim is the causal effect, not the best fit
        return tags

    def _read(
        self, X: Any, y: Any, Z: Any, C: Any, sample_weight: Any, groups: Any, *, streaming: bool
    ) -> _data.Sample:
        y, X, Z, C, sample_weight, groups = without_empty_rows(y, X, Z, C, sample_weight, groups)
        inputs = _data.read_inputs(X, Z, C)
        if streaming and hasattr(self, "_layout"):
            layout = self._layout
            _data.check_layout(inputs, layout, "XZC")
        else:
            layout = _data.learn_layout(
                inputs, self.instruments, self.controls, self.fit_intercept, streaming
            )
        return _data.read_sample(
            inputs, layout, y, sample_weight, groups, count_threads(self.n_jobs), self.progress
        )

    def _solve(
        self,
        triangle: Floats,
        n_obs: float,
        sample: _data.Sample,
        settings: Settings,
        already_dropped: Sequence[Hashable],
    ) -> None:
        reduction, dropped = reduce(
            triangle, sample.names, settings.fit_intercept, n_obs, sample.design.rounded_columns()
        )
        estimates = at_length(len(triangle) ** 3, estimate, reduction, triangle, sample, settings)
        news = {
            role: [n for n in names if n not in already_dropped] for role, names in dropped.items()
        }
        warn_of_repairs(reduction, news, [*sample.names["endogenous"], sample.outcome_name])
        for caution in estimates.cautions:
            _warn(caution, AccuracyWarning)
        self._keep(reduction, estimates, sample, settings)
        self.dropped_ = dropped["instruments"] + dropped["controls"]

    def _keep(
        self, reduction: Reduction, estimates: KClassFit, sample: _data.Sample, settings: Settings
    ) -> None:
        names, errors = sample.names, np.sqrt(np.abs(np.diag(estimates.covariance)))
        self.coef_, self.intercept_ = estimates.coefficients[:-1], float(estimates.coefficients[-1])
        self.std_errors_ = errors[:-1]
        self.intercept_std_error_ = float(errors[-1]) if settings.fit_intercept else 0.0
        self.cov_ = estimates.covariance[:-1, :-1]
        self.coef_names_ = names["endogenous"] + names["controls"]
        used = reduction.kept[reduction.n_controls :][: reduction.n_instruments]
        self.instrument_names_ = [
            names["instruments"][j - 1 - len(names["controls"])] for j in used
        ]
        self.kappa_, self.rho_ = estimates.kappa, estimates.rho
        self.n_clusters_ = estimates.n_clusters
        self.first_stage_f_, self.effective_f_ = (
            f if len(f) > 1 else float(f[0])
            for f in (estimates.first_stage_f, estimates.effective_f)
        )
        self._wald_degrees, self._cautions = estimates.wald_degrees, estimates.cautions
        self._reduction, self._moments = reduction, estimates.moments
        self._spectrum, self._cluster_scores = estimates.spectrum, estimates.cluster_scores
        self._method, self._cov_type = settings.method, settings.cov_type
        self._has_intercept, self._outcome_name = settings.fit_intercept, sample.outcome_name

    def _remember(self, triangle: Floats, n_obs: float, sample: _data.Sample) -> None:
        self._triangle: Floats = triangle
        self._layout: _data.Layout = sample.layout
        self.n_obs_ = n_obs
        note_features(self, *sample.layout.inputs["X"])

    def _inference(self, *, warn: bool = False, method: Any = None) -> Inference:
        check_is_fitted(self)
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
    model._solve(_factorise(sample), n_obs, sample, settings, already_dropped=())
    found = model._inference().confidence_set(*request)
    return truth in found, found.length


def _check_some(n_obs: float) -> float:
    if n_obs == 0:
        raise InputError("There is nothing to fit: X has no rows, or every sample_weight is zero.")
    return n_obs


def _factorise(sample: _data.Sample) -> Floats:
    triangle = triangular_factor(sample.design)
    if triangle is None:
        sample.check_values()
        raise InputError("The data are too large for their squares to be finite. Rescale them.")
    # The triangle shows which data are moderate, which saves a pass over them.
    sizes = np.abs(triangle).max(axis=0) / abs(triangle[0, 0])
    if not np.all((sizes > DATA_MAGNITUDE**-0.5) & (sizes < DATA_MAGNITUDE**0.5)):
        sample.check_values()
    return triangle
