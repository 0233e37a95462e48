"""The recursively identified VAR, and its residual bootstrap."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Literal, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from pyident._display.progress import Progress, reports_progress
from pyident._display.summary import Summary
from pyident._display.wording import counted
from pyident._guards.limits import HORIZON
from pyident._guards.memory import check_memory
from pyident._inputs.arguments import check_flag, check_integer, check_probability, warn_if_given
from pyident._kernels.plan import BOOTSTRAP_BLOCK
from pyident._kernels.random import draw_seed, split_seed
from pyident._parallel.threads import count_threads, one_blas_thread
from pyident._persistence.stored import Stored
from pyident._results.estimates import Axes, Estimates
from pyident._results.figures import plot_estimates
from pyident._results.tables import legend, tables_of
from pyident._statistics.resampling import critical_rank
from pyident._typing import Floats, ProgressMode, RandomState
from pyident.exceptions import InputError
from pyident.sets import Band
from pyident.svar import _report
from pyident.svar._inference.bands import equal_tails, select
from pyident.svar._inference.nested_bootstrap import nested_statistics
from pyident.svar._inference.residual_bootstrap import FittedSample
from pyident.svar._inference.shotgun import WaldRegion
from pyident.svar._output import Quantity, StructuralOutput
from pyident.svar._reduced_form.least_squares import fit_reduced_form, keep_estimates
from pyident.svar._structural.cumulative import read_cumulative
from pyident.svar._structural.structures import Structures


@reports_progress
class VARBootstrap(Stored):
    """What `RecursiveVAR.bootstrap` returns.

    Attributes
    ----------
    draws : ndarray of shape (n, horizon + 1, n_variables, n_variables)
    estimate : ndarray
    """

    def __init__(
        self,
        sample: FittedSample,
        axes: Axes,
        n: int,
        seed: int,
        n_jobs: int | None,
        progress: ProgressMode,
    ) -> None:
        with Progress(progress, "draws") as bar:
            self.draws = sample.draws(
                n, seed, count_threads(n_jobs), lambda done: bar.show(done * BOOTSTRAP_BLOCK, n)
            )
        self.estimate, self._axes, self._sample = sample.responses(), dict(axes), sample
        self._seed, self._n_jobs, self._progress = seed, n_jobs, progress

    def wald_region(
        self, level: float = 0.95, variable: Any = None, shock: Any = None, *, n_nested: int = 0
    ) -> WaldRegion:
        """Return the joint region for one variable's response to one shock. None takes them all.

        Parameters
        ----------
        level : float
        variable, shock : name or position, optional
        n_nested : int
            The number of resampled series, such as 499, that each get a whole bootstrap of their
            own to set the critical value (Inoue and Kilian, 2016). That takes as many times as
            long. With 0, one covariance serves all draws and a share ``level`` of them is inside,
            which makes the region much too small if the series are persistent.
        """
        index, axes = select(self._axes, variable, shock)
        level = check_probability(level, "level")
        n_nested = check_integer(n_nested, "n_nested", minimum=0, maximum=100_000)
        with one_blas_thread():
            region = WaldRegion(self.draws[index], self.estimate[index], axes, level)
        if not n_nested:
            return region
        rank = critical_rank(level, n_nested, "resampled series (n_nested)")
        sample = self._sample
        seed, n_threads = split_seed(self._seed, 2)[1], count_threads(self._n_jobs)
        with Progress(self._progress, "bootstraps") as bar, one_blas_thread():
            statistics = nested_statistics(
                sample, index, n_nested, len(self.draws), seed, n_threads, bar
            )
            critical_value = float(np.sort(statistics)[rank])
            return WaldRegion(self.draws[index], self.estimate[index], axes, level, critical_value)

    def confidence_band(self, level: float = 0.95) -> Band:
        """Return the percentile interval of each response on its own."""
        level = check_probability(level, "level")
        lower, upper = equal_tails(self.draws, np.ones(len(self.draws)), level)
        return Band(lower, upper, self._axes)

    def summary(self, level: float = 0.95) -> Summary:
        """Return the responses with `confidence_band`, to print or to show in a notebook."""
        found = self._estimates(level)
        facts = [
            ("Bootstrap", counted(len(self.draws), "draw")),
            ("Band", f"pointwise {found.heading}"),
        ]
        return Summary("Bootstrap of a recursive VAR", facts, tables_of(found))

    def to_frame(self, level: float = 0.95) -> Any:
        """Return the responses with `confidence_band`, as a pandas frame."""
        return self._estimates(level).to_frame()

    def plot(
        self,
        ax: Any = None,
        *,
        level: Any = 0.95,
        variable: Any = None,
        shock: Any = None,
        **style: Any,
    ) -> Any:
        """Draw the estimates within `confidence_band`. See `BayesianSVAR.plot`."""
        return plot_estimates(self._estimates, ax, level, style, variable=variable, shock=shock)

    def _estimates(self, level: float) -> Estimates:
        return Estimates(
            self._axes, self.estimate, interval=self.confidence_band(level)._ends, level=level
        )

    def __repr__(self) -> str:
        return f"VARBootstrap with {counted(len(self.draws), 'draw')}"


@reports_progress
class RecursiveVAR(StructuralOutput):
    """A VAR in which no variable responds on impact to the shocks of later columns.

    The impact matrix is the Cholesky factor of the residuals' covariance. Each shock is named after
    its column.

    Parameters
    ----------
    lags, horizon, trend, cumulative, max_lags
        As in `SignRestrictedVAR`.
    random_state, n_jobs, progress
        For `bootstrap`.

    Attributes
    ----------
    irf_ : ndarray of shape (horizon + 1, n_variables, n_variables)
        The responses to shocks of one standard deviation.
    coef_, intercept_, trend_coef_, exog_coef_, sigma_, residuals_, lags_, dates_
        As in `SignRestrictedVAR`.
    variable_names_, shock_names_ : list

    Examples
    --------
    >>> Y = np.random.default_rng(0).standard_normal((200, 2))
    >>> model = RecursiveVAR(lags=1, horizon=8, random_state=0).fit(Y)
    >>> model.bootstrap(2000).wald_region(0.68, variable=1, shock=0).draws.shape
    (1360, 9)
    """

    __metadata_request__fit: ClassVar[dict[str, bool]] = {"exog": True}

    def __init__(
        self,
        *,
        lags: int | Literal["aic", "bic"] = 4,
        horizon: int = 20,
        trend: Literal["n", "c", "ct"] = "c",
        cumulative: Any = False,
        max_lags: int | None = None,
        random_state: RandomState = None,
        n_jobs: int | None = -1,
        progress: ProgressMode = "auto",
    ) -> None:
        self.lags = lags
        self.horizon = horizon
        self.trend = trend
        self.cumulative = cumulative
        self.max_lags = max_lags
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def fit(self, Y: Any, y: object = None, *, exog: Any = None) -> Self:
        """Estimate the VAR by least squares. The arguments are those of `SignRestrictedVAR.fit`."""
        horizon = check_integer(self.horizon, "horizon", minimum=0, limit=HORIZON)
        warn_if_given(y, "Pass regressors as exog=.")
        with one_blas_thread():
            var = fit_reduced_form(Y, exog, self.lags, self.max_lags, self.trend)
        design, coefficients = var.design, var.coefficients
        cumulative = read_cumulative(self.cumulative, design.series.endog.names)
        estimate = Structures.recursive(
            coefficients[None], var.cholesky[None], design.lags, cumulative, 1
        )
        self.irf_: Floats = estimate.responses(horizon)[0]
        keep_estimates(self, var)
        self.shock_names_: list[Hashable] = design.series.endog.names
        self._coefficients, self._cumulative = coefficients, cumulative
        self._regressors, self._values = design.regressors, design.values
        return self

    def bootstrap(self, n: int = 2000, *, random_state: RandomState = None) -> VARBootstrap:
        """Refit to ``n`` series that start as the data do, driven by resampled residuals."""
        check_is_fitted(self)
        n, size = check_integer(n, "n", minimum=2), self.irf_.size + self._coefficients.size
        check_memory(n * size, f"{n:,} bootstrap draws", "Ask for fewer, or shorten the horizon.")
        seed = draw_seed(self.random_state if random_state is None else random_state)
        sample = FittedSample(
            self._regressors,
            self._coefficients,
            self.residuals_,
            self._cholesky,
            self.lags_,
            self._cumulative,
            horizon=len(self.irf_) - 1,
            shift=self._values.mean(axis=0) * (self.trend_ != "n"),
        )
        return VARBootstrap(sample, self._axes(), n, seed, self.n_jobs, self.progress)

    def fevd(self) -> Floats:
        """Return each shock's share of the variance of forecast errors, shaped like ``irf_``."""
        return np.asarray(self._structures().variance_shares(self.irf_[None])[0])

    def shocks(self) -> Floats:
        """Return the structural shocks, as periods by shocks."""
        return np.asarray(self._structures().shocks(self._regressors, self._values)[0])

    def historical_decomposition(self, *, split_exog: bool = False) -> Floats:
        """Return periods by variables by parts, as in `BayesianSVAR.historical_decomposition`."""
        estimate = self._structures()
        n_exog = len(self.exog_names_) * check_flag(split_exog, "split_exog")
        return np.asarray(estimate.decomposition(self._regressors, self._values, n_exog)[0])

    def summary(self, level: float | None = None) -> Summary:
        """Return the model and its responses. A ``level`` adds the band of `bootstrap`."""
        found = self._estimates(level)
        facts = _report.describe_var(self, len(self.residuals_), self._cumulative)
        return Summary("Recursive VAR", facts, tables_of(found), [legend(found)] * bool(level))

    def to_frame(self, quantity: Quantity = "irf", level: float | None = None) -> Any:
        """Return the responses, or another quantity, as a labelled pandas frame.

        The others are "fevd", "shocks" and "historical_decomposition". For the responses, a
        ``level`` adds the band of `bootstrap`.
        """
        return self._estimates(level, quantity).to_frame()

    def plot(
        self,
        ax: Any = None,
        *,
        level: Any = None,
        variable: Any = None,
        shock: Any = None,
        **style: Any,
    ) -> Any:
        """Draw the responses, with the band of `bootstrap` at any ``level``.

        See `BayesianSVAR.plot` for the arguments.
        """
        check_is_fitted(self)
        source = self if level is None else self.bootstrap()
        return plot_estimates(source._estimates, ax, level, style, variable=variable, shock=shock)

    def _estimates(self, level: float | None, quantity: Quantity = "irf") -> Estimates:
        axes, facts = self._axes(quantity), _report.facts_to_compare(self, len(self.residuals_))
        if level is not None:
            if quantity != "irf":
                raise InputError(
                    f'"{quantity}" has no bootstrap band. Leave level out, or use '
                    'BayesianSVAR("recursive").'
                )
            return replace(
                self.bootstrap()._estimates(check_probability(level, "level")), facts=facts
            )
        others = {"irf": self.irf_.copy, "fevd": self.fevd, "shocks": self.shocks}
        values = others.get(quantity, partial(self.historical_decomposition, split_exog=True))()
        return Estimates(axes, values, facts=facts)

    def _parts(self, variable: int) -> Floats:
        return self.historical_decomposition(split_exog=True)[:, variable]

    def _structures(self) -> Structures:
        check_is_fitted(self)
        form = self._coefficients[None], self._cholesky[None]
        return Structures.recursive(*form, self.lags_, self._cumulative, count_threads(self.n_jobs))
