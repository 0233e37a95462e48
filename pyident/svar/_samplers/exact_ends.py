"""The ends of the identified set for one shock, by optimisation."""

from collections.abc import Sequence

import numpy as np

from pyident import _core
from pyident._config import kernel
from pyident._display.wording import listed, quoted
from pyident._kernels.cones import NEGLIGIBLE
from pyident._kernels.plan import SIGN
from pyident._typing import Floats
from pyident.exceptions import InputError
from pyident.svar._identification.cones import (
    ConeUnion,
    linear_rows,
    sphere_maximisers,
    split_lengths,
    within_reach,
)
from pyident.svar._identification.identified_set import IdentifiedSet
from pyident.svar._identification.restrictions import (
    Contribution,
    Correlation,
    Restriction,
    VarianceShare,
)
from pyident.svar._identification.scheme import Scheme
from pyident.svar._structural.normalization import UnitEffect, how_to_bound, reaches_zero

_UNBOUNDED = 1e7  # a ratio of two rows of unit length
_MOST_STEPS = 100


def has_exact_ends(restrictions: Sequence[Restriction]) -> bool:
    return len({r.shock for r in restrictions}) == 1 and not _nonlinear(restrictions)


def check_exact(restrictions: Sequence[Restriction], method: str, remedy: str) -> None:
    names = list(dict.fromkeys(restriction.shock for restriction in restrictions))
    if len(names) > 1:
        raise InputError(
            f"{method} needs one restricted shock, and this model has {len(names)}: "
            f"{listed(map(quoted, names))}. {remedy}"
        )
    if curved := _nonlinear(restrictions):
        raise InputError(f"{method} cannot impose {listed(curved)}. {remedy}")


def _nonlinear(restrictions: Sequence[Restriction]) -> list[Restriction]:
    return [
        r
        for r in restrictions
        if isinstance(r, VarianceShare | Contribution)
        or (isinstance(r, Correlation) and (r.lower or r.upper))
    ]


def region_maxima(region: ConeUnion, objectives: Floats, n_threads: int) -> Floats:
    """Maximise each row over the region's unit vectors. An empty region gives -inf."""
    if len(region.bounds):
        return region_maximisers(region, objectives, n_threads)[0]
    subspace = region.subspace()
    directions, lengths = split_lengths(objectives @ subspace)
    maxima = np.full(len(objectives), -np.inf)
    for signs in region.cones():
        with within_reach():
            found = kernel(_core.cone_maxima)(signs @ subspace, directions, n_threads)
        maxima = np.maximum(maxima, found * lengths)
    return maxima


def region_maximisers(
    region: ConeUnion, objectives: Floats, n_threads: int
) -> tuple[Floats, Floats]:
    """Return the maxima, and the unit vectors that reach them."""
    subspace = region.subspace()
    directions = split_lengths(objectives @ subspace)[0]
    maxima, points = np.full(len(objectives), -np.inf), np.zeros(objectives.shape)
    for rows in region.polyhedra(subspace):
        found = sphere_maximisers(rows, directions, True, n_threads) @ subspace.T
        _keep_better(maxima, points, np.sum(found * objectives, axis=1), found)
    return maxima, points


def ratio_maximisers(
    region: ConeUnion, numerators: Floats, denominator: Floats, n_threads: int
) -> tuple[Floats, Floats]:
    """Maximise each (c @ q) / (d @ q). It can be infinite if d @ q can be 0 (Read, 2022)."""
    subspace, has_bounds = region.subspace(), bool(len(region.bounds))
    tops, lengths = split_lengths(numerators @ subspace)
    (bottom,), (length,) = split_lengths(denominator[None] @ subspace)
    maxima, points = np.full(len(tops), -np.inf), np.zeros(tops.shape)
    for way in 1, -1:
        for rows in region.polyhedra(subspace, way * (subspace @ bottom)[None]):
            found = _dinkelbach(rows, way * tops, way * bottom, has_bounds, n_threads)
            _keep_better(maxima, points, *found)
    return maxima * (lengths / length), points @ subspace.T


def _dinkelbach(
    rows: Floats, tops: Floats, bottom: Floats, has_bounds: bool, n_threads: int
) -> tuple[Floats, Floats]:
    """Raise each ratio r until no point has (c − r d) @ q > 0 (Dinkelbach, 1967)."""
    (start,) = sphere_maximisers(rows, bottom[None], has_bounds, 1)
    points = np.tile(start, (len(tops), 1))
    if not start @ bottom > 1e-9:
        return np.full(len(tops), -np.inf), points
    ratios, rising = tops @ start / (start @ bottom), np.arange(len(tops))
    for _ in range(_MOST_STEPS):
        goals, lengths = split_lengths(tops[rising] - ratios[rising, None] * bottom)
        if not len(rising := rising[lengths > 1e-12]):
            break
        goals = goals[lengths > 1e-12]
        found = sphere_maximisers(rows, goals, has_bounds, n_threads)
        is_better = np.sum(found * goals, axis=1) > 1e-11
        rising, found = rising[is_better], found[is_better]
        points[rising] = found
        ratios[rising] = np.sum(tops[rising] * found, axis=1) / np.maximum(found @ bottom, 1e-100)
        rising = rising[ratios[rising] < _UNBOUNDED]
    return np.where(ratios < _UNBOUNDED, ratios, np.inf), points


def _keep_better(maxima: Floats, points: Floats, values: Floats, found: Floats) -> None:
    is_better = values > maxima
    maxima[is_better], points[is_better] = values[is_better], found[is_better]


def region_ends(
    region: ConeUnion, responses: Floats, n_threads: int, effect: UnitEffect | None = None
) -> Floats | None:
    """Return the least and the greatest of each response, or None if the region is empty."""
    free = region.within(split_lengths(responses)[0]) if len(region.zeros) else responses
    moving = np.flatnonzero(free.any(axis=1))
    objectives = np.concatenate([-responses[moving], responses[moving]])
    if effect is None:
        maxima = region_maxima(region, objectives, n_threads)
    else:
        row = effect.horizon * responses.shape[1] + effect.variable
        maxima = ratio_maximisers(region, effect.size * objectives, responses[row], n_threads)[0]
    if np.isneginf(maxima).any():
        return None
    ends = np.zeros((2, len(responses)))
    ends[0, moving] -= maxima[: len(moving)]
    ends[1, moving] += maxima[len(moving) :]
    ends[0] = ends.min(axis=0)  # where the set is a point, rounding can swap its ends
    if effect is not None:
        ends[:, row] = effect.size
    return ends


def has_one_cone(scheme: Scheme) -> bool:
    """Tell whether the restrictions on one shock are signs, and perhaps zeros."""
    return bool(scheme.checks) and all(item.kind == SIGN for _, item in scheme.checks)


def cone_ends(scheme: Scheme, tables: Floats, responses: Floats, n_threads: int) -> Floats | None:
    """Return `region_ends` at many reduced forms, with NaN for an empty region.

    It is for `has_one_cone`, and gives None if the zeros are not clearly independent.
    """
    rows = split_lengths(np.concatenate(linear_rows(scheme, tables), axis=1))[0]
    zeros, signs = np.split(rows, [len(scheme.zeros)], axis=1)
    if scheme.zeros:
        basis, triangle = np.linalg.qr(zeros.mT, mode="complete")
        sizes = np.abs(np.diagonal(triangle, axis1=1, axis2=2))
        if len(scheme.zeros) >= rows.shape[2] or sizes.min() < 1e-6:
            return None
        free, (directions, lengths) = basis[..., len(scheme.zeros) :], split_lengths(responses)
        signs, responses = split_lengths(_cut(signs @ free))[0], _cut(directions @ free)
        responses *= lengths[..., None]
    with within_reach():
        return kernel(_core.cone_ranges)(signs, responses, n_threads)


def _cut(rows: Floats) -> Floats:
    return np.where(np.linalg.norm(rows, axis=-1, keepdims=True) > NEGLIGIBLE, rows, 0.0)


def describe_unbounded(problem: IdentifiedSet, is_exact: bool, seen: list[Floats]) -> list[str]:
    """Say which normalising responses can be 0. ``seen`` has their draws, if there are any."""
    found = []
    for k, effect in enumerate(problem.normalization):
        region = problem.shocks[problem.positions[effect.shock]].region
        row = split_lengths(problem.responses[[problem.row_of(effect)]])[0]
        # A shock's own linear restrictions leave at least as much room as all restrictions do.
        if region_maxima(region, np.vstack([-row, row]), 1).min() < -1 / _UNBOUNDED:
            continue
        if is_exact or reaches_zero(np.concatenate([sizes[:, k] for sizes in seen])):
            sampled = " A sampled band then widens without limit as draws are added." * bool(seen)
            found.append(
                f"The normalised identified set can be unbounded, since {effect.response} can be "
                f"0{', or nearly so' * (not is_exact)} (Read, 2022).{sampled} "
                + how_to_bound(effect)
            )
    return found
