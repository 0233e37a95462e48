"""The bootstrap of a recursive VAR, and its bands."""

from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from pyident._display.progress import Progress, reports_progress
from pyident._display.summary import Summary
from pyident._display.wording import counted
from pyident._inputs.arguments import check_choice, check_integer, check_probability
from pyident._kernels.plan import BOOTSTRAP_BLOCK
from pyident._kernels.random import draw_seed, split_seed
from pyident._parallel.linalg import at_length
from pyident._parallel.threads import count_threads, one_blas_thread
from pyident._persistence.stored import Stored
from pyident._results.coverage import CoverageCheck, Experiment
from pyident._results.estimates import Axes, Estimates
from pyident._results.figures import plot_estimates
from pyident._results.tables import tables_of
from pyident._statistics.resampling import critical_rank
from pyident._typing import Booleans, Floats, ProgressMode, RandomState
from pyident.exceptions import AccuracyWarning, _silenced, _warn
from pyident.sets import Band
from pyident.svar._inference import block_bootstrap
from pyident.svar._inference.bands import equal_tails, joint_ends, select
from pyident.svar._inference.fitted_process import BLIND_TO, FittedProcess, LagChoice, inner_draws
from pyident.svar._inference.nested_bootstrap import nested_statistics
from pyident.svar._inference.residual_bootstrap import FittedSample
from pyident.svar._inference.shotgun import WaldRegion
from pyident.svar._structural.normalization import normalization_notes

Method = Literal["studentized", "percentile"]
Kind = Literal["pointwise", "joint"]
_DESCRIPTIONS = {
    "studentized": "bias-corrected, studentised, in blocks",
    "percentile": "percentile",
}
_WORK_PER_VALUE = 200  # a pass that writes new memory takes as long as so many multiply-adds


@reports_progress
class VARBootstrap(Stored):
    """What `RecursiveVAR.bootstrap` returns.

    Attributes
    ----------
    method : str
    estimate : ndarray of shape (horizon + 1, n_variables, n_variables)
        The responses, from bias-corrected coefficients unless the method is "percentile".
    draws : ndarray of shape (n, *estimate.shape)
    std_errors : ndarray, or None for "percentile"
        Of ``estimate``, by the block jackknife. They are noisy, which the bands allow for.
    """

    def __init__(
        self,
        sample: FittedSample,
        axes: Axes,
        n: int,
        method: str,
        choice: LagChoice,
        seed: int,
        n_jobs: int | None,
        progress: ProgressMode,
    ) -> None:
        self._axes, self._sample, self._lag_choice = dict(axes), sample, (*choice,)
        self._seed, self._n_jobs, self._progress = seed, n_jobs, progress
        self.std_errors: Floats | None = None
        self._t: Floats | None = None
        # A shock's effect on its own variable is never near 0, but any other can be.
        self._plain: VARBootstrap | None = None
        if any(x.horizon or x.variable != x.shock for x in sample.normalization):
            horizon = max(effect.horizon for effect in sample.normalization)
            plain = replace(sample, normalization=(), horizon=horizon)
            axes = {**axes, "horizon": range(horizon + 1)}
            with _silenced():
                self._plain = VARBootstrap(plain, axes, n, method, choice, seed, n_jobs, progress)
        with Progress(progress, "draws") as bar, one_blas_thread():
            if method == "percentile" or not block_bootstrap.can_studentise(sample, "percentile"):
                self.method, self.estimate = "percentile", sample.responses()
                self.draws = sample.draws(
                    n, seed, count_threads(n_jobs), lambda done: bar.show(done * BOOTSTRAP_BLOCK, n)
                )
                return
            corrected = block_bootstrap.correct_bias(sample, seed, count_threads(n_jobs))
            self.method = method
            self.estimate, self.std_errors, self.draws, self._t = block_bootstrap.studentise(
                sample, corrected, sample.responses_of, n, seed, count_threads(n_jobs), bar
            )

    def confidence_band(
        self,
        level: float = 0.95,
        kind: Kind = "pointwise",
        *,
        variable: Any = None,
        shock: Any = None,
    ) -> Band:
        """Return a band around the responses, or around those of one variable or shock.

        Parameters
        ----------
        level : float
        kind : {"pointwise", "joint"}
            Whether the level is for each response on its own, or for all the chosen ones at once.
            The joint band is the sup-t band of Montiel Olea and Plagborg-Møller (2019). For one
            impulse response path, choose its variable and shock.
        variable, shock : name or position, optional
        """
        level = check_probability(level, "level")
        index, axes = select(self._axes, variable, shock)
        is_joint = check_choice(kind, "kind", ("pointwise", "joint")) == "joint"
        ends, is_unbounded = self._ends(level, is_joint, index), self._unbounded(level, index)
        return Band(
            np.where(is_unbounded, -np.inf, ends[0]), np.where(is_unbounded, np.inf, ends[1]), axes
        )

    def wald_region(
        self, level: float = 0.95, variable: Any = None, shock: Any = None, *, n_nested: int = 0
    ) -> WaldRegion:
        """Return the joint region for one variable's response to one shock. None takes them all.

        Parameters
        ----------
        level : float
        variable, shock : name or position, optional
        n_nested : int
            The number of resampled series, such as 499, that each get a whole percentile bootstrap
            of their own to set the critical value (Inoue and Kilian, 2016). That takes as many
            times as long. With 0, a share ``level`` of the draws is inside. Unless they are
            studentised, the region is then much too small if the series are persistent.
        """
        index, axes = select(self._axes, variable, shock)
        level, sample = check_probability(level, "level"), self._sample
        n_nested = check_integer(n_nested, "n_nested", minimum=0, maximum=100_000)
        self._unbounded(level, index)
        draws, estimate, ridge = self.draws[index], self.estimate[index], 0.0
        if self._t is not None and self.std_errors is not None and not n_nested:
            t, errors = self._t[index], self.std_errors[index]
            draws = at_length(_WORK_PER_VALUE * t.size, lambda: estimate - t * errors)
            ridge = block_bootstrap.unevenness(sample)
        with one_blas_thread():
            region = WaldRegion(draws, estimate, axes, level, ridge=ridge)
        if not n_nested:
            return region
        rank = critical_rank(level, n_nested, "resampled series (n_nested)")
        seed, n_threads = split_seed(self._seed, 2)[1], count_threads(self._n_jobs)
        with Progress(self._progress, "bootstraps") as bar, one_blas_thread():
            if self._t is not None:
                draws = sample.draws(len(draws), self._seed, n_threads)[index]
                estimate = sample.responses()[index]
            statistics = nested_statistics(
                sample, index, n_nested, len(draws), seed, n_threads, bar
            )
            return WaldRegion(draws, estimate, axes, level, float(np.sort(statistics)[rank]))

    def check_coverage(
        self,
        level: float = 0.95,
        n: int = 500,
        *,
        kind: Kind = "pointwise",
        variable: Any = None,
        shock: Any = None,
        random_state: RandomState = None,
    ) -> CoverageCheck:
        """Measure how often `confidence_band` holds the truth, in ``n`` samples like yours.

        They come from the bias-corrected VAR, driven by its own residuals in runs that keep their
        volatility clustering. Each gets your choice of lags, the fit and this kind of bootstrap.
        """
        band = self.confidence_band(level, kind, variable=variable, shock=shock)
        seed = split_seed(self._seed, 5)[4] if random_state is None else draw_seed(random_state)
        choice = LagChoice(*self._lag_choice or (self._sample.lags, None, "n"))
        with one_blas_thread():
            process = FittedProcess.fit(self._sample, choice, seed)
        truth = process.truth.responses()[select(self._axes, variable, shock)[0]]
        size = inner_draws(level, len(self.draws))
        options = {"level": level, "kind": kind, "variable": variable, "shock": shock}
        facts = [
            ("Method", f"{kind} bands from {size:,} draws: {_DESCRIPTIONS[self.method]}"),
            ("Process", process.description),
        ]
        replicate = partial(_replicate, process, truth, self._axes, size, self.method, options)
        axes: Axes = band.axes if kind == "pointwise" else {"band": ["joint"]}
        counts = band.upper > band.lower if kind == "pointwise" else True
        return Experiment(replicate, axes, level, facts, BLIND_TO, counts).run(
            n, seed, self._n_jobs, self._progress
        )

    def summary(self, level: float = 0.95) -> Summary:
        """Return the responses with `confidence_band`, to print or to show in a notebook."""
        found = self._estimates(level)
        facts = [
            ("Bootstrap", f"{counted(len(self.draws), 'draw')}: {_DESCRIPTIONS[self.method]}"),
            ("Band", f"pointwise {found.heading}"),
        ]
        return Summary(
            "Bootstrap of a recursive VAR",
            facts,
            tables_of(found),
            found.notes[self._t is not None :],
        )

    def to_frame(self, level: float = 0.95) -> Any:
        """Return the responses with `confidence_band`, as a pandas frame."""
        return self._estimates(level).to_frame()

    def plot(
        self,
        ax: Any = None,
        *,
        level: Any = 0.95,
        kind: Kind = "pointwise",
        variable: Any = None,
        shock: Any = None,
        **style: Any,
    ) -> Any:
        """Draw the estimates within `confidence_band`. See `BayesianSVAR.plot`."""
        return plot_estimates(
            partial(self._estimates, kind=kind), ax, level, style, variable=variable, shock=shock
        )

    def _unbounded(self, level: float, index: tuple[Any, ...]) -> Booleans:
        """A ratio whose denominator may be 0 has no bounded interval (Gleser and Hwang, 1987)."""
        flags = np.zeros(self.estimate.shape, dtype=bool)
        if self._plain is not None:
            band = self._plain.confidence_band(level)
            for effect in self._sample.normalization:
                if band.lower[effect.at] <= 0 <= band.upper[effect.at]:
                    own = np.zeros(flags.shape, dtype=bool)
                    own[..., effect.shock] = np.ptp(self.draws[..., effect.shock], axis=0) > 0
                    flags |= own
                    if own[index].any():
                        _warn(
                            f"The normalised band is unbounded, since {effect.response} is not "
                            "significantly different from 0. Normalise on the shock's variable.",
                            AccuracyWarning,
                        )
        return np.asarray(flags[index])

    def _ends(self, level: float, is_joint: bool, index: tuple[Any, ...]) -> Floats:
        if self._t is None or self.std_errors is None:
            find = joint_ends if is_joint else equal_tails
            return find(self.draws[index], np.ones(len(self.draws)), level)
        t = self._t[index]
        work = _WORK_PER_VALUE * t.size
        if is_joint:
            largest = at_length(work, lambda: np.abs(t).reshape(len(t), -1).max(axis=1))
            critical = np.full((2, *t.shape[1:]), block_bootstrap.critical_values(largest, level))
        else:
            critical = at_length(work, block_bootstrap.pointwise_critical_values, t, level)
            variables = np.indices(self.estimate.shape)[1][index]
            block_bootstrap.warn_if_erratic(critical, variables, level, self._sample)
        below, above = (
            critical * self.std_errors[index] * (1 + block_bootstrap.unevenness(self._sample))
        )
        least = np.full(self.estimate.shape, -np.inf)
        np.fill_diagonal(least[0], 0)  # a shock raises its own variable
        least[..., [effect.shock for effect in self._sample.normalization]] = -np.inf
        return np.array(
            [np.maximum(self.estimate[index] - below, least[index]), self.estimate[index] + above]
        )

    def _estimates(self, level: float, kind: Kind = "pointwise") -> Estimates:
        ends = self.confidence_band(level, kind)._ends
        notes = ["The estimates are bias-corrected."] * (self._t is not None)
        notes += normalization_notes(self._sample.normalization, self.estimate.shape[2])
        return Estimates(self._axes, self.estimate, interval=ends, level=level, notes=notes)

    def __repr__(self) -> str:
        return f"VARBootstrap with {counted(len(self.draws), 'draw')}"


def _replicate(
    process: FittedProcess,
    truth: Floats,
    axes: Axes,
    size: int,
    method: str,
    options: dict[str, Any],
    rng: np.random.Generator,
) -> tuple[Any, Any]:
    sample = process.refit(rng)
    band = VARBootstrap(
        sample, axes, size, method, process.choice, draw_seed(rng), 1, False
    ).confidence_band(**options)
    hits, lengths = (band.lower <= truth) & (truth <= band.upper), band.upper - band.lower
    return (hits, lengths) if options["kind"] == "pointwise" else (hits.all(), lengths.mean())
