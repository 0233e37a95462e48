"""Inference on a set of best linear approximations."""

from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from pyident._display.progress import reports_progress
from pyident._display.summary import Summary
from pyident._display.wording import counted
from pyident._kernels.random import draw_seed
from pyident._parallel.threads import one_blas_thread
from pyident._persistence.spellings import released_as
from pyident._persistence.stored import Stored
from pyident._results.coverage import CoverageCheck
from pyident._results.estimates import Estimates
from pyident._results.figures import plot_estimates
from pyident._statistics.clusters import (
    describe_few_clusters,
    effective_clusters,
    intraclass_correlation,
)
from pyident._statistics.resampling import resampled_test
from pyident._typing import Floats, ProgressMode, RandomState
from pyident.bounds._contrast import Contrast, Cover, TestMethod, null_ends
from pyident.bounds._identified_set import directions as _directions
from pyident.bounds._identified_set.problem import Problem
from pyident.bounds._inference.bayesian_bootstrap import Refits, Resampler
from pyident.bounds._inference.coverage import coverage_experiment
from pyident.bounds._inference.draws import Draws
from pyident.bounds._report import (
    inference_notes,
    inference_table,
    interval_kind,
    size_facts,
    to_band,
)
from pyident.exceptions import AccuracyWarning, InputError, SamplingError, _warn
from pyident.sets import Band, ConvexSet, TestResult

_FEW_CLUSTERS = 30


@reports_progress
class Bootstrap(Stored):
    """Draws of the Bayesian bootstrap, from an estimator's ``bootstrap()``.

    Attributes
    ----------
    band : Band
        The estimated bounds on the coefficients.
    std_errors : ndarray
        Of their lower and upper ends, on a last axis. NaN for an infinite end.
    jitter : ndarray
        How far jittering moved each coefficient's confidence limits outwards. Mostly zero.
    n_draws, n_failed : int
        Draws that failed are reported in a warning, and are not among the ``n_draws`` used.
    """

    _takes_cover: ClassVar = True
    _outcome: str | None = None  # for draws that were stored without it

    def __init__(
        self,
        problem: Problem,
        refits: Refits,
        facts: list[tuple[str, str]],
        cautions: list[str],
        outcome: str | None = None,
    ) -> None:
        resampler, names = Resampler(problem, refits), problem.sample.names
        resampler.refit()
        self.n_failed = int(refits.failed.sum())
        self.n_draws = refits.n_draws - self.n_failed
        self._notes = cautions + _check(problem, refits)
        draws = resampler.support(np.eye(len(names)))
        self.band = to_band(draws.estimate, {**problem.settings.axes, "coefficient": names})
        errors = np.where(np.isfinite(draws.estimate), draws.errors, np.nan)
        self.std_errors: Floats = np.moveaxis(errors, 1, 2).reshape(*self.band.shape, 2)
        self.jitter: Floats = draws.widening.max(axis=1).reshape(self.band.shape)
        self._fitted, self._refits, self._facts = problem.afresh(), refits, facts
        self._draws, self._outcome = {"axes": draws}, outcome

    def confidence_band(
        self, level: float = 0.95, cover: Cover = "set", uniform: bool = False
    ) -> Band:
        """Return a confidence interval for each coefficient.

        Parameters
        ----------
        level : float
        cover : {"set", "parameter"}
            Whether an interval is to cover all of the coefficient's identified interval, or only
            its true value, wherever in there that is. The latter is shorter. It is the interval
            of Imbens and Manski (2004) and Stoye (2009).
        uniform : bool
            Whether the level is for all coefficients and every ``at`` at once. Such a band covers
            the sets, whatever ``cover`` is. For one coefficient across ``at``, use `contrast`.
        """
        return to_band(self._draws["axes"].limits(level, cover, uniform), self.band.axes)

    @released_as(coefficients="parameter")
    def confidence_set(
        self, level: float = 0.95, *, parameter: Any = None
    ) -> ConvexSet | list[ConvexSet]:
        """Return a set that covers the identified set, by a band that is uniform over directions.

        If ``at`` is a list there is a set for each, and the level is for all of them at once.
        Naming the coefficients of interest in ``parameter`` gives a smaller set than projecting.
        """
        directions, draws, names = self._over_directions(parameter)
        normals = np.vstack([-directions, directions])
        sets = [
            ConvexSet._within(normals, limits.ravel(), names)
            for limits in draws.limits(level, uniform=True)
        ]
        return sets if self.band.lower.ndim == 2 else sets[0]

    @released_as(coefficients="parameter")
    def test(
        self, null: Any = 0.0, method: TestMethod = "directed", *, parameter: Any = None
    ) -> TestResult:
        """Test a hypothesis about the identified set, at every ``at`` at once.

        Parameters
        ----------
        null : number, array, ConvexSet or Band
            Values of the coefficients or a set of them: one, or a list with one for each ``at``.
            A `Band` is a hypothesis about each coefficient's range, and no more.
        method : {"directed", "kolmogorov", "cramer-von-mises"}
            The directed Kolmogorov test is of whether the null lies within the identified set.
            The other two are of whether it equals that set. Kolmogorov's takes the largest gap
            between the two support functions, in standard errors, and the last their mean square.
        parameter : name or list of names, optional
            The coefficients that the null is about. The default is all, with the intercept first.
        """
        directions, draws, names = self._over_directions(parameter)
        n_at, dim = len(draws.estimate), len(names)
        if isinstance(null, Band):
            ends = null_ends(null, (n_at, dim)).transpose(0, 2, 1) * np.diag(directions)
            return draws.first(dim).test(ends, method)
        sets = [null] * n_at if isinstance(null, ConvexSet) else null
        if isinstance(sets, list | tuple) and any(isinstance(s, ConvexSet) for s in sets):
            if [getattr(s, "dim", None) for s in sets] != [dim] * n_at:
                raise InputError(
                    f"null must be {counted(n_at, 'set')} in {counted(dim, 'dimension')}."
                )
            return draws.test(
                np.array([[s.support(-directions), s.support(directions)] for s in sets]), method
            )
        labels = getattr(null, "index", None)
        if np.iterable(labels) and set(labels) == set(names):
            null = null[names]
        if dim == 1 and np.shape(null) == (n_at,):
            null = np.reshape(null, (n_at, 1))
        values = null_ends(null, (n_at, dim))[..., 1] @ directions.T
        return draws.test(np.stack([-values, values], axis=1), method)

    def test_assumptions(self) -> TestResult:
        """Test that the true bounds do not cross. If they do, the model's assumptions are false.

        The statistic is the average amount by which the estimated bounds cross. Only an exclusion
        restriction, monotonicity, or the user's own regressors can make them.
        """
        statistic, pvalue = resampled_test(*self._resampler().crossings())
        return TestResult(statistic, pvalue, "Test that the bounds do not cross")

    def contrast(self, weights: Any) -> Contrast:
        """Return bounds, bands and tests for a combination. See the estimator's ``contrast``."""
        resampler = self._resampler()
        return self._contrast(resampler, *_directions.combination(resampler.problem, weights))

    def gap(self, first: Any, second: Any) -> Contrast:
        """Return the same for the gap between two groups. See the estimator's ``gap``."""
        resampler = self._resampler()
        return self._contrast(resampler, _directions.gap(resampler.problem, first, second), "gap")

    def average_effect(self) -> Contrast:
        """Return bounds, bands and tests for `TreatmentBounds.average_effect`.

        The bounds are corrected as in `bias_corrected_band`. The bands allow for the sampling
        error in the distribution of X, which those of a `contrast` at its means would not.
        """
        resampler = self._resampler()
        if (problem := resampler.problem).settings.model != "treatment":
            raise InputError("There is no treatment here. average_effect is for TreatmentBounds.")
        with one_blas_thread():
            draws = resampler.average()
        band = to_band(draws.estimate, problem.settings.axes)
        return Contrast("average effect", band, draws, problem.identity)

    def bias_corrected_band(self) -> Band:
        """Return `band` without the inward bias of intersection bounds.

        An exclusion restriction, a monotone instrument and a bracketed regressor take the tightest
        of several estimates, which is too tight when some nearly tie. These bounds are corrected
        at each row as in Chernozhukov, Lee and Rosen (2013). Confidence bands need no correction.
        """
        resampler = self._resampler()
        with one_blas_thread():
            support = resampler.corrected().support(resampler.problem.moment_map[None])[0]
        return to_band(support, self.band.axes)

    def check_coverage(
        self,
        level: float = 0.95,
        n: int = 500,
        *,
        uniform: bool = False,
        random_state: RandomState = None,
    ) -> CoverageCheck:
        """Measure how often `confidence_band` covers the identified set, in samples like yours.

        A sample draws rows or clusters of X with their weights, and gives each the outcome of a
        similar row, which a forest finds. The true set of that process needs no first stage, so
        the check can expose a basis that is not flexible enough. Each sample has its own choice
        of basis, and its own bootstrap with as few as 99 draws.

        Parameters
        ----------
        level, uniform
            As for `confidence_band`.
        n : int
            The number of samples.
        random_state : int, Generator, RandomState or None
            None continues from the seed of this bootstrap.
        """
        refits = self._refits
        seed = draw_seed(refits.seed if random_state is None else random_state)
        with one_blas_thread():
            experiment = coverage_experiment(self._fitted.afresh(), refits, level, uniform, seed)
        return experiment.run(n, seed, refits.n_jobs, refits.progress)

    def summary(self, level: float = 0.95) -> Summary:
        """Return the bounds beside both kinds of pointwise interval."""
        draws, (*leading, (_, names)) = self._draws["axes"], self.band.axes.items()
        captions = [f"{axis} {value:g}" for axis, values in leading for value in values] or [""]
        tables = [
            inference_table(caption, "", names, draws, level, j)
            for j, caption in enumerate(captions)
        ]
        facts = [*self._facts, ("Bootstrap", counted(self.n_draws, "draw"))]
        if self.jitter.any():
            facts.append(("Jittering", "applied"))
        elif self._fitted.sample.has_discrete_columns and not self._refits.jitter:
            facts.append(("Jittering", "turned off"))
        notes = [*self._notes, *inference_notes(draws, names, level)]
        return Summary("Inference on best linear approximations", facts, tables, notes)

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
        parameter: Any = None,
        **style: Any,
    ) -> Any:
        """Shade the bounds on each coefficient, dash their confidence band, and return the axes.

        ``level`` may be a list, and so may ``parameter``, which chooses among the coefficients.
        """
        estimates = partial(self._estimates, uniform=uniform, cover=cover)
        return plot_estimates(estimates, ax, level, style, coefficient=parameter)

    def _estimates(self, level: float, uniform: bool = False, cover: Cover = "set") -> Estimates:
        sample = self._fitted.sample
        return replace(
            self.band._estimates(),
            kind=interval_kind(cover, uniform),
            interval=self.confidence_band(level, cover, uniform)._ends,
            level=level,
            facts=size_facts(len(sample.weights), sample.n_units),
            notes=self._notes,
            outcome=self._outcome,
        )

    def __repr__(self) -> str:
        return f"<Bootstrap of {counted(self.n_draws, 'draw')}: see summary()>"

    @property
    def _progress(self) -> ProgressMode:
        return self._refits.progress

    def _resampler(self) -> Resampler:
        return Resampler(self._fitted.afresh(), self._refits)

    def _contrast(self, resampler: Resampler, direction: Floats, name: str) -> Contrast:
        draws, problem = resampler.support(direction[None]), resampler.problem
        return Contrast(
            name, to_band(draws.estimate, problem.settings.axes), draws, problem.identity
        )

    def _over_directions(self, coefficients: Any) -> tuple[Floats, Draws, list[Any]]:
        """Only the latest are kept, since a test is usually repeated for many nulls."""
        resampler = self._resampler()
        problem = resampler.problem
        positions = _directions.find_coefficients(problem, coefficients)
        directions = _directions.spread_over(problem, positions)
        key, kept = str(positions), self._draws
        if key not in kept:
            draws = resampler.support(directions @ np.eye(len(problem.sample.names))[positions])
            self._draws = kept = {"axes": kept["axes"], key: draws}
        return directions, kept[key], [problem.sample.names[j] for j in positions]


def _check(problem: Problem, refits: Refits) -> list[str]:
    notes, sample = [], problem.sample
    if n_failed := int(refits.failed.sum()):
        errors = [e for block in refits.fits for fit in block for e in fit.get("errors", ())]
        cause = f"The first raised {errors[0]}" if errors else "A first stage had no finite fit."
        message = f"{n_failed:,} of {refits.n_draws:,} bootstrap draws failed"
        if 2 * n_failed > refits.n_draws:
            raise SamplingError(f"{message}. {cause}")
        notes.append(f"{message}, and are left out. Intervals may be too short. {cause}")
    if sample.n_units < min(_FEW_CLUSTERS, len(sample.weights)):
        notes.append(f"With only {sample.n_units} clusters, intervals may be too short.")
    elif sample.n_units < len(sample.weights):
        effective = _effective_clusters(problem)
        if found := describe_few_clusters(sample.n_units, effective, sample.names):
            notes.append(
                f"{found} Intervals may be too short. Cluster at a finer level, if the design "
                "allows it."
            )
    for note in notes:
        _warn(note, AccuracyWarning)
    return notes


def _effective_clusters(problem: Problem) -> list[float]:
    """Count them for each coefficient, with the errors of a regression on y's finite ends."""
    sample = problem.sample
    ends, cells = np.array([sample.lower, sample.upper]), sample.cells[sample.records]
    is_finite = np.isfinite(ends)
    outcome = (np.where(is_finite, ends, 0).sum(0) / is_finite.sum(0).clip(1))[sample.records]
    weights = sample.weights * is_finite.any(axis=0)[sample.records]
    outcome -= np.average(outcome, weights=weights)
    slopes = sample.regressors @ np.bincount(cells, weights * outcome, sample.n_cells)
    residuals = outcome - (slopes @ sample.regressors)[cells]
    correlation = intraclass_correlation(residuals, sample.units, weights)
    return [
        effective_clusters(sample.weights * loadings[cells], sample.units, correlation)
        for loadings in problem.moment_map @ sample.instruments
    ]
