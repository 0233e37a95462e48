"""Inference under every prior on the rotation (Giacomini and Kitagawa, 2021)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyident._display.progress import Progress, reports_progress
from pyident._display.summary import Summary
from pyident._display.wording import counted, percent
from pyident._inputs.arguments import check_probability
from pyident._parallel.blocks import Task
from pyident._parallel.workers import Workers
from pyident._persistence.stored import Stored
from pyident._results.estimates import Axes, Estimates
from pyident._results.figures import plot_estimates
from pyident._results.tables import tables_of
from pyident._typing import Booleans, Floats, Integers
from pyident.exceptions import AccuracyWarning, SamplingError, _warn
from pyident.regions import required_draws
from pyident.sets import Band
from pyident.svar._identification.cones import ConeUnion, constraints_in
from pyident.svar._identification.scheme import Scheme, VARLayout
from pyident.svar._inference.bands import shortest_cover
from pyident.svar._inference.means import trimmed_mean
from pyident.svar._samplers.conditional import warn_if_too_few_rotations
from pyident.svar._samplers.exact_ends import cone_ends, has_one_cone, region_ends
from pyident.svar._samplers.posterior import PosteriorSampler, take_forms
from pyident.svar._samplers.slice_forms import FORMS_PER_CALL, FormSlicer, most_forms
from pyident.svar._structural.normalization import Normalization, apply_normalization
from pyident.svar._structural.structures import Structures

_MOST_FORMS_PER_DRAW = 100
_FORMS_PER_ROUND, _FORMS_PER_BATCH, _FORMS_PER_CALL = 4096, 256, 8
_QUICK_SECONDS = 0.005  # a call for exact ends that takes less is mostly Python


@reports_progress
class RobustPosterior(Stored):
    """The posterior of the identified set, among reduced forms for which it is not empty.

    Attributes
    ----------
    lower, upper : ndarray of shape (n_draws, horizon + 1, n_variables, n_shocks)
        The ends of the set for each reduced form.
    plausibility : float
        The posterior probability that the restrictions can hold at all.
    n_rotations : int or None
        How many admissible rotations each set was learned from, or None if its ends are exact.
    """

    def __init__(
        self,
        ends: Floats,
        is_explosive: Booleans,
        axes: Axes,
        plausibility: float,
        n_rotations: int | None,
        level: float,
        notes: Sequence[str] = (),
        sampler: str = "rejection",
    ) -> None:
        self.lower, self.upper = ends[:, 0], ends[:, 1]
        self.plausibility, self.n_rotations = plausibility, n_rotations
        self._sampler = sampler
        self._axes, self._level, self._notes = dict(axes), level, list(notes)
        self._is_explosive: Booleans | None = is_explosive

    def credible_band(self, level: float | None = None) -> Band:
        """Return each response's shortest interval that holds its whole set with that probability.

        It is a credible interval under every prior on the rotation. Only in a long sample, far from
        a unit root, does it cover the identified set that often in repeated samples.
        """
        level = self._level if level is None else check_probability(level, "level")
        lower, upper = shortest_cover(self.lower, self.upper, level)
        return Band(lower, upper, self._axes)

    def mean_band(self) -> Band:
        """Return the range of the posterior mean over all priors on the rotation.

        Explosive reduced forms are left out where their sets are far from the median one.
        """
        ends, weights = np.stack([self.lower, self.upper], axis=-1), np.ones(len(self.lower))
        is_explosive = weights < 0 if self._is_explosive is None else self._is_explosive
        is_infinite = np.isinf(ends)
        means = trimmed_mean(np.where(is_infinite, 0, ends), weights, is_explosive, of_parts=True)
        means = np.where(is_infinite.any(axis=0), [-np.inf, np.inf], means)
        return Band(means[..., 0], means[..., 1], self._axes)

    def summary(self, level: float | None = None) -> Summary:
        """Return the robust credible band, and how it was found."""
        found, ends = self._estimates(level), "exact"
        if self.n_rotations is not None:
            ends = f"the range of {counted(self.n_rotations, 'admissible rotation')}"
            ends += ", by slice sampling" * (self._sampler == "slice")
        facts = [
            ("Reduced forms", f"{len(self.lower):,}"),
            ("Ends of each set", ends),
            (
                "Plausibility",
                f"{percent(self.plausibility)} probability that the restrictions can hold",
            ),
        ]
        title = f"Robust {percent(found.level or 0)} credible band"
        return Summary(title, facts, tables_of(replace(found, bounds=None)), self._notes)

    def to_frame(self, level: float | None = None) -> Any:
        """Return `credible_band` as a pandas frame, with `mean_band` in the columns ``set_*``."""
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
        """Shade `mean_band`, and dash `credible_band` around it. See `BayesianSVAR.plot`."""
        return plot_estimates(self._estimates, ax, level, style, variable=variable, shock=shock)

    def _estimates(self, level: float | None) -> Estimates:
        level = self._level if level is None else check_probability(level, "level")
        means, band = self.mean_band()._ends, self.credible_band(level)._ends
        note = "The ends of the identified set are posterior means."
        return Estimates(
            self._axes,
            bounds=means,
            interval=band,
            level=level,
            kind="robust credible interval",
            notes=[note, *self._notes],
        )

    def __repr__(self) -> str:
        return str(self.summary())


def identified_sets(
    sampler: PosteriorSampler,
    horizon: int,
    n_draws: int,
    n_rotations: int | None,
    max_rotations: int,
    progress: Progress,
    normalization: Normalization = (),
    *,
    by_slices: bool = False,
) -> tuple[Floats, Booleans, float]:
    """Return the ends of the first ``n_draws`` sets that are not empty.

    After them come whether each is of an explosive reduced form, and their share of all sets.
    """
    rotations: Task | FormSlicer | None = None
    if n_rotations is not None:
        rotations = (
            FormSlicer.of(sampler, n_rotations)
            if by_slices
            else sampler.rotations(n_rotations, max_rotations)
        )
    step = FORMS_PER_CALL if by_slices else _FORMS_PER_CALL
    search = _Search(sampler.scheme, sampler.model, horizon, rotations, normalization)
    if search.is_batched:
        search, step = replace(search, n_threads=sampler.n_threads), _FORMS_PER_BATCH
    workers = Workers(search, sampler.n_threads // search.n_threads)
    forms, effort, n_forms = sampler.each_form(), np.zeros(3, np.int64), 0
    sets: list[tuple[Floats, bool]] = []
    while True:
        most = _MOST_FORMS_PER_DRAW * (n_draws if sets else 20)
        most = most_forms(n_draws, len(sets)) if by_slices else most
        if (size := min(n_draws - len(sets), most - n_forms, _FORMS_PER_ROUND)) <= 0:
            break
        calls = [
            (n_forms + first, *take_forms(forms, min(step, size - first)))
            for first in range(0, size, step)
        ]
        for found, counts in workers.map(calls, _QUICK_SECONDS if rotations is None else 0):
            sets += found
            effort += counts
            progress.show(len(sets), n_draws)
        n_forms += size
    if not sets:
        raise SamplingError(f"The restrictions could hold in none of {n_forms:,} reduced forms.")
    if len(sets) < n_draws:
        _warn(
            f"The restrictions could hold in only {len(sets):,} of {n_forms:,} reduced forms, so "
            "the robust band rests on that many.",
            AccuracyWarning,
        )
    if by_slices and effort[2] > 0.1 * len(sets):
        _warn(
            f"The slice sampler's chains hardly moved in {effort[2]:,} of "
            f"{counted(len(sets), 'identified set')}, so the robust band may be too narrow. Widen "
            'a narrow Bound or Ratio, or set sampler="rejection" and raise max_rotations.',
            AccuracyWarning,
        )
    if n_rotations is not None and not by_slices:
        n_accepted, n_tries, n_short = effort.tolist()
        warn_if_too_few_rotations(len(sets), n_forms, n_accepted / n_tries, max_rotations)
        # A few sets are always thin, since the posterior reaches those that are empty.
        if n_short > 0.1 * len(sets):
            _warn(
                f"{n_short:,} of {counted(len(sets), 'identified set')} got fewer than the "
                f"{n_rotations:,} rotations that the guarantee needs, so the robust band "
                "may be too narrow. Raise max_rotations or epsilon, or set "
                'sampler="slice".',
                AccuracyWarning,
            )
    shape = len(sets), 2, horizon + 1, len(sampler.model.variables), -1
    ends, is_explosive = zip(*sets, strict=True)
    return np.reshape(ends, shape), np.array(is_explosive), len(sets) / n_forms


def rotations_needed(sampler: PosteriorSampler, epsilon: float, delta: float) -> int | None:
    """Return None where exact ends exist. The band is pointwise, so the dimension is 1."""
    needed = required_draws(epsilon, delta, 1)
    return None if len(sampler.scheme.names) == 1 and sampler.scheme.is_linear else needed


@dataclass(frozen=True)
class _Search:
    """Finds the ends of the sets that are not empty: from rotations, or without them exactly."""

    scheme: Scheme
    model: VARLayout
    horizon: int
    rotations: Task | FormSlicer | None
    normalization: Normalization = ()
    n_threads: int = 1

    @property
    def is_batched(self) -> bool:
        """Whether one kernel finds the ends for all the forms of a call."""
        return self.rotations is None and not self.normalization and has_one_cone(self.scheme)

    def __call__(
        self, first: int, cholesky: Floats, coefficients: Floats
    ) -> tuple[list[tuple[Floats, bool]], Integers]:
        """Count also the rotations accepted, those tried, and the sets that got too few."""
        model = self.model
        batch = Structures.recursive(coefficients, cholesky, model.lags, model.cumulative, 1)
        responses = batch.responses(self.horizon).reshape(len(cholesky), -1, len(model.variables))
        flags = batch.are_explosive().tolist()
        if self.rotations is None:
            sets = self._exact_sets(self.scheme.table(cholesky, coefficients), responses)
            found = [(s, flag) for s, flag in zip(sets, flags, strict=True) if s is not None]
            return found, np.zeros(3, np.int64)
        if isinstance(self.rotations, FormSlicer):
            sliced = self.rotations(first, cholesky, coefficients)
            pairs = zip(sliced.columns, np.flatnonzero(sliced.probabilities), strict=True)
            found = [(self._ends_over(q, responses[i]), flags[i]) for q, i in pairs]
            return found, np.array([0, 0, sliced.n_slow])

        counts, columns, tries, _ = self.rotations.run_here(
            range(first, first + len(cholesky)), cholesky=cholesky, coefficients=coefficients
        )
        wanted = self.rotations.arguments["limit"]
        firsts = np.cumsum(np.minimum(counts, wanted))[:-1]
        drawn = np.split(columns[:, self.scheme.positions], firsts)
        groups = zip(drawn, responses, flags, strict=True)
        effort = counts.sum(), tries.sum(), np.sum((counts > 0) & (counts < wanted))
        return [(self._ends_over(q, rows), flag) for q, rows, flag in groups if len(q)], np.array(
            effort
        )

    def _exact_sets(self, tables: Floats, responses: Floats) -> Iterable[Floats | None]:
        ends = (
            cone_ends(self.scheme, tables, responses, self.n_threads) if self.is_batched else None
        )
        if ends is None:
            return map(self._exact, tables, responses)
        return (
            None if is_empty else x
            for x, is_empty in zip(ends, np.isnan(ends[:, 0, 0]), strict=True)
        )

    def _exact(self, table: Floats, responses: Floats) -> Floats | None:
        region = ConeUnion(constraints_in(self.scheme, table), responses.shape[1])
        return region_ends(region, responses, 1, *self.normalization)

    def _ends_over(self, rotations: Floats, responses: Floats) -> Floats:
        n = responses.shape[1]
        values = (rotations.reshape(-1, n) @ responses.T).reshape(*rotations.shape[:2], -1, n)
        values = apply_normalization(self.normalization, np.moveaxis(values, 1, 3))
        return np.array([values.min(axis=0), values.max(axis=0)])
