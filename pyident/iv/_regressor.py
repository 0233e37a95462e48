"""Instrumental variables regression."""

import sys
from collections.abc import Callable, Hashable
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Literal, Self, cast

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.utils.validation import check_is_fitted

from pyident._display.progress import Progress, reports_progress
from pyident._inputs.features import note_features
from pyident._inputs.row_order import check_frames_in_order
from pyident._kernels.random import draw_seed
from pyident._parallel.threads import count_threads, one_blas_thread
from pyident._persistence.migrations import as_first_fitted
from pyident._results.coverage import CoverageCheck, Experiment
from pyident._statistics.covariance import ROBUST_COV_TYPES
from pyident._statistics.r_squared import r_squared
from pyident._typing import Floats, ProgressMode, RandomState
from pyident.exceptions import AccuracyWarning, DataWarning, InputError, _warn
from pyident.iv._base import FittedIV, Method
from pyident.iv._estimation import data as _data
from pyident.iv._estimation.categories import describe_identifiers
from pyident.iv._estimation.estimates import Settings
from pyident.iv._estimation.preparation import absorb_wide_controls, prepare
from pyident.iv._estimation.reduction import check_size
from pyident.iv._estimation.rows import Rows, read_rows
from pyident.iv._estimation.solution import factorise_sample
from pyident.iv._estimation.triangle import join
from pyident.iv._formula import Formula, parse, read_formula
from pyident.iv._prediction import predict
from pyident.iv._process import BLIND_TO, FittedProcess, check_can_simulate
from pyident.iv._tests.inference import NAMES


class _NeedsOnePass(InputError, AttributeError):
    """An AttributeError too, so that scikit-learn sees no partial_fit where it cannot work."""


class _OnlyIfOnePass:
    """Offers a method only under settings for which one pass over the rows is enough."""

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
class IVRegressor(RegressorMixin, FittedIV):  # type: ignore[misc]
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
    _formula: Formula | None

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

    @_OnlyIfOnePass
    def partial_fit(
        self, X: Any, y: Any, Z: Any = None, C: Any = None, *, sample_weight: Any = None
    ) -> Self:
        """Add rows. The results are those of `fit` on all the rows so far.

        While those cannot identify the model there is a warning, and no estimates. This needs
        ``cov_type="classical"``.
        """
        settings = Settings.read(self)
        if any(getattr(self, name, None) for name in ("absorbed_", "_formula", "_has_jackknife")):
            raise InputError(
                "partial_fit cannot add to a fit with fixed effects, a formula or a jackknife."
            )
        given = {"y": y, "X": X, "Z": Z, "C": C, "sample_weight": sample_weight}
        rows = read_rows(given, None, drops=settings.drops_missing)
        if hasattr(self, "_layout"):
            _data.check_layout(rows.inputs, layout := self._layout, "XZC")
        else:
            layout = self._learn_layout(rows, streaming=True)
        sample = _data.encode_sample(rows, layout, count_threads(self.n_jobs), self.progress)
        _data.check_width(sample)
        if (n_new := settings.count_observations(sample)) == 0 and hasattr(self, "n_obs_"):
            return self
        n_obs = _check_some(n_new) + getattr(self, "n_obs_", 0)
        with one_blas_thread():
            triangle = factorise_sample(sample)
            if hasattr(self, "_triangle"):
                triangle = join(self._triangle, triangle)
            else:
                for doubt in describe_identifiers(sample, None):
                    _warn(doubt, DataWarning)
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

    def ols(self) -> Self:
        """Return least squares for the same rows, columns and errors. It needs the data of fit."""
        check_is_fitted(self)
        with one_blas_thread():
            sample, settings = self._prepared_sample("ols")
            model, settings = copy(self).set_params(method="ols"), replace(settings, method=0.0)
            model._solve(self._triangle, self.n_obs_, sample, settings, self.dropped_)
        return cast(Self, model)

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
        inference = self._inference()
        position, m = inference.position(parameter), inference.reduction.n_endogenous
        self.confidence_set(level, method, parameter=parameter)
        if position >= m:
            raise InputError("check_coverage is for the coefficient of an endogenous regressor.")
        chosen = method or inference.methods(position)[0]
        with one_blas_thread():
            sample, settings = self._prepared_sample("check_coverage")
            check_can_simulate(sample, settings, chosen)
            strength, run = np.atleast_1d(self.effective_f_), (self.bandwidth_ or 0) + 1
            process = FittedProcess.fit(sample, self._reduction, self.coef_[:m], strength, run)
        facts = [
            ("Method", f'{NAMES[chosen]} sets, under cov_type="{self._cov_type}"'),
            ("Process", process.description),
        ]
        request = level, chosen, position
        replicate = partial(
            _replicate, process, settings, self.n_obs_, request, self.coef_[position]
        )
        axes = {"coefficient": [self.coef_names_[position]]}
        return Experiment(replicate, axes, level, facts, BLIND_TO).run(
            n, draw_seed(random_state), self.n_jobs, self.progress
        )

    def __getstate__(self) -> dict[str, Any]:
        """A pickle never holds the data."""
        return {name: value for name, value in super().__getstate__().items() if name != "_rows"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_layout" in state and "_formula" not in state:
            self.__dict__.update(as_first_fitted(state))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.regressor_tags.poor_score = True  # the aim is the causal effect, not the best fit
        return tags

    def _fit(self, rows: Rows, settings: Settings) -> Self:
        rows = rows.without_singletons(settings.has_frequency_weights)
        layout = self._learn_layout(rows, streaming=False)
        rows, layout = absorb_wide_controls(rows, layout, settings)
        encoded = _data.encode_sample(rows, layout, count_threads(self.n_jobs), self.progress)
        n_given = _check_some(settings.count_observations(encoded))
        with one_blas_thread():
            sample = prepare(encoded, settings)
            n_obs = n_given if sample.jackknife is None else settings.count_observations(sample)
            check_size(n_obs, sample.names, settings.fit_intercept)
            triangle = factorise_sample(sample)
            self._solve(triangle, n_obs, sample, settings, already_dropped=())
            doubts = describe_identifiers(encoded, sample.jackknife)
        for doubt in doubts:
            _warn(doubt, DataWarning)
        self._cautions = (*doubts, *self._cautions)
        self._remember(triangle, n_obs, sample)
        self.n_missing_ = rows.n_missing
        self.n_singletons_ = rows.n_singletons + int(n_given - n_obs)
        self._rows, self._formula = (encoded, settings), None
        return self

    def _learn_layout(self, rows: Rows, *, streaming: bool) -> _data.Layout:
        return _data.learn_layout(
            rows, self.instruments, self.controls, self.fit_intercept, streaming
        )

    def _remember(self, triangle: Floats, n_obs: float, sample: _data.Sample) -> None:
        self._triangle = triangle
        self._layout: _data.Layout = sample.layout
        self.n_obs_ = n_obs
        note_features(self, *sample.layout.inputs["X"])


def _replicate(
    process: FittedProcess,
    settings: Settings,
    n_obs: float,
    request: tuple[float, str, int],
    truth: float,
    rng: np.random.Generator,
) -> tuple[bool, float]:
    sample, model = process.draw(rng), IVRegressor(n_jobs=1, progress=False)
    model._solve(factorise_sample(sample), n_obs, sample, settings, already_dropped=())
    found = model._inference().confidence_set(*request)
    return truth in found, found.length


def _check_some(n_obs: float) -> float:
    if n_obs == 0:
        raise InputError("There is nothing to fit: X has no rows, or every sample_weight is zero.")
    return n_obs
