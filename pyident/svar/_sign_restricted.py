"""The identified set of a VAR under sign, zero and ratio restrictions."""

from collections.abc import Hashable
from typing import Any, ClassVar, Literal, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from pyident._blocks import Tally
from pyident._inputs.arguments import check_integer
from pyident._random import draw_seed
from pyident._stored import Stored
from pyident._summary import Summary
from pyident._threads import count_threads, one_blas_thread
from pyident._typing import Booleans, Floats, ProgressMode, RandomState
from pyident.exceptions import DataWarning, _warn
from pyident.regions._bounds import Bound
from pyident.regions._guarantee import Accuracy
from pyident.sets import Band
from pyident.svar._exact import exact_ends
from pyident.svar._identification import Identification, check_variables, long_run_restrictions
from pyident.svar._reduced_form import ReducedForm, fit_reduced_form
from pyident.svar._report import summarise
from pyident.svar._responses import read_cumulative
from pyident.svar._restrictions import MAX_HORIZON, Restriction, read_restrictions
from pyident.svar._sampling import Sampler
from pyident.svar._stability import check_long_run


class SignRestrictedVAR(Stored, BaseEstimator):  # type: ignore[misc]
    """The range of impulse responses that the data and some restrictions allow.

    The model is ``y[t] = c + A[1] y[t-1] + ... + A[p] y[t-p] + B e[t]``, with uncorrelated shocks
    ``e`` of unit variance. Least squares gives the ``A`` and ``Σ = B B'``, which leaves
    ``B = chol(Σ) Q`` for any orthogonal ``Q``. The identified set holds the responses of every
    ``Q`` that meets the restrictions. `fit` draws such ``Q`` uniformly, as many as Montiel Olea and
    Nesbit (2019) call for, and keeps the range of each response.

    The set is evaluated at the estimates, so it shows no sampling uncertainty.

    Parameters
    ----------
    restrictions : list of Sign, Zero and Ratio, or dict
        The dict ``{"monetary": {"prices": "-", "rate": "+", "output": 0}}`` restricts impact.
    lags : int, "aic" or "bic"
    horizon : int
        The last horizon reported. Restrictions may go beyond it.
    trend : {"n", "c", "ct"}
        Nothing, a constant, or a constant and a linear trend.
    epsilon, delta : float
        With probability at least ``1 - delta``, at most a share ``epsilon`` of the admissible
        rotations have any response outside ``band_``.
    n_draws : int, optional
        A number of accepted rotations, to use in place of the one that ``epsilon`` calls for.
        With one restricted shock, 0 draws nothing and makes ``band_`` the exact band.
    cumulative : bool or list of variables
        The variables whose responses are summed over horizons, which turns differences into levels.
        Restrictions on them are on the sums, unless they say otherwise.
    max_lags : int, optional
        The most lags that "aic" and "bic" consider. The default is 12 (rows / 100)^(1/4), or fewer
        if the regressors would then take up more than half of the observations.
    bound : {"exact", "paper"}
        See `pyident.regions.required_draws`.
    max_tries : int, optional
        The most rotations to try. If it is reached, ``band_`` comes with a warning and a weaker
        guarantee. By default it is a billion or 1,000 a draw, whichever is more, and the search
        ends after 30 million if none was accepted.
    random_state : int, Generator, RandomState or None
        An int gives the same result for any ``n_jobs`` and any order of the restrictions.
    n_jobs : int or None
        Threads. -1 is every core that the process may use.
    progress : bool or "auto"
        "auto" shows a bar after two seconds, in a terminal or a notebook.

    Attributes
    ----------
    band_ : Band of shape (horizon + 1, n_variables, n_shocks)
        The range of the responses to shocks of one standard deviation.
    n_draws_, n_tries_ : int
        The rotations in the band, and those tried.
    acceptance_rate_ : float, or None if nothing was drawn
        The share of tries accepted, counting those accepted once a column was negated.
    variable_names_, shock_names_ : list
        The shocks are in the order first named.
    restrictions_ : list of Sign, Zero and Ratio
    lags_ : int
    trend_ : str
    coef_ : ndarray of shape (lags_, n_variables, n_variables)
        ``coef_[i, j, k]`` is the effect of variable k at lag i + 1 on variable j.
    intercept_, trend_coef_ : ndarray of shape (n_variables,)
        Zeros where the model has no such term. The trend is 1 in the first row.
    exog_coef_ : ndarray of shape (n_variables, len(exog_names_))
    exog_names_ : list
    sigma_ : ndarray of shape (n_variables, n_variables)
        The covariance of the residuals, corrected for degrees of freedom.
    residuals_ : ndarray of shape (n_rows - lags_, n_variables)
    dates_ : list of str, or None
        The date of each residual.

    Examples
    --------
    >>> Y = np.random.default_rng(0).standard_normal((200, 2))
    >>> model = SignRestrictedVAR({"demand": {0: "+", 1: "+"}}, lags=1, random_state=0).fit(Y)
    >>> model.band_.shape
    (21, 2, 1)
    >>> bool(model.exact_band().contains(model.sample(100)).all())
    True
    """

    __metadata_request__fit: ClassVar[dict[str, bool]] = {"exog": True}

    def __init__(
        self,
        restrictions: Any,
        *,
        lags: int | Literal["aic", "bic"] = 4,
        horizon: int = 20,
        trend: Literal["n", "c", "ct"] = "c",
        epsilon: float = 0.01,
        delta: float = 0.01,
        n_draws: int | None = None,
        cumulative: Any = False,
        max_lags: int | None = None,
        bound: Bound = "exact",
        max_tries: int | None = None,
        random_state: RandomState = None,
        n_jobs: int | None = -1,
        progress: ProgressMode = "auto",
    ) -> None:
        self.restrictions = restrictions
        self.lags = lags
        self.horizon = horizon
        self.trend = trend
        self.epsilon = epsilon
        self.delta = delta
        self.n_draws = n_draws
        self.cumulative = cumulative
        self.max_lags = max_lags
        self.bound = bound
        self.max_tries = max_tries
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def fit(self, Y: Any, y: object = None, *, exog: Any = None) -> Self:
        """Estimate the VAR and learn the band of its identified set.

        Parameters
        ----------
        Y : frame or array with a row for each period, or a fitted statsmodels VAR
            Dates may be in the index or in a column. A fitted VAR brings its own lags, trend and
            exogenous regressors, which replace those given here.
        y : ignored
        exog : frame or array, optional
            Exogenous regressors, with the same rows as ``Y``. Categories become indicators.
        """
        restrictions = read_restrictions(self.restrictions)
        horizon = check_integer(self.horizon, "horizon", minimum=0, maximum=MAX_HORIZON)
        accuracy = Accuracy(self.epsilon, self.delta, self.n_draws or None, self.bound)
        if y is not None:
            _warn("The second argument of fit is ignored. Pass regressors as exog=.", DataWarning)
        with one_blas_thread():
            var = fit_reduced_form(Y, exog, self.lags, self.max_lags, self.trend)
            names = var.series.endog.names
            cumulative = read_cumulative(self.cumulative, names)
            _check_restrictions(restrictions, var)
            problem = Identification(
                restrictions, names, var.coef, var.cholesky, cumulative, horizon
            )
        seed = draw_seed(self.random_state)
        axes = {"horizon": range(horizon + 1), "variable": names, "shock": problem.names}
        band, tally = self._find_band(self._sampler(problem, seed), accuracy, axes)

        self.band_: Band = band
        self.n_draws_, self.n_tries_ = tally.n_kept, tally.n_tries
        self.acceptance_rate_ = tally.rate if tally.n_tries else None
        self.restrictions_, self.shock_names_ = restrictions, problem.names
        self._cumulative: Booleans = cumulative
        self._seed = seed
        self._keep_reduced_form(var)
        return self

    def exact_band(self) -> Band:
        """Return the ends of the identified set, found by optimisation. It contains ``band_``.

        This needs restrictions on one shock only. The bounds are those of Gafarov, Meier and
        Montiel Olea (2018).
        """
        lower, upper = exact_ends(self._problem(), count_threads(self.n_jobs))
        return Band(lower, upper, self.band_.axes)

    def sample(self, n: int = 1, *, random_state: RandomState = None) -> Floats:
        """Return the responses of ``n`` admissible rotations, with shape ``(n, *band_.shape)``.

        By default these are the draws behind ``band_``, in order, and then those that would have
        followed. Give ``random_state`` for others.
        """
        problem = self._problem()
        seed = self._seed if random_state is None else draw_seed(random_state)
        return self._sampler(problem, seed).draws(check_integer(n, "n", minimum=0))

    def summary(self) -> Summary:
        """Return the model, the bands and their guarantee, to print or to show in a notebook."""
        check_is_fitted(self)
        return summarise(self, self._cumulative)

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw ``band_`` as a grid of variables by shocks, and return the grid. See `Band.plot`."""
        check_is_fitted(self)
        return self.band_.plot(ax, **options)

    def _find_band(self, sampler: Sampler, accuracy: Accuracy, axes: Any) -> tuple[Band, Tally]:
        if self.n_draws == 0:
            return Band(*exact_ends(sampler.problem, sampler.n_threads), axes), Tally()
        n_draws = accuracy.draws_for(int(np.prod(sampler.problem.shape)))
        lower, upper, tally = sampler.band(n_draws)
        return accuracy.band(lower, upper, axes, tally.n_kept, tally.n_kept == n_draws), tally

    def _keep_reduced_form(self, var: ReducedForm) -> None:
        endog = var.series.endog
        self.variable_names_: list[Hashable] = endog.names
        self.exog_names_ = var.series.exog.names
        self.n_features_in_ = len(endog.names)
        self.lags_, self.trend_ = len(var.coef), var.trend
        self.coef_, self.exog_coef_ = var.coef, var.exog_coef
        self.intercept_, self.trend_coef_ = var.intercept, var.trend_coef
        self.sigma_, self.residuals_ = var.cholesky @ var.cholesky.T, var.residuals
        self.dates_ = None if var.series.dates is None else endog.row_labels[self.lags_ :].tolist()
        self._cholesky = var.cholesky

    def _problem(self) -> Identification:
        check_is_fitted(self)
        return Identification(
            self.restrictions_,
            self.variable_names_,
            self.coef_,
            self._cholesky,
            self._cumulative,
            self.band_.shape[0] - 1,
        )

    def _sampler(self, problem: Identification, seed: int) -> Sampler:
        return Sampler(problem, seed, self.max_tries, count_threads(self.n_jobs), self.progress)


def _check_restrictions(restrictions: list[Restriction], var: ReducedForm) -> None:
    check_variables(restrictions, var.series.endog.names)
    if long_run := long_run_restrictions(restrictions):
        check_long_run(var.coef, len(var.residuals), var.trend, long_run)
