"""The VAR in which an external instrument identifies one shock."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Literal, Self

import numpy as np
from scipy import stats
from sklearn.utils.validation import check_is_fitted

from pyident._display.progress import reports_progress
from pyident._display.summary import Summary
from pyident._display.table import number
from pyident._display.wording import counted, percent, quoted
from pyident._guards.limits import HORIZON
from pyident._guards.memory import check_memory
from pyident._inputs.arguments import (
    check_choice,
    check_integer,
    check_probability,
    position_of,
    warn_if_given,
)
from pyident._inputs.outside import OutsideSeries
from pyident._kernels.random import draw_seed
from pyident._parallel.linalg import solve_triangular
from pyident._parallel.threads import one_blas_thread
from pyident._results.coverage import CoverageCheck
from pyident._results.estimates import Estimates
from pyident._results.figures import plot_estimates
from pyident._results.tables import legend, tables_of
from pyident._typing import Floats, ProgressMode, RandomState
from pyident.exceptions import AccuracyWarning, InputError, _warn
from pyident.sets import Band, IntervalSet
from pyident.svar import _report
from pyident.svar._inference.external_instrument import (
    FirstStage,
    covariance_with_instrument,
    eicker_white,
    tops_of,
)
from pyident.svar._inference.fitted_process import LagChoice
from pyident.svar._inference.proxy_bootstrap import UNBOUNDED, ProxyBand, ProxyBootstrap
from pyident.svar._inference.residual_bootstrap import FittedSample, standardised
from pyident.svar._output import PointOutput
from pyident.svar._reduced_form.least_squares import ReducedForm, fit_reduced_form
from pyident.svar._structural.cumulative import read_cumulative
from pyident.svar._structural.normalization import Normalization, read_normalization

Method = Literal["ar", "delta"]
_WEAK = 10.0  # the rule of thumb of Staiger and Stock (1997)
_ASYMPTOTIC = (
    "This band rests on a long sample. If the series are persistent it covers too little at "
    "longer horizons, and that of bootstrap() does not."
)


@reports_progress
class ProxyVAR(PointOutput):
    """A proxy VAR, or SVAR-IV: an instrument is correlated with one shock, and with no other.

    The method is that of Stock and Watson (2012) and Mertens and Ravn (2013). The bands are those
    of Montiel Olea, Stock and Watson (2021), which hold their level if the instrument is weak.

    Parameters
    ----------
    lags, horizon, trend, cumulative, max_lags
        As in `SignRestrictedVAR`.
    normalize : (variable, size), optional
        The shock moves that variable by so much on impact. By default it moves the first by 1. The
        shock is named after the instrument, unless this is a dict: ``{"monetary": ("rate", 1.0)}``.
    random_state, n_jobs, progress
        For `bootstrap` and `check_coverage`.

    Attributes
    ----------
    irf_, std_errors_ : ndarray of shape (horizon + 1, n_variables, 1)
        The responses, and their Eicker-White standard errors by the delta method.
    first_stage_f_, effective_f_, first_stage_r2_ : float
        From the regression of the normalising variable's residual on a constant and the instrument:
        the classical F, the heteroskedasticity-robust one (HC0), and R².
    wald_statistic_ : float
        The test of relevance that allows for the estimated VAR. Where it is below the χ² critical
        value, the Anderson-Rubin sets are unbounded.
    coef_, intercept_, trend_coef_, exog_coef_, sigma_, residuals_, lags_, dates_
        As in `SignRestrictedVAR`.
    variable_names_, shock_names_ : list

    Examples
    --------
    >>> shocks = np.random.default_rng(0).standard_normal((400, 3))
    >>> Y, z = shocks[:, :2] @ [[1.0, 0.5], [0.3, 1.0]], shocks[:, 0] + shocks[:, 2]
    >>> model = ProxyVAR(lags=1, horizon=0).fit(Y, instrument=z)
    >>> [[[1.0], [0.5]]] in model.confidence_band(0.99)
    True
    """

    __metadata_request__fit: ClassVar[dict[str, bool]] = dict.fromkeys(
        ["instrument", "exog", "exclude"], True
    )

    def __init__(
        self,
        *,
        lags: int | Literal["aic", "bic"] = 4,
        horizon: int = 20,
        trend: Literal["n", "c", "ct"] = "c",
        normalize: Any = None,
        cumulative: Any = False,
        max_lags: int | None = None,
        random_state: RandomState = None,
        n_jobs: int | None = -1,
        progress: ProgressMode = "auto",
    ) -> None:
        self.lags = lags
        self.horizon = horizon
        self.trend = trend
        self.normalize = normalize
        self.cumulative = cumulative
        self.max_lags = max_lags
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def fit(
        self,
        Y: Any,
        y: object = None,
        *,
        instrument: Any = None,
        exog: Any = None,
        exclude: Any = None,
    ) -> Self:
        """Estimate the VAR on all rows, and the impact on those that the instrument covers.

        Parameters
        ----------
        Y, y, exog, exclude
            As in `SignRestrictedVAR.fit`.
        instrument : series, frame or array
            It is matched to ``Y`` by date, or else by index or position. It may be shorter, or have
            NaN in its gaps. A period without a surprise has a 0, and is no gap.
        """
        horizon = check_integer(self.horizon, "horizon", minimum=0, limit=HORIZON)
        if instrument is None:
            raise InputError("A proxy VAR needs an instrument: call fit(Y, instrument=z).")
        warn_if_given(y, "Pass regressors as exog=.")
        outside = OutsideSeries.read(instrument, "instrument")
        with one_blas_thread():
            var = fit_reduced_form(Y, exog, self.lags, self.max_lags, self.trend, exclude)
            design, cumulative = var.design, read_cumulative(self.cumulative, var.design.names)
            z = outside.align(design.series, design.included, "The instrument")
            _check_relevant(z, var)
            shock, normalization = _read_shock(self.normalize, outside.name, design.names, horizon)
            check_memory(
                4 * var.residuals.size * (horizon + 1), "The bands", "Shorten the horizon."
            )
            fit = design.regressors, var.coefficients, var.residuals, var.cholesky, design.lags
            sample = FittedSample(
                *fit, cumulative, horizon, var.cholesky[0], None, normalization, z
            )
            ratios = eicker_white(sample.leaving_out(design.included))

        self._keep(var, [shock], cumulative, normalization)
        self.irf_, self.std_errors_ = ratios.estimate.copy(), np.sqrt(ratios.variances)
        first_stage = FirstStage.of(var.residuals[:, normalization[0].variable], z)
        self.first_stage_f_, self.effective_f_, self.first_stage_r2_ = first_stage
        self.wald_statistic_ = 1 / max(ratios.bottom_variance, 1e-32)
        self._ratios, self._instrument, self._instrument_name = ratios, z, outside.name
        return self

    def confidence_band(self, level: float = 0.95, method: Method = "ar") -> Band:
        """Return an interval for each response.

        Parameters
        ----------
        level : float
        method : {"ar", "delta"}
            The Anderson-Rubin sets survive a weak instrument, and are then unbounded. Their ends
            are infinite even where `confidence_set` has a gap. The delta method needs a strong one.
        """
        check_is_fitted(self)
        level = check_probability(level, "level")
        if (
            check_choice(method, "method", ("ar", "delta")) == "delta"
            and self.wald_statistic_ < _WEAK
        ):
            _warn(
                f"The instrument is weak: its Wald statistic is {self.wald_statistic_:.3g}, below "
                f'{_WEAK:g}. The delta method can then cover far too little. Use method="ar".',
                AccuracyWarning,
            )
        lower, upper = self._ratios.ends(level, method)
        return Band(lower, upper, self._axes())

    def confidence_set(
        self, level: float = 0.95, *, variable: Any = -1, horizon: int = 0
    ) -> IntervalSet:
        """Return one response's Anderson-Rubin set: an interval, two rays or the whole line."""
        check_is_fitted(self)
        h = check_integer(horizon, "horizon", minimum=0, maximum=len(self.irf_) - 1)
        i = position_of(variable, self.variable_names_, "variable")
        roots, leading = self._ratios.roots(
            stats.norm.isf((1 - check_probability(level, "level")) / 2)
        )
        low, high = roots[:, h, i, 0]
        if leading[h, i, 0] > 0:
            return IntervalSet([(low, high)])
        is_line = not np.isfinite([low, high]).all()
        return IntervalSet([(-np.inf, np.inf)] if is_line else [(-np.inf, low), (high, np.inf)])

    def bootstrap(self, n: int = 2000, *, random_state: RandomState = None) -> ProxyBootstrap:
        """Refit to ``n`` series, from blocks of residuals that keep their instrument's values.

        Its bands hold their level with persistent series too. ``random_state`` is by default the
        estimator's own.
        """
        sample, n = self._sample(), check_integer(n, "n", minimum=2)
        check_memory(4 * n * self.irf_.size, f"{n:,} bootstrap draws", "Ask for fewer.")
        settings = LagChoice.of(self), self._seed(random_state), self.n_jobs, self.progress
        return ProxyBootstrap(sample, self._axes(), n, *settings)

    def check_coverage(
        self,
        level: float = 0.95,
        n: int = 500,
        *,
        method: Method = "ar",
        random_state: RandomState = None,
    ) -> CoverageCheck:
        """Measure how often `confidence_band` holds the truth, in ``n`` samples like yours.

        They are those of `VARBootstrap.check_coverage`, and each residual keeps its instrument.
        """
        sample, seed = self._sample(), self._seed(random_state)
        method = check_choice(method, "method", ("ar", "delta"))
        band = ProxyBand(self._axes(), check_probability(level, "level"), method)
        return band.experiment(sample, LagChoice.of(self), seed).run(
            n, seed, self.n_jobs, self.progress
        )

    def summary(self, level: float = 0.95) -> Summary:
        """Return the model, the first stage, and the responses with `confidence_band`."""
        found, periods = self._estimates(level), np.flatnonzero(~np.isnan(self._instrument))
        span = f", {self.dates_[periods[0]]} to {self.dates_[periods[-1]]}" if self.dates_ else ""
        instrument = f"{quoted(self._instrument_name)}, in {counted(len(periods), 'period')}{span}"
        strength = (
            f"F {self.first_stage_f_:.2f}, robust F {self.effective_f_:.2f}, R² "
            f"{percent(self.first_stage_r2_)}; Wald statistic {self.wald_statistic_:.2f}"
        )
        facts = [*_report.describe_var(self, instrument), ("First stage", strength)]
        notes = [legend(found), *_report.other_notes(self, found)]
        return Summary("Proxy VAR", facts, tables_of(found), notes)

    def plot(
        self,
        ax: Any = None,
        *,
        level: Any = 0.95,
        method: Method = "ar",
        variable: Any = None,
        **style: Any,
    ) -> Any:
        """Draw the responses within `confidence_band`. See `BayesianSVAR.plot`."""
        estimates = (
            partial(self._with_band, method=method) if level is not None else self._estimates
        )
        return plot_estimates(estimates, ax, level, style, variable=variable)

    def _with_band(self, level: float, method: Method = "ar") -> Estimates:
        ends = self.confidence_band(level, method)._ends
        notes = [*self._notes("irf"), UNBOUNDED if np.isinf(ends).any() else _ASYMPTOTIC]
        kind = "Anderson-Rubin interval" if method == "ar" else "confidence interval"
        found = Estimates(
            self._axes(), self.irf_, interval=ends, level=level, kind=kind, notes=notes
        )
        return replace(found, facts={"Effective F": number(self.effective_f_, ".2f")})

    def _columns(self) -> Floats:
        """The shock has unit variance, and moves the normalising variable the way it was asked."""
        sample, (effect,) = self._sample(), self._normalization
        covariance = covariance_with_instrument(sample)
        units = np.linalg.norm(self._cholesky, axis=1)
        column = solve_triangular(self._cholesky / units[:, None], covariance / units, lower=True)
        (top,) = tops_of(sample, sample.slopes[None], covariance[None])[effect.at]
        return np.asarray(column[None] * np.sign(top * effect.size) / np.linalg.norm(column))

    def _sample(self) -> FittedSample:
        check_is_fitted(self)
        return replace(FittedSample.of(self, len(self.irf_) - 1), instrument=self._instrument)

    def _seed(self, random_state: RandomState) -> int:
        return draw_seed(self.random_state if random_state is None else random_state)


def _read_shock(
    normalize: Any, name: Hashable, variables: list[Hashable], horizon: int
) -> tuple[Hashable, Normalization]:
    """By default it has the instrument's name, and raises the first variable by 1."""
    shock = next(iter(normalize)) if isinstance(normalize, Mapping) and normalize else name
    given = (variables[0], 1.0) if normalize is None else normalize
    if not (normalization := read_normalization(given, [shock], variables, horizon)):
        raise InputError("An instrument does not tell a shock's size. Give normalize.")
    return shock, normalization


def _check_relevant(instrument: Floats, var: ReducedForm) -> None:
    z, residuals = standardised(instrument), var.residuals[var.design.included]
    correlations = z @ var.residuals / np.linalg.norm(residuals, axis=0) / np.linalg.norm(z)
    if np.abs(correlations).max() < 1e-9:
        raise InputError(
            "The instrument is an exact linear function of the VAR's regressors, so it is "
            "uncorrelated with every residual. Leave it out of exog, and do not use a lag of Y."
        )
