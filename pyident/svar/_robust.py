"""Inference under every prior on the rotation (Giacomini and Kitagawa, 2021)."""

from typing import Any

import numpy as np

from pyident._inputs.arguments import check_probability
from pyident._progress import Progress
from pyident._stored import Stored
from pyident._summary import Summary
from pyident._threads import map_in_order
from pyident._typing import Floats
from pyident._wording import counted, percent
from pyident.exceptions import AccuracyWarning, SamplingError, _warn
from pyident.regions import required_draws
from pyident.sets import Band
from pyident.svar._bands import Axes, shortest_cover
from pyident.svar._cones import Region
from pyident.svar._exact import conditions_in, region_ends
from pyident.svar._posterior import PosteriorSampler, take_forms, warn_if_too_few_rotations
from pyident.svar._structural import Structures

_MOST_FORMS_PER_DRAW = 100
_FORMS_PER_BATCH = 32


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
        self, ends: Floats, axes: Axes, plausibility: float, n_rotations: int | None, level: float
    ) -> None:
        self.lower, self.upper = ends[:, 0], ends[:, 1]
        self.plausibility, self.n_rotations = plausibility, n_rotations
        self._axes, self._level = dict(axes), level

    def band(self, level: float | None = None) -> Band:
        """Return each response's shortest interval that holds its whole set with that probability.

        It is a credible interval under every prior on the rotation, and in large samples a
        confidence interval for the identified set.
        """
        level = self._level if level is None else check_probability(level, "level")
        lower, upper = shortest_cover(self.lower, self.upper, level)
        return Band(lower, upper, self._axes)

    def mean_band(self) -> Band:
        """Return the range of the posterior mean over all priors on the rotation."""
        return Band(self.lower.mean(axis=0), self.upper.mean(axis=0), self._axes)

    def summary(self) -> Summary:
        """Return the robust band, and how it was found."""
        ends = "exact"
        if self.n_rotations is not None:
            ends = f"the range of {counted(self.n_rotations, 'admissible rotation')}"
        facts = [
            ("Reduced forms", f"{len(self.lower):,}"),
            ("Ends of each set", ends),
            (
                "Plausibility",
                f"{percent(self.plausibility)} probability that the restrictions can hold",
            ),
        ]
        title = f"Robust {percent(self._level)} credible band"
        return Summary(title, facts, self.band().summary().tables)

    def plot(self, ax: Any = None, *, level: float | None = None) -> Any:
        """Draw the robust band around the range of the posterior mean, and return the axes."""
        return self.mean_band().plot(self.band(level).plot(ax, linewidth=0.6), linewidth=1.2)

    def __repr__(self) -> str:
        return str(self.summary())


def identified_sets(
    sampler: PosteriorSampler,
    horizon: int,
    n_draws: int,
    n_rotations: int | None,
    max_rotations: int,
    progress: Progress,
) -> tuple[Floats, float]:
    """Return the ends of the first ``n_draws`` sets that are not empty, and their share of all."""
    model, sets, n_forms = sampler.model, list[Floats](), 0
    search = (
        _Exact(sampler) if n_rotations is None else _Sampled(sampler, n_rotations, max_rotations)
    )
    forms = sampler.each_form()
    while len(sets) < n_draws and n_forms < _MOST_FORMS_PER_DRAW * (n_draws if sets else 20):
        cholesky, coefficients = take_forms(forms, min(_FORMS_PER_BATCH, n_draws - len(sets)))
        batch = Structures.recursive(coefficients, cholesky, model.lags, model.cumulative, 1)
        responses = batch.responses(horizon).reshape(len(cholesky), -1, len(model.variables))
        sets += search(batch, responses, n_forms)
        n_forms += len(cholesky)
        progress.show(len(sets), n_draws)
    if not sets:
        raise SamplingError(f"The restrictions could hold in none of {n_forms:,} reduced forms.")
    if len(sets) < n_draws:
        _warn(
            f"The restrictions could hold in only {len(sets):,} of {n_forms:,} reduced forms, so "
            "the robust band rests on that many.",
            AccuracyWarning,
        )
    if isinstance(search, _Sampled):
        search.check(len(sets), n_forms)
    shape = len(sets), 2, horizon + 1, len(model.variables), -1
    return np.reshape(sets, shape), len(sets) / n_forms


def rotations_needed(sampler: PosteriorSampler, epsilon: float, delta: float) -> int | None:
    """Return None where exact ends exist. The band is pointwise, so the dimension is 1."""
    needed = required_draws(epsilon, delta, 1)
    return None if len(sampler.scheme.names) == 1 and sampler.scheme.is_linear else needed


class _Exact:
    def __init__(self, sampler: PosteriorSampler) -> None:
        self._scheme, self._n_threads = sampler.scheme, sampler.n_threads

    def __call__(self, batch: Structures, responses: Floats, first: int) -> list[Floats]:
        tables = self._scheme.table(batch.cholesky, batch.coefficients)

        def solve(i: int) -> Floats | None:
            region = Region(conditions_in(self._scheme, tables[i]), responses.shape[2])
            return region_ends(region, responses[i], 1)

        results = map_in_order(solve, range(len(tables)), self._n_threads)
        return [ends for ends in results if ends is not None]


class _Sampled:
    def __init__(self, sampler: PosteriorSampler, n_rotations: int, max_rotations: int) -> None:
        self._sampler, self._n_rotations, self._max_rotations = sampler, n_rotations, max_rotations
        self._n_short = self._n_accepted = self._n_tries = 0

    def __call__(self, batch: Structures, responses: Floats, first: int) -> list[Floats]:
        counts, columns, tries, _ = self._sampler.rotate(
            batch.cholesky, batch.coefficients, first, self._n_rotations, self._max_rotations
        )
        self._n_short += int(np.sum((counts > 0) & (counts < self._n_rotations)))
        self._n_accepted, self._n_tries = (
            self._n_accepted + int(counts.sum()),
            self._n_tries + int(tries.sum()),
        )
        sets = []
        groups = np.split(columns, np.cumsum(np.minimum(counts, self._n_rotations))[:-1])
        for rows, rotations in zip(responses, groups, strict=True):
            if len(rotations):
                values = (rotations.reshape(-1, rows.shape[1]) @ rows.T).reshape(
                    len(rotations), -1, len(rows)
                )
                sets.append(np.array([values.min(axis=0).T, values.max(axis=0).T]))
        return sets

    def check(self, n_sets: int, n_forms: int) -> None:
        warn_if_too_few_rotations(
            n_sets, n_forms, self._n_accepted / self._n_tries, self._max_rotations
        )
        # A few sets are always thin, since the posterior reaches those that are empty.
        if self._n_short > 0.1 * n_sets:
            _warn(
                f"{self._n_short:,} of {counted(n_sets, 'identified set')} got fewer than the "
                f"{self._n_rotations:,} rotations that the guarantee needs, so the robust band "
                "may be too narrow. Raise max_rotations or epsilon.",
                AccuracyWarning,
            )
