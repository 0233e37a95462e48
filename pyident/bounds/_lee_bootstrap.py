"""Inference on trimming bounds."""

from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

from pyident._display.progress import reports_progress
from pyident._display.summary import Summary
from pyident._display.wording import counted
from pyident._kernels.random import draw_seed
from pyident._parallel.threads import count_threads
from pyident._persistence.stored import Stored
from pyident._results.coverage import CoverageCheck
from pyident._results.estimates import Estimates
from pyident._results.figures import plot_estimates
from pyident._typing import Floats, ProgressMode, RandomState
from pyident.bounds._contrast import Cover, TestMethod, null_ends
from pyident.bounds._data.settings import Settings
from pyident.bounds._report import inference_table, interval_kind, size_facts, to_band
from pyident.bounds._trimming import report
from pyident.bounds._trimming.coverage import coverage_experiment
from pyident.bounds._trimming.trial import Trial, Trimming
from pyident.exceptions import AccuracyWarning, _warn
from pyident.sets import Band, TestResult


@reports_progress
class LeeBootstrap(Stored):
    """Draws of the Bayesian bootstrap, from `LeeBounds.bootstrap`.

    Attributes
    ----------
    band : Band
        The estimated bounds on the effect.
    std_errors : ndarray
        Of their lower and upper ends, on a last axis.
    n_draws : int
    """

    _takes_cover: ClassVar = True
    _outcome: str | None = None  # for draws that were stored without it

    def __init__(
        self,
        trial: Trial,
        settings: Settings,
        facts: list[tuple[str, str]],
        cautions: list[str],
        *,
        n_draws: int,
        seed: int,
        n_jobs: int | None,
        progress: ProgressMode,
        outcome: str | None = None,
    ) -> None:
        trimming = Trimming(trial, settings.quantiles)
        self._draws = trimming.draws(n_draws, seed, count_threads(n_jobs), progress)
        self.band = to_band(trimming.estimate, {**settings.axes, "coefficient": ["effect"]})
        self.std_errors: Floats = self._draws.errors.reshape(*self.band.shape, 2)
        self.n_draws = n_draws
        for note in (notes := report.inference_cautions(trial, settings)):
            _warn(note, AccuracyWarning)
        self._trial, self._settings, self._outcome = trial, settings, outcome
        self._facts, self._notes = facts, cautions + notes
        self._seed, self._n_jobs, self._progress = seed, n_jobs, progress

    def confidence_band(
        self, level: float = 0.95, cover: Cover = "set", uniform: bool = False
    ) -> Band:
        """Return a confidence interval for the effect, at each ``at``.

        Parameters
        ----------
        level : float
        cover : {"set", "parameter"}
            Whether it is to cover all of the identified interval, or only the true effect. The
            latter is shorter. It is the interval of Imbens and Manski (2004) and Stoye (2009).
        uniform : bool
            Whether the level is for every quantile at once. Such a band covers the sets.
        """
        return to_band(self._draws.limits(level, cover, uniform), self.band.axes)

    def test(self, null: Any = 0.0, method: TestMethod = "directed") -> TestResult:
        """Test an effect, one for each ``at``, or a `Band`, as `Contrast.test` does."""
        shape = self.band.shape if isinstance(null, Band) else (len(self._settings.at),)
        return self._draws.test(null_ends(null, shape).reshape(-1, 2, 1), method)

    def check_coverage(
        self,
        level: float = 0.95,
        n: int = 500,
        *,
        uniform: bool = False,
        random_state: RandomState = None,
    ) -> CoverageCheck:
        """Measure how often `confidence_band` covers the bounds, in samples like yours.

        A sample draws your rows or clusters with replacement, and has its own bootstrap with as
        few as 99 draws. The parameters are those of `Bootstrap.check_coverage`.
        """
        experiment = coverage_experiment(self._trial, self._settings, self._draws, level, uniform)
        seed = draw_seed(self._seed if random_state is None else random_state)
        return experiment.run(n, seed, self._n_jobs, self._progress)

    def summary(self, level: float = 0.95) -> Summary:
        """Return the bounds beside both kinds of pointwise interval."""
        heading, labels = next(iter(self._settings.axes.items()), ("", ["effect"]))
        table = inference_table("", heading, labels, self._draws, level, (slice(None), 0))
        facts = [*self._facts, ("Bootstrap", counted(self.n_draws, "draw"))]
        return Summary(report.TITLE, facts, [table], self._notes)

    def to_frame(self, level: float = 0.95, *, cover: Cover = "set") -> Any:
        """Return `confidence_band` as a pandas frame, with the bounds in the columns ``set_*``."""
        return self._estimates(level, cover=cover).to_frame()

    def plot(
        self,
        ax: Any = None,
        *,
        level: Any = 0.95,
        cover: Cover = "set",
        uniform: bool = False,
        **style: Any,
    ) -> Any:
        """Shade the bounds, dash their confidence band, and return the axes."""
        return plot_estimates(
            partial(self._estimates, uniform=uniform, cover=cover), ax, level, style
        )

    def _estimates(self, level: float, uniform: bool = False, cover: Cover = "set") -> Estimates:
        trial = self._trial
        return replace(
            self.band._estimates(),
            kind=interval_kind(cover, uniform),
            interval=self.confidence_band(level, cover, uniform)._ends,
            level=level,
            facts=size_facts(len(trial.weights), trial.n_units) | report.comparison_facts(trial),
            notes=self._notes,
            outcome=self._outcome,
        )

    def __repr__(self) -> str:
        return f"<LeeBootstrap of {counted(self.n_draws, 'draw')}: see summary()>"
