"""The recursively identified VAR."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Literal, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from pyident._display.progress import reports_progress
from pyident._display.summary import Summary
from pyident._guards.limits import HORIZON
from pyident._guards.memory import check_memory
from pyident._inputs.arguments import (
    check_choice,
    check_flag,
    check_integer,
    check_probability,
    warn_if_given,
)
from pyident._kernels.random import draw_seed
from pyident._parallel.threads import count_threads, one_blas_thread
from pyident._results.estimates import Estimates
from pyident._results.figures import plot_estimates
from pyident._results.tables import legend, tables_of
from pyident._typing import Floats, ProgressMode, RandomState
from pyident.exceptions import InputError
from pyident.svar import _report
from pyident.svar._inference.fitted_process import LagChoice
from pyident.svar._inference.residual_bootstrap import FittedSample
from pyident.svar._inference.var_bootstrap import Method, VARBootstrap
from pyident.svar._output import Quantity, StructuralOutput
from pyident.svar._reduced_form.least_squares import fit_reduced_form, keep_estimates
from pyident.svar._structural.cumulative import read_cumulative
from pyident.svar._structural.structures import Structures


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

    def bootstrap(
        self, n: int = 2000, *, method: Method = "studentized", random_state: RandomState = None
    ) -> VARBootstrap:
        """Refit to ``n`` series that start as the data do, driven by resampled residuals.

        Parameters
        ----------
        n : int
        method : {"studentized", "percentile"}
            The default corrects the bias of least squares, resamples blocks of residuals, and
            studentises every draw. It holds its level with persistent series, and nearly so when
            volatility moves. "percentile" is the plain residual bootstrap, whose bands are then
            much too short.
        random_state : int, Generator, RandomState or None
            None is the estimator's own.
        """
        check_is_fitted(self)
        n, size = check_integer(n, "n", minimum=2), self.irf_.size + self._coefficients.size
        if check_choice(method, "method", ("studentized", "percentile")) == "studentized":
            size = 3 * self.irf_.size
        check_memory(n * size, f"{n:,} bootstrap draws", "Ask for fewer, or shorten the horizon.")
        seed = draw_seed(self.random_state if random_state is None else random_state)
        sample, choice = FittedSample.of(self, len(self.irf_) - 1), LagChoice.of(self)
        return VARBootstrap(
            sample, self._axes(), n, method, choice, seed, self.n_jobs, self.progress
        )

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
        return Summary(
            "Recursive VAR", facts, tables_of(found), [legend(found), *found.notes] * bool(level)
        )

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
