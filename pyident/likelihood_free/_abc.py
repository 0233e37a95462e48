"""Approximate Bayesian computation with a calibrated tolerance."""

from collections.abc import Hashable, Mapping
from contextlib import nullcontext
from numbers import Integral, Real
from typing import Any, ClassVar, Literal, Self

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.utils.validation import check_is_fitted

from pyident._display.progress import Progress, reports_progress
from pyident._display.summary import Summary
from pyident._display.table import number
from pyident._guards.memory import check_memory
from pyident._inputs.arguments import (
    check_choice,
    check_integer,
    check_probability,
    is_among,
    warn_if_given,
)
from pyident._inputs.frames import in_order
from pyident._kernels.random import draw_seed, split_seed
from pyident._parallel.threads import count_threads, one_blas_thread
from pyident._persistence.spellings import released_as
from pyident._persistence.stored import Stored
from pyident._results.estimates import Estimates, hull
from pyident._typing import Booleans, Floats, ProgressMode, RandomState
from pyident.compiled._function import is_compiled
from pyident.exceptions import AccuracyWarning, DataWarning, InputError, _warn
from pyident.likelihood_free import _report
from pyident.likelihood_free._model.distance import Kernel, read_observed
from pyident.likelihood_free._model.labels import as_simulated, statistic_names
from pyident.likelihood_free._model.prior import Prior
from pyident.likelihood_free._model.simulator import read_simulator
from pyident.likelihood_free._model.table import SimulationTable, read_simulations
from pyident.likelihood_free._samplers.adaptive import spend_budget
from pyident.likelihood_free._samplers.calibration import describe_failure
from pyident.likelihood_free._samplers.posterior import resample, weigh
from pyident.likelihood_free._samplers.rejection import Sample, reject
from pyident.likelihood_free._samplers.sequential import sample_sequentially
from pyident.likelihood_free._samplers.settings import Settings, read_settings
from pyident.likelihood_free._samplers.sources import Simulation, StoredSimulations
from pyident.likelihood_free._sets.confidence import invert_test
from pyident.likelihood_free._sets.credible import (
    covering_set,
    importance_set,
    in_joint_set,
    in_likeliest_cells,
    marginal_set,
)
from pyident.likelihood_free._sets.monte_carlo_test import MonteCarloTest, default_n_simulations
from pyident.likelihood_free._sets.region import Region
from pyident.likelihood_free._sets.target import Target, read_target
from pyident.sets import IntervalSet

_FEW_DRAWS = 100
_CANDIDATES = 1000  # about as many as a confidence set tests


def _starts_with_a_level(model: Any, first: Any, *_: Any, **__: Any) -> bool:
    is_fraction = isinstance(first, Real) and not isinstance(first, Integral)
    return (first is None or is_fraction) and not is_among(
        first, getattr(model, "parameter_names_", ())
    )


@reports_progress
class CalibratedABC(Stored, BaseEstimator):  # type: ignore[misc]
    """Inference for a model that can be simulated, and whose parameters may be only bounded.

    The posterior is π(θ) E[K(‖T − T̂‖ / ε) | θ], for simulated statistics T and observed ones T̂.
    With a small ε it lies inside the identified set, and its credible sets undercover. Algorithm 1
    of Alvarez (2023) looks for an ε that mends this, and finds one mainly under a flat prior.
    `confidence_set` holds its level under any prior.

    Parameters
    ----------
    simulator : callable or compiled function
        ``simulator(theta, rng)`` takes an array (m, p) and a NumPy generator, and returns
        statistics of shape (m, d) or (m,). See also `one_at_a_time` and `pyident.compiled`.
    prior : frozen scipy.stats distribution, or a list or dict of them
        The columns of ``theta``, independent and in this order. A dict's keys name them. A joint
        distribution, such as ``dirichlet``, takes several columns.
    n_simulations : int
        For ``sampler="smc"`` with an ``epsilon``, the most that may be used.
    level : float
        1 − α, for calibration and as the default of the sets.
    epsilon : "auto" or float
        The tolerance. ``"auto"`` calibrates it, and needs a single statistic. But with
        ``sampler="smc"`` it is the smallest that ``n_simulations`` allows, and otherwise with
        ``adjust`` or ``summaries`` it accepts the nearest 1%.
    acceptance_rate : float, optional
        In place of ``epsilon``: use the tolerance that accepts this share of the simulations.
    kernel : {"uniform", "epanechnikov", "gaussian"}
        K. For the Gaussian kernel, ε is the standard deviation.
    scale : "auto", float or array
        Divides the statistics. ``"auto"`` leaves one statistic in its own units, and divides each
        of several by its robust standard deviation: under the prior, or for ``sampler="smc"``
        without an ``epsilon``, under its latest proposal (Prangle, 2017).
    acceptance_range : (float, float)
        The acceptance rates of the smallest and largest tolerances that calibration tries.
    epsilon_range : (float, float), optional
        Those tolerances themselves.
    bandwidth, step : float, optional
        The half-width of the shells, by default the smallest tolerance; and the step of the search,
        by default a hundredth of its range.
    max_draws : int, optional
        How many accepted draws rejection keeps. By default all, or 250,000 when it calibrates.
    sampler : {"rejection", "smc"}
        Sequential Monte Carlo reaches tolerances at which rejection accepts too little.
    n_particles : int
        The number of draws from ``sampler="smc"``. Without an ``epsilon``, the effective number.
    adjust : {None, "linear"}
        Regression adjustment (Beaumont, Zhang and Balding, 2002), within the prior's support.
    summaries : None, "learned" or a scikit-learn regressor
        Measure distances between predictions of the parameters' first two moments (Fearnhead and
        Prangle, 2012). ``"learned"`` predicts by least squares and a small neural network, and
        keeps the statistics as they are if there are no more of them than parameters.
    random_state : int, Generator, RandomState or None
    n_jobs : int or None
        Threads for a compiled simulator, and worker processes for a slow Python one.
    progress : bool or "auto"

    Attributes
    ----------
    draws_ : ndarray of shape (n_draws, n_parameters)
    weights_ : ndarray of shape (n_draws,)
        They sum to 1.
    distances_ : ndarray of shape (n_draws,)
    ess_ : float
        The effective number of draws. For SMC to a given tolerance, it allows for their ancestry.
    epsilon_ : float
    calibrated_ : bool
        Whether Algorithm 1 ran and found a tolerance.
    calibration_path_ : CalibrationPath or None
    acceptance_rate_ : float
        The share of valid simulations from the prior within ``epsilon_``. SMC estimates it.
    n_simulations_, n_invalid_ : int
        How many were run, and how many of those had a NaN or infinite statistic.
    observed_, scale_ : ndarray of shape (n_statistics,)
        With ``summaries``, ``scale_`` has a 1 for each summary.
    parameter_names_ : list

    Examples
    --------
    >>> from scipy import stats
    >>> def simulator(theta, rng):
    ...     return theta[:, 0] + theta[:, 1] + 0.05 * rng.standard_normal(len(theta))
    >>> prior = {"a": stats.uniform(), "b": stats.uniform()}
    >>> model = CalibratedABC(simulator, prior, random_state=0).fit(0.6)
    >>> model.calibrated_, f"{model.confidence_set('a'):.1f}"
    (True, '[0.0, 0.7]')
    """

    __metadata_request__fit: ClassVar[dict[str, bool]] = {"table": True}

    # What a pickle from before these existed has in their place.
    adjust: Literal["linear"] | None = None
    summaries: Any = None
    _default_method: Literal["calibrated", "projection"] = "projection"
    _accepted: tuple[Floats, Floats | None] | None = None
    _valid_share: float | None = None
    _has_summaries = _has_table = False
    _table_columns: tuple[Hashable, ...] = ()

    def __init__(
        self,
        simulator: Any,
        prior: Any,
        *,
        n_simulations: int = 1_000_000,
        level: float = 0.95,
        epsilon: float | Literal["auto"] = "auto",
        acceptance_rate: float | None = None,
        kernel: Kernel = "uniform",
        scale: Any = "auto",
        acceptance_range: tuple[float, float] = (0.01, 0.25),
        epsilon_range: tuple[float, float] | None = None,
        bandwidth: float | None = None,
        step: float | None = None,
        max_draws: int | None = None,
        sampler: Literal["rejection", "smc"] = "rejection",
        n_particles: int = 2000,
        adjust: Literal["linear"] | None = None,
        summaries: Any = None,
        random_state: RandomState = None,
        n_jobs: int | None = -1,
        progress: ProgressMode = "auto",
    ) -> None:
        self.simulator = simulator
        self.prior = prior
        self.n_simulations = n_simulations
        self.level = level
        self.epsilon = epsilon
        self.acceptance_rate = acceptance_rate
        self.kernel = kernel
        self.scale = scale
        self.acceptance_range = acceptance_range
        self.epsilon_range = epsilon_range
        self.bandwidth = bandwidth
        self.step = step
        self.max_draws = max_draws
        self.sampler = sampler
        self.n_particles = n_particles
        self.adjust = adjust
        self.summaries = summaries
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def fit(self, observed: Any, y: object = None, *, table: Any = None) -> Self:
        """Draw from the posterior given the observed summary statistics.

        Parameters
        ----------
        observed : float or array of shape (n_statistics,)
            If it has labels, they are matched with those of the simulated statistics.
        y : ignored
        table : SimulationTable or (parameters, statistics), optional
            Independent simulations from the prior, in random order, to use in place of new ones.
        """
        prior = Prior(self.prior)
        names = statistic_names(observed, table, self.simulator, prior)
        observed = read_observed(in_order(observed, names, "observed"))
        settings = read_settings(self, len(observed), len(prior.names), names)
        seed = draw_seed(self.random_state)
        warn_if_given(y, "Pass simulations as table=.")
        with one_blas_thread() if settings.uses_blas else nullcontext():
            with Progress(self.progress, "simulations") as progress:
                sample = self._sample(observed, prior, settings, table, seed, progress)
            self._keep(sample, prior, settings, seed)
        self._has_table, self._table_columns = table is not None, () if table is None else (*names,)
        if sample.path is not None and not sample.path.is_calibrated:
            _warn(describe_failure(sample.path), AccuracyWarning)
        if round(self.ess_) < min(_FEW_DRAWS, settings.max_draws, settings.n_particles / 2):
            _warn(
                f"The posterior rests on only {self.ess_:.0f} effective draws, so credible sets "
                "are noisy. Raise n_simulations or the tolerance.",
                AccuracyWarning,
            )
        return self

    def simulate(self) -> SimulationTable:
        """Return ``n_simulations`` draws with their statistics, to pass to any number of fits.

        With an integer ``random_state``, these are the simulations that `fit` would run itself.
        """
        count = check_integer(self.n_simulations, "n_simulations", minimum=1)
        seed, n_threads = draw_seed(self.random_state), count_threads(self.n_jobs)
        prior, simulator = Prior(self.prior), read_simulator(self.simulator, None, n_threads, count)
        check_memory(
            count * (len(prior.names) + 1),
            f"{count:,} simulations",
            "Lower n_simulations, or call fit, which stores only the draws that it keeps.",
        )
        with Progress(self.progress, "simulations") as progress:
            return Simulation(prior, simulator, count, seed, n_threads, progress).table()

    def sample(self, n: int = 1000, *, random_state: RandomState = None) -> Floats:
        """Return ``n`` equally weighted draws from the posterior, as an array (n, n_parameters).

        They are resampled from ``draws_``, with as few repeats as the weights allow. So they hold
        no more information than ``ess_`` independent draws. Without a ``random_state``, the fit's
        seed fixes them.
        """
        check_is_fitted(self)
        n = check_integer(n, "n", minimum=1)
        check_memory(n * (self.draws_.shape[1] + 3), f"{n:,} draws", "Ask for fewer.")
        seed = self._seed ^ 4 if random_state is None else draw_seed(random_state)
        return self.draws_[resample(self.weights_, n, seed)]

    @released_as("parameter", "level", unless=_starts_with_a_level)
    def credible_set(
        self,
        level: float | None = None,
        parameter: Any = 0,
        *,
        kind: Literal["marginal", "joint"] = "marginal",
    ) -> IntervalSet:
        """Return a highest posterior density set, which may have several pieces.

        Parameters
        ----------
        level : float, optional
        parameter : name, position, or function
            A function takes an array (m, p) of parameters, and returns m numbers.
        kind : {"marginal", "joint"}
            ``"marginal"`` is the shortest set with posterior probability ``level``. ``"joint"`` is
            the range of ``parameter`` over the highest-density set of all the parameters, which is
            wider, and is the set that calibration is about.
        """
        target, level = self._target(parameter), self._read_level(level)
        values = target(self.draws_)
        if check_choice(kind, "kind", ("marginal", "joint")) == "marginal":
            has_importance = self._accepted is not None and self._accepted[1] is not None
            find = importance_set if has_importance else marginal_set
            return find(values, self.weights_, self.ess_, level, target.support, target.is_discrete)
        return covering_set(values[self._in_joint_set(level)], target.support, target.is_discrete)

    @released_as("parameter", "level", unless=_starts_with_a_level)
    def confidence_set(
        self,
        level: float | None = None,
        parameter: Any = 0,
        *,
        method: Literal["calibrated", "projection"] | None = None,
        bounds: Mapping[Hashable, tuple[float, float]] | None = None,
        n_simulations: int | None = None,
        n_restarts: int = 32,
    ) -> IntervalSet:
        """Return the values of a parameter that a Monte Carlo test does not reject.

        A vector θ stays if the observed statistics are not extreme among those simulated at θ. The
        result is the range of ``parameter`` over all such θ. Its level rests on neither the prior,
        the tolerance, ``adjust`` nor ``summaries``, provided that the search finds every piece. It
        may be unbounded. If it is empty, the data reject the model.

        Parameters
        ----------
        level : float, optional
        parameter : name, position, or function
        method : {"calibrated", "projection"}, optional
            ``"calibrated"``, the default, narrows the test until it has the level for ``parameter``
            alone (Kaido, Molinari and Stoye, 2019). ``"projection"`` keeps the level for all the
            parameters at once, exactly in any sample, and is longer. With one statistic they are
            the same. A fit that was stored before there was a choice defaults to ``"projection"``.
        bounds : dict, optional
            (lower, upper) for some parameters, in place of the support of their priors.
        n_simulations : int, optional
            The simulations that rank each candidate. By default 999, or more above level 0.95.
        n_restarts : int
            Points from which the search starts. Raise it if the set may have many pieces.
        """
        level, prior = self._read_level(level), Prior(self.prior)
        method = self._default_method if method is None else method
        check_choice(method, "method", ("calibrated", "projection"))
        calibrates = method == "calibrated" and len(self.observed_) > 1
        if prior.names != self.parameter_names_:
            raise InputError("The prior's parameters have changed since the fit. Fit again.")
        region = Region(prior, bounds, self.draws_)
        target = read_target(parameter, prior.names, region.lower, region.upper, prior.is_discrete)
        target(self.draws_[:1000])
        n_ranks = default_n_simulations(level) if n_simulations is None else n_simulations
        n_ranks = check_integer(n_ranks, "n_simulations", minimum=1, maximum=10**7)
        for_test, for_starts = split_seed(self._seed ^ 1, 2)
        n_restarts = check_integer(n_restarts, "n_restarts", minimum=2, maximum=10_000)
        simulator = read_simulator(
            self.simulator, len(self.observed_), count_threads(self.n_jobs), _CANDIDATES * n_ranks
        )
        with Progress(self.progress, "simulations") as progress, one_blas_thread():
            observed = as_simulated(self.observed_, [*self._table_columns], self.simulator, prior)
            test = MonteCarloTest(simulator, observed, level, n_ranks, for_test, progress)
            return invert_test(
                test, region, target, self.draws_, n_restarts, for_starts, calibrates
            )

    def summary(self, level: float | None = None) -> Summary:
        """Return the tolerance and each parameter's posterior, to print or show in a notebook."""
        return _report.summarise(self, self._estimates(level), self._method, self._asked)

    def to_frame(self, level: float | None = None) -> Any:
        """Return each parameter's posterior mean, standard deviation and credible set, in pandas.

        ``lower`` and ``upper`` are the outer ends of the ``set``, which may be in several pieces.
        """
        found = self._estimates(level)
        frame = found.to_frame().rename(columns={"std_error": "std_dev"})
        return frame.assign(set=list(found.sets.values()))

    def plot(
        self,
        ax: Any = None,
        *,
        level: float | None = None,
        parameter: Any = 0,
        against: Any = None,
        **style: Any,
    ) -> Any:
        """Draw a parameter's posterior with its credible set, or its draws ``against`` another."""
        target, level = self._target(parameter), self._read_level(level)
        if against is not None:
            return _report.plot_pair(
                ax, self._target(against), target, self.draws_, self.weights_, style
            )
        values, found = target(self.draws_), self.credible_set(level=level, parameter=parameter)
        return _report.plot_marginal(ax, target, values, self.weights_, found, level, style)

    def plot_pairs(
        self, ax: Any = None, *, level: float | None = None, parameters: Any = None, **style: Any
    ) -> Any:
        """Draw each parameter's posterior and credible set, and below them the draws of each pair.

        ``parameters`` is a list of names, positions or functions, by default all the parameters.
        Returns the square array of axes.
        """
        level = self._read_level(level)
        chosen = _report.read_panels(parameters, self.parameter_names_)
        targets = [self._target(parameter) for parameter in chosen]
        sets = [self.credible_set(level=level, parameter=parameter) for parameter in chosen]
        return _report.plot_pairs(ax, targets, sets, self.draws_, self.weights_, level, style)

    def plot_calibration(self, ax: Any = None) -> Any:
        """Draw both conditions of Algorithm 1 along its search, and return the two axes."""
        check_is_fitted(self)
        if self.calibration_path_ is None:
            raise InputError(
                "The tolerance was given, or set by acceptance_rate or the sampler. Only "
                'epsilon="auto" has a search to plot, with rejection and no adjust or summaries.'
            )
        return self.calibration_path_.plot(ax)

    def __sklearn_clone__(self) -> Self:
        """Share the simulator, since a compiled function cannot be copied."""
        params = self.get_params(deep=False)
        simulator = params.pop("simulator")
        return type(self)(simulator, **{k: clone(value, safe=False) for k, value in params.items()})

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        if is_compiled(self.simulator):
            state["simulator"] = None
            _warn(
                "A compiled simulator cannot be stored, so the copy has none. Its draws and "
                "credible sets are whole. To simulate again, call its set_params(simulator=...).",
                DataWarning,
            )
        return state

    def _sample(
        self,
        observed: Floats,
        prior: Prior,
        settings: Settings,
        table: Any,
        seed: int,
        progress: Progress,
    ) -> Sample:
        count, n_threads = settings.n_simulations, count_threads(self.n_jobs)
        if table is not None:
            if settings.is_sequential:
                raise InputError('sampler="smc" runs its own simulations, and cannot use a table.')
            stock = StoredSimulations(read_simulations(table, prior, len(observed)))
            return reject(stock, observed, prior, settings, seed, n_threads)
        n_kept = settings.n_particles
        if not settings.is_sequential:
            n_kept = min(int(count * (settings.acceptance_rate or 0)), settings.max_draws)
        width = len(prior.names) + 2 + len(observed) * (settings.adjusts or settings.is_sequential)
        check_memory(min(n_kept, count) * width, f"{n_kept:,} draws", "Keep fewer.")
        simulator = read_simulator(self.simulator, len(observed), n_threads, count)
        if settings.is_sequential:
            sampler = spend_budget if settings.epsilon is None else sample_sequentially
            return sampler(observed, prior, simulator, settings, seed, n_threads, progress)
        simulation = Simulation(prior, simulator, count, seed, n_threads, progress)
        return reject(simulation, observed, prior, settings, seed, n_threads)

    def _keep(self, sample: Sample, prior: Prior, settings: Settings, seed: int) -> None:
        self.draws_, self.weights_, self.distances_, self.ess_ = weigh(sample, prior, settings)
        self.epsilon_, self.acceptance_rate_ = sample.epsilon, float(sample.acceptance_rate)
        self.calibration_path_ = sample.path
        self.calibrated_ = sample.path is not None and sample.path.is_calibrated
        self.n_simulations_, self.n_invalid_ = sample.gauge.n_simulations, sample.gauge.n_invalid
        self.observed_, self.scale_ = sample.gauge.observed, sample.gauge.scale
        self.parameter_names_: list[Hashable] = prior.names
        self._lower, self._upper, self._is_discrete = prior.lower, prior.upper, prior.is_discrete
        self._n_constraints = prior.n_constraints
        self._asked = settings.epsilon, settings.acceptance_rate
        self._level, self._seed = settings.level, seed
        self._method: str = _report.describe_method(settings, len(self.scale_))
        self._default_method, self._has_summaries = "calibrated", settings.regressor is not None
        self._spreads = sample.gauge.summaries.spreads if sample.gauge.summaries else self.scale_
        self._accepted = (sample.distances, sample.importance)
        self._valid_share = sample.valid_share

    def _estimates(self, level: float | None) -> Estimates:
        level, names = self._read_level(level), self.parameter_names_
        means = self.weights_ @ self.draws_
        deviations = np.sqrt(self.weights_ @ (self.draws_ - means) ** 2)
        sets = {name: self.credible_set(level=level, parameter=name) for name in names}
        return Estimates(
            {"parameter": names},
            means,
            deviations,
            interval=np.transpose([hull(found) for found in sets.values()]),
            level=level,
            name="mean",
            error_name="std. dev.",
            kind="credible set",
            sets=sets,
            facts={
                "Simulations": number(self.n_simulations_, ","),
                "Tolerance": number(self.epsilon_, ".4g"),
            },
        )

    def _in_joint_set(self, level: float) -> Booleans:
        posterior = self.draws_, self.weights_, level
        if self._is_discrete.all() and (inside := in_likeliest_cells(*posterior)) is not None:
            return inside
        # A whole number stands for the unit interval around it.
        lower, upper = self._lower - self._is_discrete / 2, self._upper + self._is_discrete / 2
        n_threads = count_threads(self.n_jobs)
        return in_joint_set(*posterior, lower, upper, self._n_constraints, n_threads)

    def _read_level(self, level: float | None) -> float:
        check_is_fitted(self)
        return self._level if level is None else check_probability(level, "level")

    def _target(self, parameter: Any) -> Target:
        check_is_fitted(self)
        names = self.parameter_names_
        return read_target(parameter, names, self._lower, self._upper, self._is_discrete)
