"""The recursively identified VAR."""

from typing import Any, ClassVar, Literal, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from pyident._display.progress import reports_progress
from pyident._display.summary import Summary
from pyident._guards.limits import HORIZON
from pyident._guards.memory import check_memory
from pyident._inputs.arguments import (
    check_choice,
    check_integer,
    warn_if_given,
)
from pyident._kernels.random import draw_seed
from pyident._parallel.threads import one_blas_thread
from pyident._results.estimates import Estimates
from pyident._results.figures import plot_estimates
from pyident._results.tables import legend, tables_of
from pyident._typing import Floats, ProgressMode, RandomState
from pyident.svar import _report
from pyident.svar._inference.fitted_process import LagChoice
from pyident.svar._inference.residual_bootstrap import FittedSample
from pyident.svar._inference.var_bootstrap import Method, VARBootstrap
from pyident.svar._output import PointOutput
from pyident.svar._reduced_form.least_squares import fit_reduced_form
from pyident.svar._structural.cumulative import read_cumulative
from pyident.svar._structural.normalization import apply_normalization, read_normalization
from pyident.svar._structural.structures import Structures


@reports_progress
class RecursiveVAR(PointOutput):
    """A VAR in which no variable responds on impact to the shocks of later columns.

    The impact matrix is the Cholesky factor of the residuals' covariance. Each shock is named after
    its column.

    Parameters
    ----------
    lags, horizon, trend, cumulative, normalize, max_lags
        As in `SignRestrictedVAR`.
    random_state, n_jobs, progress
        For `bootstrap`.

    Attributes
    ----------
    irf_ : ndarray of shape (horizon + 1, n_variables, n_variables)
        The responses to shocks of one standard deviation, unless normalised.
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

    __metadata_request__fit: ClassVar[dict[str, bool]] = {"exog": True, "exclude": True}

    def __init__(
        self,
        *,
        lags: int | Literal["aic", "bic"] = 4,
        horizon: int = 20,
        trend: Literal["n", "c", "ct"] = "c",
        cumulative: Any = False,
        normalize: Any = None,
        max_lags: int | None = None,
        random_state: RandomState = None,
        n_jobs: int | None = -1,
        progress: ProgressMode = "auto",
    ) -> None:
        self.lags = lags
        self.horizon = horizon
        self.trend = trend
        self.cumulative = cumulative
        self.normalize = normalize
        self.max_lags = max_lags
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def fit(self, Y: Any, y: object = None, *, exog: Any = None, exclude: Any = None) -> Self:
        """Estimate the VAR by least squares. The arguments are those of `SignRestrictedVAR.fit`."""
        horizon = check_integer(self.horizon, "horizon", minimum=0, limit=HORIZON)
        warn_if_given(y, "Pass regressors as exog=.")
        with one_blas_thread():
            var = fit_reduced_form(Y, exog, self.lags, self.max_lags, self.trend, exclude)
        names, lags = var.design.names, var.design.lags
        cumulative = read_cumulative(self.cumulative, names)
        normalization = read_normalization(self.normalize, names, names, horizon)
        estimate = Structures.recursive(
            var.coefficients[None], var.cholesky[None], lags, cumulative, 1
        )
        self.irf_ = apply_normalization(normalization, estimate.responses(horizon)[0])
        self._keep(var, names, cumulative, normalization)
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

    def summary(self, level: float | None = None) -> Summary:
        """Return the model and its responses. A ``level`` adds the band of `bootstrap`."""
        found = self._estimates(level)
        notes = [legend(found), *_report.other_notes(self, found)] * bool(level)
        return Summary("Recursive VAR", _report.describe_var(self), tables_of(found), notes)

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

    def _with_band(self, level: float) -> Estimates:
        return self.bootstrap()._estimates(level)

    def _columns(self) -> Floats:
        return np.eye(len(self._cholesky))
