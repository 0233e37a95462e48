"""The posterior of a structural VAR under sign, zero and narrative restrictions."""

from copy import deepcopy
from dataclasses import replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from pyident._display.progress import Progress, reports_progress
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
from pyident._kernels.chunks import take_rows
from pyident._kernels.hierarchy import CONSTANT
from pyident._kernels.random import draw_seed, split_seed
from pyident._parallel.threads import count_threads, one_blas_thread
from pyident._results.estimates import Estimates
from pyident._results.figures import plot_estimates
from pyident._statistics.weighted import best_draws
from pyident._typing import Floats, ProgressMode, RandomState
from pyident.exceptions import AccuracyWarning, InputError, _warn
from pyident.sets import Band
from pyident.svar import _report
from pyident.svar._identification.consistency import consistent_scheme
from pyident.svar._identification.dates import align_outside_series, locate_dates
from pyident.svar._identification.identified_set import check_variables, long_run_restrictions
from pyident.svar._identification.leverage import check_informative
from pyident.svar._identification.restrictions import Restriction
from pyident.svar._identification.scheme import VARLayout, items_of
from pyident.svar._identification.shorthand import read_restrictions
from pyident.svar._inference import bands as _bands
from pyident.svar._inference.ratios import describe_meanless, describe_unbounded_sets, without_mean
from pyident.svar._inference.response_density import log_response_density
from pyident.svar._inference.robust_bayes import RobustPosterior, identified_sets, rotations_needed
from pyident.svar._inference.shotgun import ShotgunRegion
from pyident.svar._posterior_output import PosteriorOutput
from pyident.svar._reduced_form.conjugate import Posterior
from pyident.svar._reduced_form.hierarchy import ReducedFormModel
from pyident.svar._reduced_form.least_squares import LaggedSample, keep_sample, read_sample
from pyident.svar._reduced_form.misfit import describe_misfit
from pyident.svar._reduced_form.priors import Prior, read_prior
from pyident.svar._reduced_form.stability import check_long_run
from pyident.svar._reduced_form.volatility import read_volatility
from pyident.svar._samplers.choice import (
    Method,
    draw_conditionally,
    draw_jointly,
    read_method,
    slices_each_set,
)
from pyident.svar._samplers.hyper_chains import HyperChains
from pyident.svar._samplers.mixture import MixtureSampler
from pyident.svar._samplers.posterior import Outcome, PosteriorSampler
from pyident.svar._structural.cumulative import read_cumulative
from pyident.svar._structural.normalization import apply_normalization, read_normalization
from pyident.svar._structural.structures import Structures

BandKind = Literal["pointwise", "joint", "hpd", "robust"]


@reports_progress
class BayesianSVAR(PosteriorOutput):
    """Draws from the posterior of a VAR that restrictions identify, at least in part.

    The model is that of `SignRestrictedVAR`. The reduced form has a normal-inverse-Wishart prior
    and the rotation a uniform one, and a draw of both is kept if it meets the restrictions. Zeros
    get the importance weights of Arias, Rubio-Ramírez and Waggoner (2018), and narratives those of
    Antolín-Díaz and Rubio-Ramírez (2018).

    The data never revise the prior on the rotation. `robust` shows how much is owed to it.

    Parameters
    ----------
    restrictions : list of restrictions, dict, frame or "recursive"
        As in `SignRestrictedVAR`. ``"recursive"`` is the model of `RecursiveVAR`.
    lags, horizon, trend, cumulative, normalize, max_lags
        As in `SignRestrictedVAR`.
    prior : "diffuse", "minnesota", "hierarchical", Minnesota or NormalInverseWishart
        The diffuse prior is that of Uhlig (2005): the posterior is centred on least squares, and Σ
        has as many degrees of freedom as there are observations. "hierarchical" is that of
        Giannone, Lenza and Primiceri (2015): `Minnesota` with all three of its settings "auto".
    volatility : "constant", "student", "stochastic" or Pandemic
        The errors of a period have the covariance s² Σ. For "student", s² is an independent inverse
        gamma variable, and one standard deviation is that at s = 1. For "stochastic", log s² is an
        AR(1) (Carriero, Clark and Marcellino, 2016), and Σ is the unconditional covariance.
    sampler : {"auto", "rejection", "slice"}
        Rejection gives independent draws. Slice sampling runs Markov chains on the same posterior,
        and reaches sets that are too thin for rejection. "auto" turns to it if under about one try
        in 2,000 passes and the fit would be slow, or if narrative weights are very uneven.
    n_draws : int
        The effective sample size to reach. With unequal weights or Markov chains, more draws are
        kept. Under slice sampling it is that of the worst response.
    posterior : {"joint", "conditional"}
        After a rejected rotation, the joint posterior draws a new reduced form. The conditional one
        of Giacomini and Kitagawa (2021) keeps it until a rotation passes, and has no weights.
    stable : bool
        Whether to keep only draws with every root inside the unit circle.
    standardize : bool
        The weights for zeros depend on the units of the series. True measures each in standard
        deviations of its residuals, which removes that. False takes the units as given, as
        Arias, Rubio-Ramírez and Waggoner do, and warns if unlike scales then drive the answer.
    level : float
        The default for bands, tables and plots.
    max_tries : int, optional
        By default a billion or 1,000 a draw, whichever is more, and 30 million if none is accepted.
    max_rotations : int
        The tries of rejection for one reduced form, in the conditional posterior and in `robust`.
    random_state : int, Generator, RandomState or None
        An int gives the same draws for any ``n_jobs`` and any order of the restrictions.
    n_jobs : int or None
    progress : bool or "auto"

    Attributes
    ----------
    irf_ : ndarray of shape (n_kept, horizon + 1, n_variables, n_shocks)
        The responses to shocks of one standard deviation, unless normalised.
    weights_ : ndarray of shape (n_kept,)
        They sum to 1.
    ess_ : float
        The effective sample size, 1 / Σ weights². With chains, it allows for their memory.
    rhat_ : float
        The largest R-hat between groups of chains, or 1 if the draws are independent.
    hyperparameters_ : dict of ndarray of shape (n_kept,)
        Those of the prior and of the volatility that were integrated out.
    volatility_ : ndarray of shape (n_kept, n_periods)
        Each period's s.
    log_marginal_likelihood_ : float or None
        Of the reduced form, without restrictions. It is None under an improper prior, and under
        "student" or "stochastic". Compare only fits of the same periods.
    sampler_ : "rejection" or "slice"
    restriction_probability_, restriction_probability_error_ : float or None
        The posterior probability, with a uniform rotation, that the restrictions hold, and its
        Monte Carlo standard error. They are None for the conditional posterior.
    n_tries_ : int
        Under slice sampling, the sweeps of all chains.
    acceptance_rate_ : float
        That of rejection, which negates and reorders columns. Slice sampling estimates it.
    coef_, intercept_, trend_coef_, exog_coef_, sigma_, residuals_ : ndarray
        As in `SignRestrictedVAR`, with a first axis for the draws.
    variable_names_, shock_names_, exog_names_, restrictions_, lags_, trend_, dates_
        As in `SignRestrictedVAR`.

    Examples
    --------
    >>> Y = np.random.default_rng(0).standard_normal((200, 2))
    >>> model = BayesianSVAR({"demand": {0: "+", 1: "+"}}, lags=1, random_state=0).fit(Y)
    >>> model.irf_.shape, model.credible_band(0.68).shape
    ((1000, 21, 2, 1), (21, 2, 1))
    """

    __metadata_request__fit: ClassVar[dict[str, bool]] = {"exog": True, "exclude": True}
    _robust: dict[tuple[int, int | None, int], RobustPosterior]
    _prior: Prior

    def __init__(
        self,
        restrictions: Any,
        *,
        lags: int | Literal["aic", "bic"] = 4,
        horizon: int = 20,
        trend: Literal["n", "c", "ct"] = "c",
        prior: Any = "diffuse",
        volatility: Any = "constant",
        sampler: Method = "auto",
        n_draws: int = 1000,
        posterior: Literal["joint", "conditional"] = "joint",
        stable: bool = False,
        standardize: bool = False,
        level: float = 0.95,
        cumulative: Any = False,
        normalize: Any = None,
        max_lags: int | None = None,
        max_tries: int | None = None,
        max_rotations: int = 1_000_000,
        random_state: RandomState = None,
        n_jobs: int | None = -1,
        progress: ProgressMode = "auto",
    ) -> None:
        self.restrictions = restrictions
        self.lags = lags
        self.horizon = horizon
        self.trend = trend
        self.prior = prior
        self.volatility = volatility
        self.sampler = sampler
        self.n_draws = n_draws
        self.posterior = posterior
        self.stable = stable
        self.standardize = standardize
        self.level = level
        self.cumulative = cumulative
        self.normalize = normalize
        self.max_lags = max_lags
        self.max_tries = max_tries
        self.max_rotations = max_rotations
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def fit(self, Y: Any, y: object = None, *, exog: Any = None, exclude: Any = None) -> Self:
        """Draw from the posterior. The arguments are those of `SignRestrictedVAR.fit`.

        Up to four last rows of ``Y`` may have NaN for values that are not yet published. They are
        left out of the estimation, and `forecast` starts with them.
        """
        is_recursive = isinstance(self.restrictions, str) and self.restrictions == "recursive"
        restrictions = [] if is_recursive else read_restrictions(self.restrictions)
        horizon = check_integer(self.horizon, "horizon", minimum=0, limit=HORIZON)
        level, prior = check_probability(self.level, "level"), read_prior(self.prior)
        warn_if_given(y, "Pass regressors as exog=.")
        with one_blas_thread():
            design = read_sample(
                Y, exog, self.lags, self.max_lags, self.trend, exclude, prior is None
            )
            shocks = list(dict.fromkeys(r.shock for r in restrictions)) or design.names
            normalization = read_normalization(self.normalize, shocks, design.names, horizon)
            form = ReducedFormModel(prior, read_volatility(self.volatility, design), design)
            outside = align_outside_series(restrictions, design)
            model = self._describe(restrictions, design, form).extended(restrictions, outside)
            stable, seed = check_flag(self.stable, "stable"), draw_seed(self.random_state)
            sampler = self._sampler(restrictions, model, form, stable, seed)
            outcome = self._draw(sampler, horizon)
            chains = sampler.chains if isinstance(sampler, MixtureSampler) else None
            cautions = describe_misfit(
                form, form.start if chains is None else chains.centre, design
            )
            draws, responses = _responses(outcome, sampler, horizon)
            meanless = without_mean(normalization, responses, sampler)
            apply_normalization(normalization, responses)
        cautions += [*outcome.cautions, *map(describe_meanless, meanless)]
        for caution in cautions:
            _warn(caution, AccuracyWarning)
        self._keep_sample(design)
        self._keep_draws(outcome, sampler, draws, responses)
        self._keep_hierarchy(form, chains, outcome.states)
        self.restrictions_, self._level, self._cautions = restrictions, level, cautions
        self._outside, self._normalization = outside, normalization
        self._meanless = [effect.shock for effect in meanless]
        return self

    def credible_band(
        self,
        level: float | None = None,
        kind: BandKind = "pointwise",
        *,
        variable: Any = None,
        shock: Any = None,
    ) -> Band:
        """Return a band around the responses, or around those of one variable or shock.

        Parameters
        ----------
        level : float, optional
        kind : {"pointwise", "joint", "hpd", "robust"}
            ``"pointwise"`` has equal tails for each response on its own. ``"joint"`` widens those
            until it holds all the chosen responses at once. ``"hpd"`` is the band of `hpd_region`,
            and ``"robust"`` that of `robust`.
        variable, shock : name or position, optional
        """
        level, (index, axes) = self._read_level(level), _bands.select(self._axes(), variable, shock)
        if check_choice(kind, "kind", ("pointwise", "joint", "hpd", "robust")) == "hpd":
            return self.hpd_region(level, variable, shock).band
        if kind == "robust" and self.restrictions_:
            band = self.robust().credible_band(level)
            return Band(band.lower[index], band.upper[index], axes)
        find = _bands.joint_ends if kind == "joint" else _bands.equal_tails
        lower, upper = find(self.irf_[index], self.weights_, level, count_threads(self.n_jobs))
        return Band(lower, upper, axes)

    def hpd_region(
        self, level: float | None = None, variable: Any = None, shock: Any = None
    ) -> ShotgunRegion:
        """Return the draws of highest posterior density, with their band and shotgun plot.

        Draws are ranked by the joint density of all their responses, as in Inoue and Kilian (2013).
        With hyperparameters, it is the density at their medians. ``variable`` and ``shock`` choose
        which responses to return.
        """
        level, (index, axes) = self._read_level(level), _bands.select(self._axes(), variable, shock)
        posterior, is_recursive = Posterior(*self._posterior), not self.restrictions_
        density = log_response_density(self._structures(), posterior, is_recursive)
        inside = best_draws(density, self.weights_, level)
        is_weighted = bool(np.ptp(self.weights_) > 0)
        return ShotgunRegion(take_rows(self.irf_[index], inside), axes, level, is_weighted)

    def robust(
        self, n_draws: int | None = None, *, epsilon: float = 0.01, delta: float = 0.01
    ) -> RobustPosterior:
        """Return the posterior of the identified set, which needs no prior on the rotation.

        The ends of each set are exact for one shock, if its restrictions are linear.
        Otherwise they are the range of as many rotations as make each response miss
        at most a share ``epsilon``, with probability ``1 - delta``. Thin sets get as many
        rotations by slice sampling, without that guarantee. The last result is remembered.

        Parameters
        ----------
        n_draws : int, optional
            Reduced forms. By default the estimator's ``n_draws``, but at most 1,000.
        epsilon, delta : float
        """
        check_is_fitted(self)
        if not self.restrictions_:
            raise InputError("A recursive model has no prior on the rotation. Use credible_band().")
        size = min(round(self.ess_), 1000) if n_draws is None else n_draws
        size, horizon = check_integer(size, "n_draws", minimum=1), self.irf_.shape[1] - 1
        check_memory(4 * size * self.irf_[0].size, f"{size:,} identified sets", "Ask for fewer.")
        sampler = self._fitted_sampler()
        key = size, rotations_needed(sampler, epsilon, delta), self._max_rotations()
        if key not in self._robust:
            with Progress(self.progress, "draws") as progress, one_blas_thread():
                sampler = self._fitted_sampler(is_whole=True) if self._hyperparameters else sampler
                by_slices = bool(key[1]) and slices_each_set(sampler, read_method(self.sampler))
                ends, flags, share = identified_sets(
                    sampler, horizon, *key, progress, self._normalization, by_slices=by_slices
                )
            np.copyto(ends, 0.0, where=~self.irf_.any(axis=0))  # zeros are exact
            notes = describe_unbounded_sets(
                self._normalization, ends, self._meanless if key[1] else ()
            )
            for note in notes:
                _warn(note, AccuracyWarning)
            labels = self._axes(), share, key[1], self._level, self._notes("irf") + notes
            self._robust = {
                key: RobustPosterior(ends, flags, *labels, "slice" if by_slices else "rejection")
            }
        return self._robust[key]

    def plausibility(self) -> float:
        """Return the posterior probability that the restrictions can hold at all, from `robust`."""
        return self.robust().plausibility

    def prior_informativeness(self, level: float | None = None) -> Floats:
        """Return 1 − (width of the pointwise band) / (width of the robust band), for each response.

        This is the part of the usual band's narrowness that the prior on the rotation supplies.
        """
        usual, robust = self.credible_band(level), self.credible_band(level, "robust")
        width = robust.upper - robust.lower
        ratio = np.divide(
            usual.upper - usual.lower, width, out=np.ones(width.shape), where=width > 0
        )
        return np.asarray(1 - ratio)

    def summary(self, level: float | None = None) -> Summary:
        """Return the model, and the median responses with their pointwise credible intervals."""
        return _report.summarise_posterior(self, self._estimates(level))

    def plot(
        self,
        ax: Any = None,
        *,
        level: Any = None,
        kind: BandKind = "pointwise",
        variable: Any = None,
        shock: Any = None,
        **style: Any,
    ) -> Any:
        """Draw the median responses within a band, as variables by shocks, and return the grid.

        Parameters
        ----------
        ax : grid of axes, optional
            Pass what another model's plot returned to overlay the two. The second gets another
            colour and another kind of line.
        level : float or list of floats, optional
            Several levels give nested bands.
        kind : as in `credible_band`
            A joint band is for all responses, and not only for those drawn.
        variable, shock : name, position or a list of them, optional
        **style
            Properties of the line, such as ``color`` and ``label``.
        """

        def estimates(level: float | None) -> Estimates:
            return replace(self._estimates(level), interval=self.credible_band(level, kind)._ends)

        chosen = self._estimates if kind == "pointwise" else estimates
        return plot_estimates(chosen, ax, level, style, variable=variable, shock=shock)

    def _describe(
        self, restrictions: list[Restriction], design: LaggedSample, form: ReducedFormModel
    ) -> VARLayout:
        names, n, posterior = design.names, len(design.names), form.usual
        check_variables(restrictions, names)
        if long_run := long_run_restrictions(restrictions):
            coef = posterior.mean[: design.lags * n].reshape(design.lags, n, n).mT
            check_long_run(coef, int(design.included.sum()), design.trend, long_run)
        spreads = posterior.spreads
        units = (
            spreads if check_flag(self.standardize, "standardize") else np.full(n, spreads.max())
        )
        periods = locate_dates(restrictions, design.series, design.lags)
        check_informative(restrictions, periods, design.included, form.leverage)
        cumulative = read_cumulative(self.cumulative, names)
        return VARLayout(names, design.lags, cumulative, periods, design.rows(), 1 / units)

    def _sampler(
        self,
        restrictions: list[Restriction],
        model: VARLayout,
        form: ReducedFormModel | Posterior,
        stable: bool,
        seed: int,
    ) -> PosteriorSampler:
        scheme = consistent_scheme(items_of(restrictions, model), model)
        n_threads = count_threads(self.n_jobs)
        if isinstance(form, Posterior) or form.is_conjugate:
            posterior = form if isinstance(form, Posterior) else form.usual
            return PosteriorSampler(scheme, model, posterior, stable, seed, n_threads)
        with Progress(self.progress, "warm-up") as progress:
            chains = HyperChains(form, split_seed(seed, 3)[2], n_threads, progress)
        centre = form.posterior_at(chains.centre)
        return MixtureSampler(scheme, model, centre, stable, seed, n_threads, chains)

    def _fitted_sampler(self, *, is_whole: bool = False) -> PosteriorSampler:
        """Unless it ``is_whole``, any hyperparameters are held at their medians."""
        data, form = self._data(), Posterior(*self._posterior)
        model = VARLayout(
            data.names, self.lags_, self._cumulative, self._periods, data.rows(), self._metric
        ).extended(self.restrictions_, self._outside)
        is_mixed = is_whole and self._hyperparameters
        whole = ReducedFormModel(self._prior, self._volatility, data) if is_mixed else form
        return self._sampler(self.restrictions_, model, whole, self._stable, self._seed)

    def _draw(self, sampler: PosteriorSampler, horizon: int) -> Outcome:
        n_draws = check_integer(self.n_draws, "n_draws", minimum=1)
        k, n = sampler.posterior.mean.shape
        n_shocks = len(sampler.scheme.names) or n
        size = n * ((horizon + 2) * n_shocks + k + n)
        check_memory(n_draws * size, f"{n_draws:,} draws", "Ask for fewer, or shorten the horizon.")
        method, max_tries = read_method(self.sampler), self.max_tries
        if max_tries is not None:
            max_tries = check_integer(max_tries, "max_tries", minimum=1)
        is_joint = check_choice(self.posterior, "posterior", ("joint", "conditional")) == "joint"
        with Progress(self.progress, "draws") as progress:
            if is_joint or not sampler.scheme.names:
                return draw_jointly(
                    sampler, method, n_draws, max_tries, 8 * size, horizon, progress
                )
            return draw_conditionally(
                sampler, method, n_draws, max_tries, self._max_rotations(), progress
            )

    def _max_rotations(self) -> int:
        return check_integer(self.max_rotations, "max_rotations", minimum=1, maximum=10**11)

    def _keep_sample(self, design: LaggedSample) -> None:
        keep_sample(self, design)
        self._regressors, self._values = design.regressors, design.values
        self._edge, self._encoding = design.series.edge, design.series.encoding

    def _keep_draws(
        self, outcome: Outcome, sampler: PosteriorSampler, draws: Structures, responses: Floats
    ) -> None:
        weights, model = outcome.draws.weights, sampler.model
        self.irf_, self.weights_ = responses, weights / weights.sum()
        self.sampler_, self.ess_, self.rhat_ = outcome.method, float(outcome.ess), outcome.rhat
        probability, error = outcome.probability or (None, None)
        self.restriction_probability_, self.restriction_probability_error_ = probability, error
        self.n_tries_, self.acceptance_rate_ = outcome.n_tries, outcome.acceptance_rate
        self.shock_names_ = sampler.scheme.names or list(model.variables)
        self._coefficients, self._cholesky = draws.coefficients, draws.cholesky
        self._columns = draws.columns
        self._cumulative = model.cumulative
        self._metric = model.metric
        self._periods = dict(model.periods)
        self._posterior: tuple[Floats, Floats, Floats, float] = (*sampler.posterior,)
        self._stable, self._seed = sampler.stable_only, sampler.seed
        self._robust = {}
        prior = self.prior if isinstance(self.prior, str) else type(self.prior).__name__
        self._method = (
            f"{self.posterior}, under the {prior} prior" + ", stable draws only" * self._stable
        )

    def _keep_hierarchy(
        self, form: ReducedFormModel, chains: HyperChains | None, states: Floats | None
    ) -> None:
        self._hyperparameters, self._prior = {}, None
        self._volatility_model = self._volatility_parameters = self._scales = None
        if chains is None or states is None:
            self.log_marginal_likelihood_ = form.log_joint_at_start()
            return
        self.log_marginal_likelihood_ = chains.log_marginal_likelihood
        self._hyperparameters, self._prior = form.hyperparameters(states), deepcopy(form.prior)
        if form.volatility.kind != CONSTANT:
            self._volatility_model, self._scales = form.volatility, form.scales_at(states)
            self._volatility_parameters = form.volatility_parameters(states).copy()


def _responses(
    outcome: Outcome, sampler: PosteriorSampler, horizon: int
) -> tuple[Structures, Floats]:
    (_, cholesky, columns, coefficients), model = outcome.draws, sampler.model
    settings = model.lags, model.cumulative, sampler.n_threads
    draws = Structures.recursive(coefficients, cholesky, *settings)
    if sampler.scheme.names:
        draws = Structures(coefficients, cholesky, columns, *settings)
    responses = draws.responses(horizon) if outcome.responses is None else outcome.responses
    for h, i, j, sign in sampler.scheme.direct(horizon, model.cumulative):
        if sign == 0:
            responses[:, h, i, j] = 0.0
    return draws, responses
