"""The identified set of a fitted process, from its distribution in each cell and no first stage."""

import numpy as np
from scipy import special

from pyident._kernels.chunks import slices
from pyident._typing import Booleans, Floats, Integers
from pyident.bounds._data.columns import point_between
from pyident.bounds._data.sample import Sample
from pyident.bounds._data.settings import Settings
from pyident.bounds._data.span import sum_by
from pyident.bounds._identified_set.intersection import closed
from pyident.bounds._identified_set.response import with_sign
from pyident.bounds._identified_set.support_function import Segments, moment_maps
from pyident.bounds._inference.process import Process
from pyident.bounds._models.bounding_function import quantile_steps
from pyident.bounds._models.outcomes import cancels_untreated
from pyident.exceptions import InputError

_MOST_BRACKETS = 50
_DONORS_AT_ONCE = 2**18


def find_groups(sample: Sample) -> Integers:
    """Return each record's value of the excluded variable, or its regressor's bracket."""
    if not len(sample.ends):
        return sample.levels
    groups = np.unique(sample.ends, axis=1, return_inverse=True)[1]
    if groups.max() >= _MOST_BRACKETS:
        raise InputError(
            f"check_coverage needs a regressor with at most {_MOST_BRACKETS} brackets, and this "
            f"has {groups.max() + 1:,}. Merge some."
        )
    return np.asarray(groups[sample.cells])


def true_support(process: Process, settings: Settings) -> Floats:
    """Return σ(-q) and σ(q) along each coefficient's axis, for each ``at``."""
    sample, donors = process.sample, process.donors
    size = max(_DONORS_AT_ONCE // donors[:, 0].size, 1)
    numbers = process.groups * sample.n_cells + sample.cells
    masses = sum_by(numbers, sample.record_weights, donors[..., 0].size).reshape(len(donors), -1)
    parts = [
        _bounds(sample, settings, donors[:, c], masses[:, c], c)
        for c in slices(sample.n_cells, size)
    ]
    lower, upper = np.concatenate(parts, axis=-1)[:, None]
    weights = sample.cell_weights[None]
    segments = Segments.between((lower, upper), sample.instruments, weights)
    if settings.is_on_treated:
        weights = np.sum(masses * sample.observed[donors].mean(axis=-1), axis=0)[None]
    return np.asarray(segments.support(moment_maps(sample, weights))[0])


def _bounds(
    sample: Sample, settings: Settings, donors: Integers, masses: Floats, cells: slice
) -> Floats:
    """Return the lower and the upper bounding function, by ``at`` and cell."""
    ends, seen = (sample.lower[donors], sample.upper[donors]), sample.observed[donors]
    if settings.model == "covariate":
        values = _functional(ends[0], np.ones(donors.shape), settings)
        return _monotone(values, sample, settings, cells)
    positive, valid = settings.options["positive"], np.ones((2, 1, 1), dtype=bool)
    if sample.ranks is not None:
        valid = np.array([sample.bounding_levels(from_above=x)[:, cells] for x in (False, True)])
    if settings.model != "treatment":
        return _arm(ends, seen, valid, settings, positive, 0)
    own = ~seen if cancels_untreated(sample, settings) else np.zeros_like(seen)
    untreated = _arm(ends, ~seen, valid, settings, not positive, -settings.response, own)
    if settings.is_on_treated:
        each = [_functional(_without(y, own, settings), np.ones(y.shape), settings) for y in ends]
        pooled = np.sum(np.where(masses > 0, each, 0) * masses, axis=2) / masses.sum(axis=0)
        treated = np.sort(pooled, axis=0)
    else:
        treated = _arm(ends, seen, valid, settings, positive, settings.response)
    lower, upper = treated - untreated[::-1]
    return np.array(with_sign((lower, upper), sample, settings))


def _arm(
    ends: tuple[Floats, Floats],
    seen: Booleans,
    valid: Booleans,
    settings: Settings,
    positive: bool,
    response: int,
    cancels: Booleans | bool = False,
) -> Floats:
    """``response`` is 1 if an unseen outcome is at least the one that is seen, or -1 if at most."""
    way, found = -1 if settings.functional == "distribution" else 1, []
    for y, side, is_valid in zip(ends, (-1, 1), valid, strict=True):
        is_upper, outward = side > 0, side * way
        bound = outward * _end(
            y, seen, cancels, settings, is_upper=is_upper, is_tightened=is_upper == positive
        )
        if response == -side:
            own = _functional(_without(y, cancels, settings), np.ones(y.shape), settings)
            bound = np.minimum(bound, outward * own)
        found.append(outward * np.where(is_valid, bound, np.inf).min(axis=1))
    lower, upper = found[::way]
    return np.array(closed((lower, upper)))


def _without(y: Floats, cancels: Booleans | bool, settings: Settings) -> Floats:
    return np.where(cancels, np.clip(0, settings.floor, settings.ceiling), y)


def _end(
    y: Floats,
    seen: Booleans,
    cancels: Booleans | bool,
    settings: Settings,
    *,
    is_upper: bool,
    is_tightened: bool,
) -> Floats:
    """Move the unseen outcomes as far out as the assumptions let them go."""
    limit = np.full((*y.shape[:-1], 1), settings.ceiling if is_upper else settings.floor)
    y, weights = np.where(seen, y, limit), seen.astype(float)
    unseen, at, shares = np.sum(~seen, axis=-1, keepdims=True), np.empty(0), np.ones(1)
    if is_tightened and settings.options["dominance"]:
        # The unseen are distributed as the seen, if there are any.
        n_seen = seen.sum(axis=-1, keepdims=True)
        values = np.concatenate([_without(y, cancels, settings), y, limit], axis=-1)
        parts = [weights, weights * unseen / n_seen.clip(1), 1.0 * (n_seen == 0)]
        return _functional(values, np.concatenate(parts, axis=-1), settings)
    if is_tightened and settings.options["restrictions"]:
        at, shares = quantile_steps(settings.options["restrictions"], is_upper)
    steps = np.moveaxis(_quantiles(y, weights, at), 0, -1) if len(at) else limit[..., :0]
    values = np.concatenate([_without(y, cancels, settings), steps, limit], axis=-1)
    return _functional(values, np.concatenate([weights, unseen * shares], axis=-1), settings)


def _functional(values: Floats, weights: Floats, settings: Settings) -> Floats:
    """Reduce the last axis, and put ``at`` first."""
    if settings.functional == "quantile":
        return _quantiles(values, weights, np.array(settings.at))
    total = weights.sum(axis=-1)
    if settings.functional == "mean":
        return np.asarray(np.sum(np.where(weights > 0, values, 0) * weights, -1) / total)[None]
    below = np.array([np.sum(weights * (values <= t), axis=-1) for t in settings.at])
    if settings.scale == "probability":
        return np.asarray(below / total)
    # A share of 0 or 1 among the donors is no evidence of an infinite index.
    link = special.ndtri if settings.link == "probit" else special.logit
    return np.asarray(link(np.clip(below, 0.5, total - 0.5) / total))


def _quantiles(values: Floats, weights: Floats, at: Floats) -> Floats:
    order = np.argsort(values, axis=-1)
    totals = np.cumsum(np.take_along_axis(weights, order, -1), axis=-1)
    places = [np.sum(totals < q * totals[..., -1:] - 1e-9, axis=-1, keepdims=True) for q in at]
    chosen = np.take_along_axis(order, np.concatenate(places, axis=-1), -1)
    return np.moveaxis(np.take_along_axis(values, chosen, -1), -1, 0)


def _monotone(values: Floats, sample: Sample, settings: Settings, cells: slice) -> Floats:
    """``values`` has the function by ``at``, bracket and cell."""
    starts, stops = np.unique(sample.ends, axis=1)[..., None]
    points = point_between(sample.ends[:, cells], settings.options["position"])
    sides = [stops <= points, starts >= points]
    if settings.options["increasing"] == (settings.functional == "distribution"):
        sides.reverse()
    floor, ceiling = settings.limits
    lower = np.where(sides[0], values, floor).max(axis=1)
    return np.array(closed((lower, np.where(sides[1], values, ceiling).min(axis=1))))
