"""The identified set of a VAR under sign, zero and narrative restrictions."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Literal, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from pyident._display.progress import reports_progress
from pyident._display.summary import Summary
from pyident._guards.limits import HORIZON
from pyident._inputs.arguments import check_choice, check_integer, check_probability, warn_if_given
from pyident._kernels.random import draw_seed, split_seed
from pyident._parallel.blocks import Tally
from pyident._parallel.threads import count_threads, one_blas_thread
from pyident._persistence.stored import Stored
from pyident._results.coverage import CoverageCheck, Experiment
from pyident._results.estimates import Axes, Estimates
from pyident._results.figures import plot_estimates
from pyident._statistics.least_squares import (
    leverage,
)
from pyident._typing import Booleans, Floats, ProgressMode, RandomState
from pyident.exceptions import AccuracyWarning, InputError, _warn
from pyident.regions._bounds import Bound
from pyident.regions._guarantee import Accuracy
from pyident.sets import Band
from pyident.svar._identification.dates import align_outside_series, locate_dates
from pyident.svar._identification.identified_set import (
    IdentifiedSet,
    check_variables,
    long_run_restrictions,
)
from pyident.svar._identification.leverage import check_informative
from pyident.svar._identification.restrictions import Restriction
from pyident.svar._identification.shorthand import read_restrictions
from pyident.svar._inference.fitted_process import BLIND_TO, FittedProcess, LagChoice, inner_draws
from pyident.svar._inference.residual_bootstrap import FittedSample
from pyident.svar._inference.set_band import SetBand
from pyident.svar._reduced_form.least_squares import ReducedForm, fit_reduced_form, keep_estimates
from pyident.svar._reduced_form.stability import check_long_run
from pyident.svar._report import facts_to_compare, summarise
from pyident.svar._samplers import choice
from pyident.svar._samplers.exact_ends import (
    check_exact,
    describe_unbounded,
    has_exact_ends,
    region_ends,
)
from pyident.svar._samplers.rejection import Sampler
from pyident.svar._structural.cumulative import read_cumulative
from pyident.svar._structural.normalization import (
    how_to_bound,
    normalization_notes,
    read_normalization,
)

Method = Literal["studentized", "delta"]


@reports_progress
class SignRestrictedVAR(Stored, BaseEstimator):  # type: ignore[misc]
    """The range of impulse responses that the data and some restrictions allow.

    The model is ``y[t] = c + A[1] y[t-1] + ... + A[p] y[t-p] + B e[t]``, with uncorrelated shocks
    ``e`` of unit variance. Least squares gives the ``A`` and ``Σ = B B'``, which leaves
    ``B = chol(Σ) Q`` for any orthogonal ``Q``. The identified set holds the responses of every
    ``Q`` that meets the restrictions. `fit` draws such ``Q`` uniformly, as many as Montiel Olea and
    Nesbit (2019) call for, and keeps the range of each response.

    The set is evaluated at the estimates, so it shows no sampling uncertainty. `confidence_band`
    and `BayesianSVAR` do.

    Parameters
    ----------
    restrictions : list of restrictions, dict or frame
        `Sign`, `Zero`, `Bound`, `Ratio`, `Coefficient`, `VarianceShare`, `Correlation`, `ShockSign`
        and `Contribution`. The dict ``{"monetary": {"prices": "-", "rate": "+", "output": 0}}``
        restricts impact. So does a frame with a row for each variable and a column for each shock.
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
    sampler : {"auto", "rejection", "slice"}
        Slice sampling reaches sets that are too thin for rejection. It keeps as many draws, but
        they come from Markov chains, and so ``band_`` has no guarantee. "auto" turns to it only if
        rejection would need over 300 million tries, and 2,000 for each draw.
    cumulative : bool or list of variables
        The variables whose responses are summed over horizons, which turns differences into levels.
        Restrictions on them are on the sums, unless they say otherwise.
    normalize : dict, optional
        ``{"monetary": ("rate", 0.25)}`` scales that shock to move that variable by so much on
        impact, or at a horizon that is given third. Restrictions stay on shocks of one standard
        deviation. If that response can be 0, the set can be unbounded (Read, 2022), with a warning.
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
        The range of the responses to shocks of one standard deviation, unless normalised.
    sampler_ : "rejection" or "slice"
    n_draws_, n_tries_ : int
        The rotations in the band, and those tried, or the sweeps of the slice sampler.
    acceptance_rate_ : float, or None if nothing was drawn
        The share of tries accepted, counting those accepted once a column was negated or
        matched to another shock. Slice sampling estimates it.
    variable_names_, shock_names_ : list
        The shocks are in the order first named.
    restrictions_ : list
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
        In an excluded period, these are its forecast errors.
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

    __metadata_request__fit: ClassVar[dict[str, bool]] = {"exog": True, "exclude": True}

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
        sampler: choice.Method = "auto",
        cumulative: Any = False,
        normalize: Any = None,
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
        self.sampler = sampler
        self.cumulative = cumulative
        self.normalize = normalize
        self.max_lags = max_lags
        self.bound = bound
        self.max_tries = max_tries
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def fit(self, Y: Any, y: object = None, *, exog: Any = None, exclude: Any = None) -> Self:
        """Estimate the VAR and learn the band of its identified set.

        Parameters
        ----------
        Y : frame or array with a row for each period, or a fitted statsmodels VAR
            Dates may be in the index or in a column. A fitted VAR brings its own lags, trend and
            exogenous regressors, which replace those given here.
        y : ignored
        exog : frame or array, optional
            Exogenous regressors, with the same rows as ``Y``. Categories become indicators.
        exclude : date, (first, last), or a list of those, optional
            Periods to leave out of the estimation, such as ``("2020Q1", "2020Q4")``. They keep
            their dates, have no shocks, and still serve as lags.
        """
        restrictions = read_restrictions(self.restrictions)
        horizon = check_integer(self.horizon, "horizon", minimum=0, limit=HORIZON)
        n_draws = (
            None if self.n_draws is None else check_integer(self.n_draws, "n_draws", minimum=0)
        )
        accuracy = Accuracy(self.epsilon, self.delta, n_draws or None, self.bound)
        warn_if_given(y, "Pass regressors as exog=.")
        with one_blas_thread():
            var = fit_reduced_form(Y, exog, self.lags, self.max_lags, self.trend, exclude)
            design, cumulative = var.design, read_cumulative(self.cumulative, var.design.names)
            periods, outside = _place_restrictions(restrictions, var)
            shocks = list(dict.fromkeys(r.shock for r in restrictions))
            normalization = read_normalization(self.normalize, shocks, design.names, horizon)
            known = np.vstack([*var.coef.mT]), var.cholesky, var.residuals, cumulative, periods
            problem = IdentifiedSet.at(
                restrictions, design.names, *known, horizon, normalization, outside
            )
            seed = draw_seed(self.random_state)
            sampler, method = self._rejection(problem, seed), choice.read_method(self.sampler)
            if n_draws != 0:
                wanted = accuracy.draws_for(int(np.prod(problem.shape)))
                sampler = choice.rotation_sampler(sampler, method, wanted)
            band, tally, cautions = self._find_band(sampler, restrictions, accuracy)
        for caution in cautions:
            _warn(caution, AccuracyWarning)

        self.band_: Band = band
        self.sampler_, self.n_draws_, self.n_tries_ = sampler.name, tally.n_kept, tally.n_tries
        self.acceptance_rate_ = tally.rate if tally.n_tries else None
        self.restrictions_, self.shock_names_ = restrictions, problem.names
        self._cumulative: Booleans = cumulative
        self._seed, self._periods, self._regressors = seed, periods, design.regressors
        self._outside, self._normalization, self._cautions = outside, normalization, cautions
        keep_estimates(self, var)
        return self

    def exact_band(self) -> Band:
        """Return the ends of the identified set, found by optimisation. It contains ``band_``.

        This needs linear restrictions, on one shock only. The bounds are those of Gafarov, Meier
        and Montiel Olea (2018). Under ``normalize`` an end may be infinite.
        """
        return _exact_band(self._problem(), self.restrictions_, count_threads(self.n_jobs))

    def optimized_band(self) -> Band:
        """Return ``band_``, with each end pushed outward by local optimisation.

        It serves for any restrictions, on any number of shocks. An admissible rotation attains
        each end, so the band lies within the identified set. The search is local, and can fall
        short. Where `exact_band` exists, this is that.
        """
        problem = self._problem()
        if has_exact_ends(self.restrictions_):
            return self.exact_band()
        with one_blas_thread():
            lower, upper = choice.as_slices(self._rejection(problem, self._seed)).climb()
        band = self.band_
        return Band(np.minimum(lower, band.lower), np.maximum(upper, band.upper), band.axes)

    def fevd(self) -> Band:
        """Return the range of each shock's share of the variance of forecast errors.

        It is over the rotations behind ``band_``, and has the same guarantee.
        """
        problem = self._problem()
        accuracy = Accuracy(self.epsilon, self.delta, self.n_draws or None, self.bound)
        n_draws = accuracy.draws_for(self.band_.lower.size)
        with one_blas_thread():
            lower, upper, tally = self._sampler(problem, self._seed).band(n_draws, of_shares=True)
        if self.sampler_ == "slice":
            return Band(lower, upper.clip(max=1), self.band_.axes)
        is_complete = tally.n_kept == n_draws
        return accuracy.band(lower, upper.clip(max=1), self.band_.axes, tally.n_kept, is_complete)

    def confidence_band(
        self,
        level: float = 0.95,
        *,
        method: Method = "studentized",
        n_draws: int = 999,
        random_state: RandomState = None,
    ) -> Band:
        """Return an interval for each response that covers its identified set.

        This needs one shock, and an identified set that is not close to empty.

        Parameters
        ----------
        level : float
        method : {"studentized", "delta"}
            The default moves out the bias-corrected ends of `exact_band`, by the studentised block
            bootstrap of `RecursiveVAR`. "delta" is the delta method of Gafarov, Meier and Montiel
            Olea (2018), which covers too little if the series are short or persistent.
        n_draws : int
            Of the bootstrap.
        random_state : int, Generator, RandomState or None
            None gives the same draws at every call.
        """
        finder, sample = self._set_band(level, method, n_draws)
        seed = self._seed if random_state is None else draw_seed(random_state)
        with one_blas_thread():
            ends = finder.ends(sample, seed, count_threads(self.n_jobs), self.progress)
        if np.isinf(ends).any() and not self._cautions:
            _warn(
                "The normalised confidence band is unbounded, since the normalising response is "
                f"not significantly different from 0. {how_to_bound(self._normalization[0])}",
                AccuracyWarning,
            )
        lower, upper = ends.reshape(2, *self.band_.shape)
        return Band(lower, upper, self.band_.axes)

    def check_coverage(
        self,
        level: float = 0.95,
        n: int = 500,
        *,
        method: Method = "studentized",
        random_state: RandomState = None,
    ) -> CoverageCheck:
        """Measure how often `confidence_band` holds the identified set in ``n`` samples like yours.

        The samples are those of `VARBootstrap.check_coverage`.
        """
        finder, sample = self._set_band(
            level, method, inner_draws(check_probability(level, "level"), 999)
        )
        seed = split_seed(self._seed, 5)[4] if random_state is None else draw_seed(random_state)
        with one_blas_thread():
            process = FittedProcess.fit(sample, LagChoice.of(self), seed)
            truth, envelope = finder.envelope(
                process.truth, replace(sample, cholesky=process.truth.cholesky)
            )
        ends, process = envelope.ends.reshape(2, *self.band_.shape), replace(process, truth=truth)
        how = f"the studentised block bootstrap, with {finder.n_draws:,} draws"
        facts = [
            ("Method", "the delta method" if method == "delta" else how),
            ("Process", process.description),
        ]
        counts = np.reshape(~envelope.is_pinned.all(axis=0), self.band_.shape)
        for effect in self._normalization:
            counts[effect.at] = False
        replicate = partial(finder.replicate, process, ends)
        return Experiment(replicate, self.band_.axes, level, facts, BLIND_TO, counts).run(
            n, seed, self.n_jobs, self.progress
        )

    def sample(self, n: int = 1, *, random_state: RandomState = None) -> Floats:
        """Return the responses of ``n`` admissible rotations, with shape ``(n, *band_.shape)``.

        By default these are the draws behind ``band_``, in order, and then those that would have
        followed. Give ``random_state`` for others.
        """
        problem = self._problem()
        seed = self._seed if random_state is None else draw_seed(random_state)
        return self._sampler(problem, seed).draws(check_integer(n, "n", minimum=0))

    def summary(self, level: float | None = None) -> Summary:
        """Return the model, ``band_`` and its guarantee. A ``level`` adds `confidence_band`."""
        return summarise(self, self._estimates(level), has_exact_ends(self.restrictions_))

    def to_frame(self, level: float | None = None) -> Any:
        """Return ``band_`` as a pandas frame. A ``level`` adds `confidence_band`."""
        return self._estimates(level).to_frame()

    def plot(
        self,
        ax: Any = None,
        *,
        level: Any = None,
        variable: Any = None,
        shock: Any = None,
        **style: Any,
    ) -> Any:
        """Shade ``band_``, and with a ``level`` dash `confidence_band`. See `BayesianSVAR.plot`."""
        return plot_estimates(self._estimates, ax, level, style, variable=variable, shock=shock)

    def _estimates(self, level: float | None) -> Estimates:
        check_is_fitted(self)
        found = replace(self.band_._estimates(), facts=facts_to_compare(self))
        notes = normalization_notes(self._normalization, len(self.shock_names_))
        found = replace(found, notes=[*found.notes, *notes, *self._cautions])
        if level is None:
            return found
        level = check_probability(level, "level")
        if has_exact_ends(self.restrictions_) and not (self._periods or self._outside):
            return replace(found, interval=self.confidence_band(level)._ends, level=level)
        _warn(
            "The identified set is shown without a confidence band, which needs one shock and "
            'linear restrictions. BayesianSVAR has credible_band(kind="robust").',
            AccuracyWarning,
        )
        return found

    def _find_band(
        self, sampler: Sampler, restrictions: list[Restriction], accuracy: Accuracy
    ) -> tuple[Band, Tally, list[str]]:
        problem, seen = sampler.problem, list[Floats]()
        if self.n_draws == 0:
            band, tally = _exact_band(problem, restrictions, sampler.n_threads), Tally()
        else:
            n_draws = accuracy.draws_for(int(np.prod(problem.shape)))
            lower, upper, tally = sampler.band(n_draws, seen=seen)
            band = accuracy.band(
                lower, upper, _axes(problem), tally.n_kept, tally.n_kept == n_draws
            )
            if sampler.name == "slice":
                band = Band(lower, upper, band.axes)
        return band, tally, describe_unbounded(problem, has_exact_ends(restrictions), seen)

    def _set_band(self, level: float, method: str, n_draws: int) -> tuple[SetBand, FittedSample]:
        check_is_fitted(self)
        level = check_probability(level, "level")
        n_draws = check_integer(n_draws, "n_draws", minimum=2)
        method = check_choice(method, "method", ("studentized", "delta"))
        remedy = 'Use BayesianSVAR, and its credible_band(kind="robust").'
        check_exact(self.restrictions_, "confidence_band()", remedy)
        if self._periods or self._outside:
            kind = "narrative restrictions" if self._periods else "a Correlation"
            raise InputError(f"confidence_band() has no theory for {kind}. {remedy}")
        finder = SetBand(self.restrictions_, self.variable_names_, level, method, n_draws)
        return finder, FittedSample.of(self, self.band_.shape[0] - 1)

    def _problem(self) -> IdentifiedSet:
        check_is_fitted(self)
        known = np.vstack([*self.coef_.mT]), self._cholesky, self.residuals_, self._cumulative
        return IdentifiedSet.at(
            self.restrictions_,
            self.variable_names_,
            *known,
            self._periods,
            self.band_.shape[0] - 1,
            self._normalization,
            self._outside,
        )

    def _sampler(self, problem: IdentifiedSet, seed: int) -> Sampler:
        sampler = self._rejection(problem, seed)
        return choice.as_slices(sampler) if self.sampler_ == "slice" else sampler

    def _rejection(self, problem: IdentifiedSet, seed: int) -> Sampler:
        return Sampler(problem, seed, self.max_tries, count_threads(self.n_jobs), self.progress)


def _axes(problem: IdentifiedSet) -> Axes:
    horizons = range(problem.shape[0])
    return {"horizon": horizons, "variable": problem.model.variables, "shock": problem.names}


def _exact_band(problem: IdentifiedSet, restrictions: list[Restriction], n_threads: int) -> Band:
    check_exact(restrictions, "exact_band()", "Use optimized_band(), or the sampled band_.")
    ends = region_ends(
        problem.shocks[0].region, problem.responses, n_threads, *problem.normalization
    )
    assert ends is not None
    lower, upper = ends.reshape(2, *problem.shape)
    return Band(lower, upper, _axes(problem))


def _place_restrictions(
    restrictions: list[Restriction], var: ReducedForm
) -> tuple[dict[Hashable, int], dict[Hashable, Floats]]:
    """Check them against the estimates, and return their dates and their outside series."""
    design, kept = var.design, var.design.regressors[var.design.included]
    check_variables(restrictions, design.names)
    if long_run := long_run_restrictions(restrictions):
        check_long_run(var.coef, len(kept), design.trend, long_run)
    periods = locate_dates(restrictions, design.series, design.lags)
    places = design.included.cumsum() - 1
    check_informative(restrictions, periods, design.included, lambda t: leverage(kept, places[t]))
    return periods, align_outside_series(restrictions, design)
