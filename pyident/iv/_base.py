"""What a fitted IV regression gives: first stages, tests, confidence sets and reports."""

from collections.abc import Hashable, Sequence
from typing import Any, Literal

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from pyident._display.progress import reports_progress
from pyident._display.summary import Summary
from pyident._inputs.arguments import check_probability
from pyident._parallel.threads import one_blas_thread
from pyident._persistence.spellings import released_as
from pyident._persistence.stored import Stored
from pyident._results.estimates import Estimates
from pyident._statistics.covariance import COVARIANCES
from pyident._typing import Floats
from pyident.exceptions import AccuracyWarning, InputError, _silenced, _warn
from pyident.iv._canonical_model.form import CanonicalForm, canonical_form
from pyident.iv._canonical_model.posterior import BayesTestResult
from pyident.iv._estimation import data as _data
from pyident.iv._estimation.estimates import Settings
from pyident.iv._estimation.jackknife import JackknifeSums
from pyident.iv._estimation.preparation import jackknife_of, prepare
from pyident.iv._estimation.solution import solve
from pyident.iv._estimation.triangle import triangular_factor
from pyident.iv._figure import plot_pvalues
from pyident.iv._reduced_form import ReducedForm, covariance_of, regression_of
from pyident.iv._report import estimates_of, summarise
from pyident.iv._tests.inference import Inference
from pyident.iv._tests.overidentification import overidentification_test
from pyident.iv._tests.weak_instruments import critical_values
from pyident.sets import IntervalSet, TestResult

Method = Literal[
    "ilr", "clr", "wild", "ar", "lm", "jackknife_lm", "jackknife_ar", "tf", "lr", "wald"
]


_WEAK_F = 7  # nine in ten samples are below it where a control's 95% interval covers 90%


@reports_progress
class FittedIV(Stored, BaseEstimator):  # type: ignore[misc]
    """`IVRegressor` reads the data and factorises them. This solves, and reads off the results."""

    _triangle: Floats
    _rows: tuple[_data.Sample, Settings] | None  # as encoded, with the user's arrays in place
    _jackknife: JackknifeSums | None

    def first_stage(self, parameter: Hashable = None) -> ReducedForm:
        """Return the regression on the instruments of an endogenous regressor, or of the first."""
        if (position := self._inference().position(parameter)) >= self._reduction.n_endogenous:
            raise InputError(f"{parameter!r} is a control, and has no first stage.")
        return regression_of(self, position, f"First stage of {self.coef_names_[position]}")

    def reduced_form(self) -> ReducedForm:
        """Return the regression of the outcome on the instruments."""
        check_is_fitted(self)
        return regression_of(self, None, f"Reduced form of {self._outcome_name}")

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
        inference = self._inference(warn=True, method=methods or "all")
        return plot_pvalues(inference, ax, methods, level, parameter, limits, style)

    def _warn_if_weak(self, position: int | None, method: Any) -> None:
        """A control has only the Wald test, and inherits the endogenous coefficients' error."""
        is_control = position is not None and position >= self._reduction.n_endogenous
        if not is_control or method is not None or self._method == 0:
            return
        f = np.min(self.first_stage_f_ if self.effective_f_ is None else self.effective_f_)
        if f < _WEAK_F:
            _warn(
                f"The instruments are weak, with an effective F of {f:.1f}, so the Wald test of a "
                'control may reject too often. Pass method="wald" to accept that.',
                AccuracyWarning,
            )

    def _estimates(self, level: float) -> Estimates:
        return estimates_of(self, self._inference(warn=True), check_probability(level, "level"))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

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
        self.first_stage_f_ = _each_or_one(estimates.first_stage_f)
        self.effective_f_ = _each_or_one(estimates.effective_f)
        self._wald_degrees, self._cautions = estimates.wald_degrees, estimates.cautions
        self._reduction, self._moments = found.reduction, estimates.moments
        self._spectrum, self._cluster_scores = estimates.spectrum, estimates.cluster_scores
        self._method, self._cov_type = settings.method, settings.cov_type
        self._errors, self._outcome_name = estimates.errors.description, sample.outcome_name
        self._effects, self._reduced_form = found.effects, estimates.reduced_form
        self._jackknife, self._has_jackknife = estimates.jackknife, estimates.jackknife is not None
        self._lists_instruments, self._prefers_ar = sample.n_instruments is None, False

    def _prepared_sample(self, purpose: str) -> tuple[_data.Sample, Settings]:
        """A model only refers to the user's arrays, so see that they are still those of its fit."""
        if (rows := getattr(self, "_rows", None)) is not None:
            sample = prepare(*rows)
            triangle = triangular_factor(sample.design)
            if triangle is not None and np.array_equal(triangle, self._triangle):
                return sample, rows[1]
        raise InputError(
            f"{purpose} needs the data of fit, and this model was stored, or fitted in parts, "
            "or its data have changed since. Call fit again."
        )

    def _find_jackknife(self) -> JackknifeSums:
        if self._jackknife is None:
            with one_blas_thread():
                self._prepared_sample("A jackknife test")
                assert self._rows is not None
                sample, settings = self._rows
                with _silenced():
                    errors = COVARIANCES[settings.cov_type](
                        sample.dependence, sample.design.weights, self.bandwidth_
                    )
                self._jackknife = jackknife_of(sample, settings).sums(errors)
        return self._jackknife

    def _inference(self, *, warn: bool = False, method: Any = None) -> Inference:
        check_is_fitted(self)
        has_tf = self._reduction.rank_of_instruments == 1 and self._method in ("2sls", "liml", 1)
        is_leave_one_out = self._has_jackknife or self._method == "ujive"
        inference = Inference(
            reduction=self._reduction,
            spectrum_or_none=self._spectrum,
            names=self.coef_names_,
            coef=self.coef_,
            cov=self.cov_,
            cov_type=self._cov_type,
            moments=self._moments,
            n_clusters=self.n_clusters_,
            wald_degrees=self._wald_degrees,
            instrument_names=self.instrument_names_,
            cluster_scores=self._cluster_scores,
            tf_f=float(self.effective_f_) if has_tf else None,
            has_jackknife=self._has_jackknife,
            find_jackknife=self._find_jackknife,
            prefers_jackknife=is_leave_one_out and self._cov_type != "classical",
            prefers_ar=self._prefers_ar,
        )
        is_exact = str(method) in ("ar", "None") and inference.has_exact_ar
        if warn and inference.caveat and not is_exact:
            _warn(inference.caveat, AccuracyWarning)
        return inference


def _each_or_one(values: Floats | None) -> Any:
    return values if values is None or len(values) > 1 else float(values[0])
