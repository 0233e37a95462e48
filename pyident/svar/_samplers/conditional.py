"""Two ways to give each reduced form one admissible rotation. Each ends in a `Rotate`."""

from collections.abc import Iterator

import numpy as np

from pyident._display.progress import Progress
from pyident._display.wording import counted, percent
from pyident._kernels.chunks import slices
from pyident._kernels.plan import POSTERIOR_BLOCK
from pyident._parallel.blocks import Runner
from pyident._parallel.workers import Workers
from pyident._typing import Floats, Integers
from pyident.exceptions import AccuracyWarning, SamplingError, _warn
from pyident.svar._samplers.posterior import Outcome, PosteriorDraws, PosteriorSampler, take_forms
from pyident.svar._samplers.rejection import plan_rotations
from pyident.svar._samplers.slice_forms import FORMS_PER_CALL, FormSlicer, most_forms

_FORMS_PER_ROUND = 1024


def by_rejection(
    sampler: PosteriorSampler,
    max_tries: int | None,
    max_rotations: int,
    progress: Progress,
    forms: Iterator[tuple[Floats, Floats]],
    n_draws: int,
) -> tuple[Outcome, Integers]:
    """Each form gets its first accepted rotation."""
    positions: list[Integers] = []
    parts, n_kept, n_forms, n_tries, n_accepted = [], 0, 0, 0, 0
    verdicts = np.zeros((len(sampler.scheme.checks) + 2, 2), dtype=np.int64)
    max_rotations = min(max_rotations, max_tries or max_rotations)
    budget = plan_rotations(n_draws, max_tries or None)
    runner = Runner(sampler.rotations(1, max_rotations), sampler.n_threads)
    while n_kept < n_draws:
        left = (budget.max_tries if n_kept else budget.patience) - n_tries
        if left <= 0:
            break
        # Batches grow only as far as the tries that are left seem to allow.
        size = min(n_draws - n_kept, n_forms, left * n_forms // (n_tries + 1), POSTERIOR_BLOCK)
        cholesky, coefficients = take_forms(forms, size + 1)
        counts, columns, tries, seen = runner.run(
            range(n_forms, n_forms + size + 1),
            by_block={"cholesky": cholesky, "coefficients": coefficients},
        )
        found = np.flatnonzero(counts)[: n_draws - n_kept]
        columns = columns[: len(found), sampler.scheme.positions]
        parts.append(
            PosteriorDraws(np.ones(len(found)), cholesky[found], columns, coefficients[found])
        )
        positions.append(n_forms + found)
        n_kept += len(found)
        n_used = int(found[-1]) + 1 if n_kept == n_draws else len(counts)
        n_forms, n_tries = n_forms + n_used, n_tries + int(tries[:n_used].sum())
        n_accepted += int(counts[:n_used].sum())
        verdicts += seen.sum(axis=0)
        progress.show(n_kept, n_draws, n_tries / (budget.max_tries if n_kept else budget.patience))
    if n_kept == 0:
        raise sampler.nothing(n_tries, verdicts)
    if n_kept < n_draws:
        _warn(
            f"The effective sample size is only {n_kept:,} of the {n_draws:,} asked for, in "
            f"{counted(n_tries, 'try', 'tries')}. {sampler.scheme.blame(verdicts)}",
            AccuracyWarning,
        )
    warn_if_too_few_rotations(n_kept, n_forms, n_accepted / n_tries, max_rotations)
    draws = PosteriorDraws(*map(np.concatenate, zip(*parts, strict=True)))
    return Outcome(draws, float(n_kept), n_tries, n_accepted / n_tries), np.concatenate(positions)


def by_slices(
    sampler: PosteriorSampler,
    progress: Progress,
    forms: Iterator[tuple[Floats, Floats]],
    n_draws: int,
) -> tuple[Outcome, Integers]:
    slicer = FormSlicer.of(sampler, 1)
    workers = Workers(slicer, sampler.n_threads)
    parts, positions, n_forms, n_sweeps, probability = [], list[int](), 0, 0, 0.0
    while len(positions) < n_draws and n_forms < most_forms(n_draws, len(positions)):
        size = min(max(n_draws - len(positions), FORMS_PER_CALL), _FORMS_PER_ROUND)
        cholesky, coefficients = take_forms(forms, size)
        pieces = slices(size, FORMS_PER_CALL)
        calls = [(n_forms + x.start, cholesky[x], coefficients[x]) for x in pieces]
        for (first, own, others), found in zip(calls, workers.map(calls), strict=True):
            at = np.flatnonzero(found.probabilities)[: n_draws - len(positions)]
            parts.append(
                PosteriorDraws(np.ones(len(at)), own[at], found.columns[: len(at), 0], others[at])
            )
            positions += (first + at).tolist()
            n_sweeps = n_sweeps + found.n_sweeps
            probability = probability + found.probabilities.sum()
            progress.show(len(positions), n_draws)
        n_forms += size
    if not positions:
        raise SamplingError(
            f"The restrictions could hold in none of {n_forms:,} reduced forms. {found.conflict}"
        )
    if len(positions) < n_draws:
        _warn(
            f"The effective sample size is only {len(positions):,} of the {n_draws:,} asked for: "
            f"the set is empty in the rest of {n_forms:,} reduced forms. {found.conflict}",
            AccuracyWarning,
        )
    draws = PosteriorDraws(*map(np.concatenate, zip(*parts, strict=True)))
    rate = min(float(probability) / n_forms * sampler.scheme.n_symmetries, 1.0)
    return Outcome(draws, len(positions), n_sweeps, rate, method="slice"), np.array(positions)


def warn_if_too_few_rotations(n_kept: int, n_forms: int, rate: float, max_rotations: int) -> None:
    if n_kept < n_forms and rate * max_rotations < 10:
        _warn(
            f"{percent(1 - n_kept / n_forms)} of the reduced forms had no admissible rotation in "
            f"{max_rotations:,} tries. Only {percent(rate)} of all tries pass, so many of those "
            "may have one. Raise max_rotations, or set "
            'sampler="slice".',
            AccuracyWarning,
        )
