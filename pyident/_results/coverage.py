"""Monte Carlo coverage of a method, in a process that was fitted to the user's own data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from scipy import stats

from pyident._display.plotting import GREY
from pyident._display.progress import Progress
from pyident._display.summary import Summary
from pyident._display.wording import counted, percent
from pyident._guards.memory import check_memory
from pyident._inputs.arguments import check_integer, check_probability
from pyident._kernels.chunks import slices
from pyident._kernels.random import block_generator
from pyident._parallel.threads import count_threads, one_blas_thread, one_core
from pyident._parallel.workers import Workers
from pyident._persistence.stored import Stored
from pyident._results.estimates import Axes, Estimates
from pyident._results.figures import plot_estimates
from pyident._results.tables import tables_of
from pyident._typing import Booleans, Floats, ProgressMode
from pyident.exceptions import AccuracyWarning, PyidentError, SamplingError, _silenced, _warn

# Draws a sample and runs the method. It returns whether each set held its truth, and its length.
Replicate: TypeAlias = Callable[[np.random.Generator], tuple[Any, Any]]

_SAMPLES_PER_CALL = 4
_QUICK_SECONDS = 0.02  # a call that takes less is mostly Python


@dataclass(frozen=True, eq=False, repr=False)
class CoverageCheck(Stored):
    """What ``check_coverage`` returns: how often a method's sets held the truth in simulation.

    The samples come from a process that was fitted to your data. So the check finds the failures
    that this process has, and `summary` says which it cannot see.

    Attributes
    ----------
    coverage, std_error : float
        The share of sets that held the truth, over all quantities, and its Monte Carlo error.
    level : float
    coverages, lengths : ndarray
        For each quantity, the coverage and the median length of the set.
    n_samples, n_failed : int
        A sample that the method refused counts as a miss.
    """

    coverage: float
    std_error: float
    level: float
    coverages: Floats
    lengths: Floats
    n_samples: int
    n_failed: int
    _axes: Axes
    _facts: Sequence[tuple[str, str]]
    _blind_to: str

    def summary(self, level: float = 0.95) -> Summary:
        """Return the coverage of each quantity. ``level`` is that of its Monte Carlo interval."""
        found = self._estimates(level)
        is_short = self.coverage + stats.norm.ppf(level) * self.std_error < self.level
        refused = f", of which {self.n_failed:,} were refused" * bool(self.n_failed)
        facts = [
            *self._facts,
            ("Samples", f"{self.n_samples:,}{refused}"),
            ("Nominal level", percent(self.level)),
            ("Coverage", f"{self.coverage:.1%} (Monte Carlo standard error {self.std_error:.1%})"),
        ]
        verdict = "The sets cover less than they claim in samples like yours."
        if not is_short:
            verdict = "The coverage is at its nominal level or above, within Monte Carlo error."
        notes = [verdict, f"This check cannot see {self._blind_to}."]
        shown = replace(found, interval=None) if len(self._axes) > 1 else found
        return Summary("Coverage in simulated samples", facts, tables_of(shown), notes)

    def to_frame(self, level: float = 0.95) -> Any:
        """Return each quantity's coverage, its Monte Carlo interval and its median length."""
        return self._estimates(level).to_frame().assign(length=self.lengths.ravel())

    def plot(self, ax: Any = None, *, level: Any = 0.95, **style: Any) -> Any:
        """Draw each quantity's coverage in its Monte Carlo interval, and dot the nominal level."""
        grid = plot_estimates(self._estimates, ax, level, style)
        for axes in np.ravel(grid):
            axes.axhline(self.level, color=GREY, linestyle=":", linewidth=1)
            axes.set_ylim(max(min(self.coverages.min(), self.level) - 0.15, -0.01), 1.01)
        if len(self._axes) == 1:
            grid.set_ylabel("Coverage")
        return grid

    def __repr__(self) -> str:
        return (
            f"Coverage {self.coverage:.1%} ± {self.std_error:.1%} at the nominal "
            f"{percent(self.level)}, in {counted(self.n_samples, 'sample')}"
        )

    def _estimates(self, level: float) -> Estimates:
        """The intervals are Wilson's."""
        level, p = check_probability(level, "level"), self.coverages
        a = stats.norm.isf((1 - level) / 2) ** 2 / self.n_samples
        margin = np.sqrt(a * p * (1 - p) + a**2 / 4)
        ends = (p + a / 2 + np.multiply.outer([-1, 1], margin)) / (1 + a)
        kind = "Monte Carlo interval"
        return Estimates(self._axes, p, interval=ends, level=level, name="coverage", kind=kind)


@dataclass(frozen=True)
class Experiment:
    """``replicate`` must be plain data that can be pickled, and must pass ``progress=False``.

    ``counts`` marks the quantities that are estimated, as against known, such as exact zeros.
    ``facts`` name the method and the process, and ``blind_to`` ends "This check cannot see".
    """

    replicate: Replicate
    axes: Axes
    level: float
    facts: Sequence[tuple[str, str]]
    blind_to: str
    counts: Booleans | bool = True
    runs_users_code: bool = False

    def run(self, n: Any, seed: int, n_jobs: int | None, progress: ProgressMode) -> CoverageCheck:
        """A sample's stream depends only on the seed and its number. Each runs on one core."""
        n, shape = check_integer(n, "n", minimum=2), tuple(map(len, self.axes.values()))
        check_memory(3 * n * int(np.prod(shape)), f"{n:,} samples", "Lower n.")
        function = partial(_replicate, self.replicate, seed)
        workers = Workers(function, count_threads(n_jobs), is_users=self.runs_users_code)
        hits, lengths = np.zeros((n, *shape)), np.zeros((n, *shape))
        errors, pieces = dict[int, str](), slices(n, _SAMPLES_PER_CALL)
        with Progress(progress, "samples") as bar, one_blas_thread():
            results = workers.map([(rows,) for rows in pieces], _QUICK_SECONDS)
            for rows, outcomes in zip(pieces, results, strict=True):
                for i, outcome in enumerate(outcomes, rows.start):
                    if isinstance(outcome, str):
                        errors[i] = outcome
                    else:
                        hits[i], lengths[i] = outcome
                bar.show(rows.stop, n)
        _check_refusals(list(errors.values()), n)
        each = hits[:, np.broadcast_to(self.counts, shape)].mean(axis=1)
        return CoverageCheck(
            float(each.mean()),
            float(each.std(ddof=1) / np.sqrt(n)),
            self.level,
            hits.mean(axis=0),
            np.quantile(np.delete(lengths, list(errors), 0), 0.5, axis=0, method="lower"),
            n,
            len(errors),
            dict(self.axes),
            list(self.facts),
            self.blind_to,
        )


def _replicate(replicate: Replicate, seed: int, rows: slice) -> list[tuple[Any, Any] | str]:
    outcomes: list[tuple[Any, Any] | str] = []
    for i in range(rows.start, rows.stop):
        try:
            with one_core(), _silenced():
                outcomes.append(replicate(block_generator(seed, i)))
        except PyidentError as error:
            outcomes.append(str(error))
    return outcomes


def _check_refusals(errors: list[str], n: int) -> None:
    if not errors:
        return
    message = f"The method refused {len(errors):,} of {counted(n, 'simulated sample')}"
    if len(errors) == n:
        raise SamplingError(f"{message}. {errors[0]}")
    _warn(f"{message}, which count as misses. The first time: {errors[0]}", AccuracyWarning)
