"""The moving block bootstrap of a proxy VAR, and its bands."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np

from pyident._display.progress import Progress, reports_progress
from pyident._display.summary import Summary
from pyident._display.wording import counted
from pyident._inputs.arguments import check_choice, check_probability
from pyident._kernels.random import draw_seed, split_seed
from pyident._parallel.threads import count_threads, one_blas_thread
from pyident._persistence.stored import Stored
from pyident._results.coverage import CoverageCheck, Experiment
from pyident._results.estimates import Axes, Estimates
from pyident._results.figures import plot_estimates
from pyident._results.tables import tables_of
from pyident._typing import Booleans, Floats, ProgressMode, RandomState
from pyident.exceptions import InputError
from pyident.sets import Band
from pyident.svar._inference import block_bootstrap
from pyident.svar._inference.bands import select
from pyident.svar._inference.external_instrument import (
    Ratios,
    covariance_with_instrument,
    eicker_white,
    tops_of,
)
from pyident.svar._inference.fitted_process import BLIND_TO, FittedProcess, LagChoice, inner_draws
from pyident.svar._inference.residual_bootstrap import FittedSample
from pyident.svar._structural.normalization import apply_normalization, normalization_notes

Kind = Literal["pointwise", "joint"]
UNBOUNDED = (
    "The instrument is too weak to bound the responses at this level: its covariance with the "
    "normalising variable is not significantly different from 0."
)


@reports_progress
class ProxyBootstrap(Stored):
    """What `ProxyVAR.bootstrap` returns.

    Blocks of residuals are resampled together with the instrument (Jentsch and Lunsford, 2019).
    A band inverts the Anderson-Rubin test with the bootstrap's critical value, so it allows for a
    weak instrument as well as for the bias of least squares.

    Attributes
    ----------
    estimate : ndarray of shape (horizon + 1, n_variables, 1)
        The responses, from bias-corrected coefficients.
    draws : ndarray of shape (n, *estimate.shape)
    """

    def __init__(
        self,
        sample: FittedSample,
        axes: Axes,
        n: int,
        choice: LagChoice,
        seed: int,
        n_jobs: int | None,
        progress: ProgressMode,
    ) -> None:
        self._axes, self._sample, self._lag_choice = dict(axes), sample, (*choice,)
        self._seed, self._n_jobs, self._progress = seed, n_jobs, progress
        if block_bootstrap.count_groups(sample) is None:
            raise InputError(
                f"The sample has too few rows for its {sample.regressors.shape[1]:,} regressors to "
                "be resampled in blocks. Use fewer lags."
            )
        (effect,), n_threads = sample.normalization, count_threads(n_jobs)
        with Progress(progress, "draws") as bar, one_blas_thread():
            corrected = block_bootstrap.correct_bias(
                replace(sample, instrument=None), seed, n_threads
            )
            corrected = replace(corrected, instrument=sample.instrument)
            tops, *rest = block_bootstrap.jackknife(sample, corrected, partial(_tops, sample))
            errors = (rest - np.mean(rest, axis=0)) * np.sqrt(1 - 1 / len(rest))
            self._ratios = Ratios.of(tops, errors, effect)
            self.estimate = self._ratios.estimate
            statistic = partial(_gaps, sample, self.estimate)
            found = block_bootstrap.studentise(
                sample, corrected, statistic, n, seed, n_threads, bar
            )
        # The entry of the normalising response, whose gap is always 0, holds that response.
        bottoms = found.draws[effect.at][:, None, None, None]
        self.draws = self.estimate + found.draws / np.where(bottoms == 0, np.inf, bottoms)
        self._t = np.abs(found.t)
        self.draws[effect.at], self._t[effect.at] = effect.size, 0.0

    def confidence_band(
        self, level: float = 0.95, kind: Kind = "pointwise", *, variable: Any = None
    ) -> Band:
        """Return a band around the responses, or around those of one variable.

        Its ends are infinite if the instrument is weak. See `VARBootstrap.confidence_band`.
        """
        level, (index, axes) = check_probability(level, "level"), select(self._axes, variable, None)
        t = self._t
        if check_choice(kind, "kind", ("pointwise", "joint")) == "joint":
            t = t[index].reshape(len(t), -1).max(axis=1)
        critical = block_bootstrap.critical_values(t, level)
        if kind == "pointwise":
            variables = np.indices(critical.shape)[1][index]
            block_bootstrap.warn_if_erratic(critical[index], variables, level, self._sample)
        critical = critical * (1 + block_bootstrap.unevenness(self._sample))
        lower, upper = self._ratios.anderson_rubin_ends(critical)[index]
        return Band(lower, upper, axes)

    def check_coverage(
        self, level: float = 0.95, n: int = 500, *, random_state: RandomState = None
    ) -> CoverageCheck:
        """Measure how often `confidence_band` holds the truth. See `ProxyVAR.check_coverage`."""
        level = check_probability(level, "level")
        seed = split_seed(self._seed, 5)[4] if random_state is None else draw_seed(random_state)
        band = ProxyBand(self._axes, level, "bootstrap", inner_draws(level, len(self.draws)))
        experiment = band.experiment(self._sample, LagChoice(*self._lag_choice), seed)
        return experiment.run(n, seed, self._n_jobs, self._progress)

    def summary(self, level: float = 0.95) -> Summary:
        """Return the responses with `confidence_band`, to print or to show in a notebook."""
        found = self._estimates(level)
        facts = [
            ("Bootstrap", f"{counted(len(self.draws), 'draw')}: {_METHODS['bootstrap']}"),
            ("Band", f"pointwise {found.heading}"),
        ]
        return Summary("Bootstrap of a proxy VAR", facts, tables_of(found), found.notes)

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
        **style: Any,
    ) -> Any:
        """Draw the estimates within `confidence_band`. See `BayesianSVAR.plot`."""
        estimates = partial(self._estimates, kind=kind)
        return plot_estimates(estimates, ax, level, style, variable=variable)

    def _estimates(self, level: float, kind: Kind = "pointwise") -> Estimates:
        ends = self.confidence_band(level, kind)._ends
        notes = [
            "The estimates are bias-corrected.",
            *normalization_notes(self._sample.normalization, 1),
        ]
        notes += [UNBOUNDED] * bool(np.isinf(ends).any())
        return Estimates(self._axes, self.estimate, interval=ends, level=level, notes=notes)

    def __repr__(self) -> str:
        return f"ProxyBootstrap with {counted(len(self.draws), 'draw')}"


def _tops(sample: FittedSample, slopes: Floats, cholesky: Floats) -> Floats:
    """The instrument's row of the factor is L⁻¹Γ."""
    return tops_of(sample, slopes, (cholesky[:, :-1] @ cholesky[:, -1, :, None])[..., 0])


def _gaps(sample: FittedSample, estimate: Floats, slopes: Floats, cholesky: Floats) -> Floats:
    (effect,), tops = sample.normalization, _tops(sample, slopes, cholesky)
    gaps = effect.size * tops - np.multiply.outer(tops[effect.at], estimate)
    gaps[effect.at] = tops[effect.at]
    return np.asarray(gaps)


_METHODS = {
    "ar": "Anderson-Rubin sets",
    "delta": "the delta method",
    "bootstrap": "bias-corrected, in blocks, for Anderson-Rubin sets",
}


@dataclass(frozen=True)
class ProxyBand:
    """A method with its settings, whose coverage can be measured."""

    axes: Axes
    level: float
    method: str
    n_draws: int = 0

    def experiment(self, sample: FittedSample, choice: LagChoice, seed: int) -> Experiment:
        with one_blas_thread():
            process = FittedProcess.fit(replace(sample, instrument=None), choice, seed)
        process = replace(process, truth=replace(process.truth, instrument=sample.instrument))
        tops = tops_of(sample, process.truth.slopes[None], covariance_with_instrument(sample)[None])
        (truth,), (effect,) = apply_normalization(sample.normalization, tops), sample.normalization
        counts = np.ones(truth.shape, dtype=bool)
        counts[effect.at] = truth.size == 1
        facts = [("Method", _METHODS[self.method]), ("Process", process.description)]
        replicate = partial(self._replicate, process, truth)
        return Experiment(replicate, self.axes, self.level, facts, BLIND_TO, counts)

    def _replicate(
        self, process: FittedProcess, truth: Floats, rng: np.random.Generator
    ) -> tuple[Booleans, Floats]:
        sample = process.refit(rng)
        if self.method == "bootstrap":
            settings = self.axes, self.n_draws, process.choice, draw_seed(rng), 1, False
            lower, upper = ProxyBootstrap(sample, *settings).confidence_band(self.level)._ends
        else:
            lower, upper = eicker_white(sample).ends(self.level, self.method)
        return (lower <= truth) & (truth <= upper), upper - lower
