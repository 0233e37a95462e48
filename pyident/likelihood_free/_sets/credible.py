"""Highest posterior density (HPD) sets from weighted draws.

A marginal set is found on the scale of quantiles. The line is cut into bins of equal mass, whose
widths are inverse densities, and the widest are trimmed. No mass is smoothed across the edge of a
prior, and heavy tails and narrow modes need no bandwidth of their own.
"""

import heapq
import itertools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial import KDTree

from pyident._kernels.chunks import slices
from pyident._parallel.threads import interruptibly, map_in_order
from pyident._statistics.weighted import best_draws
from pyident._typing import Booleans, Floats
from pyident.sets import IntervalSet

_MOST_BINS = 4000
_MOST_JOINT_DRAWS = 20_000
_DRAWS_PER_QUERY = 500
_HEAVIEST, _MOST_CORRECTIONS = 0.5, 8  # the first in effective draws

# In standard errors of the smoothed log density: how deep a valley must be to count, and how much
# lower than the other end the density at a prior's edge must be for the set to leave that edge.
_VALLEY, _EDGE = 7.5, 4.0


def marginal_set(
    values: Floats,
    weights: Floats,
    size: float,
    level: float,
    support: tuple[float, float],
    is_discrete: bool,
) -> IntervalSet:
    """Return the shortest set with posterior mass ``level``, to within the noise of the draws.

    ``size`` is their effective sample size.
    """
    points, where = interruptibly(lambda: np.unique(values, return_inverse=True))
    masses = np.bincount(where, weights) / weights.sum()
    if is_discrete or len(points) <= max(min(3 * len(values) ** (1 / 3), len(values) / 2), 1):
        return IntervalSet((x, x) for x in points[best_draws(masses, masses, level)])

    size = round(size, 3)  # or the rounding in a sum of equal weights would choose the bins
    n_bins = int(np.clip(max(size / 5, min(size / 1.5, 600)), 2, _MOST_BINS))
    edges = _quantiles(points, masses, np.linspace(0, 1, n_bins + 1))
    widths = np.maximum(np.diff(edges), 1e-12 * np.ptp(edges[n_bins // 4 : -n_bins // 4]))
    # The support is reached if it ends about as near the last draw as draws lie to each other.
    slack = np.minimum(8 * widths[[0, -1]] * n_bins / size, 0.05 * (edges[-1] - edges[0]))
    at_edge = edges[0] - support[0] <= slack[0], support[1] - edges[-1] <= slack[1]

    edges[[0, -1]] = np.where(at_edge, support, edges[[0, -1]])
    kept = _trim(np.maximum(widths, 1e-300), size, int((1 - level) * n_bins + 1e-9), at_edge)
    changes = np.flatnonzero(np.diff(kept, prepend=False, append=False))
    return IntervalSet(edges[changes].reshape(-1, 2))


def importance_set(
    values: Floats,
    weights: Floats,
    size: float,
    level: float,
    support: tuple[float, float],
    is_discrete: bool,
) -> IntervalSet:
    """Do as `marginal_set`, for importance weights.

    One heavy weight in a tail would look like a mode. So capped weights give the set its shape,
    and it grows until it holds ``level`` of the true ones.
    """
    if is_discrete or len(np.unique(values)) < len(values) / 2:
        return marginal_set(values, weights, size, level, support, is_discrete)
    capped, asked = np.minimum(weights, _HEAVIEST / size), level
    for _ in range(_MOST_CORRECTIONS):
        found = marginal_set(values, capped, size, asked, support, is_discrete)
        shortfall = level - float(weights @ found.contains(values))
        if shortfall <= 1 / size:
            return found
        asked = min(asked + max(shortfall, 2 / size), (asked + 1) / 2)
    return marginal_set(values, weights, size, level, support, is_discrete)


def _quantiles(points: Floats, masses: Floats, shares: Floats) -> Floats:
    """Interpolate between neighbouring draws, but keep an atom's mass where it lies."""
    above, blur = np.cumsum(masses), np.minimum(masses, np.median(masses)) / 2
    knots = np.column_stack([above - masses + blur, above - blur]).ravel()
    return np.asarray(np.interp(shares, np.maximum.accumulate(knots), np.repeat(points, 2)))


def _trim(widths: Floats, size: float, n_dropped: int, at_edge: tuple[bool, bool]) -> Booleans:
    """Drop the bins of least density, working inward from the ends and outward from valleys."""
    from scipy.signal import find_peaks  # slow to import

    n_bins, logs = len(widths), np.log(widths)
    noise = np.sqrt(n_bins / size)  # of one bin's log width
    half_window = max(round(0.5 * size**0.65 * noise**2), 1)

    # Widths can differ by more digits than a running total has, so each window is summed anew.
    window = np.ones(2 * half_window + 1)
    rough = np.log(
        np.convolve(np.pad(widths, half_window, "symmetric"), window / len(window), "valid")
    )
    peaks, _ = find_peaks(rough, prominence=_VALLEY * noise / np.sqrt(len(window)))
    widest = [
        max(at - half_window, 0) + widths[max(at - half_window, 0) : at + half_window + 1].argmax()
        for at in peaks
    ]
    is_gap = logs[widest] > rough[peaks] + 1.5
    # Gaps between many small modes are too close together to be peaks of their own.
    sides = np.median(sliding_window_view(np.pad(logs, 7, constant_values=np.inf), 7), axis=1)
    towers = np.flatnonzero(logs > np.maximum(sides[:n_bins], sides[8:]) + 2 + 2 * noise)
    gaps = sorted({*np.compress(is_gap, widest).tolist(), *towers.tolist()})

    # An empty stretch says nothing of the density beside it, so smoothing stops there.
    sparseness = logs.copy()
    for before, end in itertools.pairwise([-1, *gaps, n_bins]):
        sparseness[before + 1 : end] = _smooth(logs[before + 1 : end], half_window, noise)
        _steady_tails(sparseness[before + 1 : end], 2 * half_window)
    valleys = gaps + [_climb(sparseness, rough, at, half_window) for at in peaks[~is_gap]]
    counts = np.arange(1, min(4 * half_window, n_bins) + 1)
    for end, inward in ((0, logs), (-1, logs[::-1])):
        if at_edge[end]:  # the highest of lower confidence bounds, from windows of every length
            totals = np.cumsum(inward[: len(counts)])
            sparseness[end] = np.max(totals / counts - _EDGE * noise / np.sqrt(counts))

    kept = np.ones(n_bins, dtype=bool)
    frontier = [(-sparseness[at], at) for at in (0, n_bins - 1, *valleys)]
    heapq.heapify(frontier)
    while n_dropped:
        at = heapq.heappop(frontier)[1]
        if kept[at]:
            kept[at], n_dropped = False, n_dropped - 1
            for beside in (at - 1, at + 1):
                if 0 <= beside < n_bins and kept[beside]:
                    heapq.heappush(frontier, (-sparseness[beside], beside))
    return kept


def _smooth(x: Floats, half_window: int, noise: float) -> Floats:
    """Average over centred windows, which shrink near the ends and grow where ``x`` is flat."""
    at, totals = np.arange(len(x)), np.concatenate([[0.0], np.cumsum(x)])
    room = np.minimum(at, at[::-1]) // 2
    result, lowest, highest = x.copy(), np.full(len(x), -np.inf), np.full(len(x), np.inf)
    for factor in (1, 2, 4, 8, 16):
        half = np.minimum(factor * half_window, room)
        mean = (totals[at + half + 1] - totals[at - half]) / (2 * half + 1)
        margin = 2 * noise / np.sqrt(2 * half + 1)
        lowest, highest = np.maximum(lowest, mean - margin), np.minimum(highest, mean + margin)
        result = np.where(lowest <= highest, mean, result)
    return result


def _steady_tails(sparseness: Floats, length: int) -> None:
    """Let the density only fall towards each end, where it is hardly smoothed.

    Otherwise two outer draws that lie close by chance would stop all trimming on their side.
    """
    length = min(length, len(sparseness) // 2)
    for outward in (sparseness[:length][::-1], sparseness[len(sparseness) - length :]):
        outward[:] = np.maximum.accumulate(outward)


def _climb(sparseness: Floats, rough: Floats, at: int, half_window: int) -> int:
    """Return the lowest point of the valley around ``at``, by the better smoothing."""
    from scipy.signal import peak_prominences  # slow to import

    _, (left,), (right,) = peak_prominences(rough, [at])
    middle = (rough[at] + max(rough[left], rough[right])) / 2
    inside = left + np.flatnonzero(rough[left : right + 1] >= middle)
    parts = np.split(inside, np.flatnonzero(np.diff(inside) > 4 * half_window) + 1)
    valley = next(part for part in parts if at in part)
    return int(valley[sparseness[valley].argmax()])


def in_joint_set(
    draws: Floats,
    weights: Floats,
    level: float,
    lower: Floats,
    upper: Floats,
    n_constraints: int,
    n_threads: int,
) -> Booleans:
    """Tell which draws are in the highest-density set of the whole parameter vector.

    The density at a draw is the weight of its nearest neighbours over the volume of the box that
    holds them, leaving out the part of the box that the prior excludes. Each constraint, such as a
    fixed sum, takes one dimension from that volume.
    """
    n_used = min(len(draws), _MOST_JOINT_DRAWS)
    draws, weights, is_inside = draws[:n_used], weights[:n_used], np.zeros(len(draws), dtype=bool)
    low, high = np.quantile(draws, [0.1, 0.9], axis=0)
    scale = np.where(high > low, high - low, 1.0)
    points, n_neighbours = (draws - low) / scale, min(max(round(0.7 * n_used**0.5), 2), n_used)
    tree, above, below = KDTree(points), (upper - draws) / scale, (draws - lower) / scale

    def log_density(rows: slice) -> Floats:
        distances, neighbours = tree.query(points[rows], range(1, n_neighbours + 1), p=np.inf)
        radius = np.maximum(distances[:, -1:], 1e-12)
        sides = np.minimum(radius, above[rows]) + np.minimum(radius, below[rows])
        log_volume = np.log(sides + 1e-300).sum(axis=1) - n_constraints * np.log(radius[:, 0])
        return np.asarray(np.log(weights[neighbours].sum(axis=1)) - log_volume)

    # After Ctrl-C, the threads of query(workers=...) go on writing to memory that has been freed.
    pieces = slices(n_used, _DRAWS_PER_QUERY)
    density = np.concatenate([*map_in_order(log_density, pieces, n_threads)])
    order = np.argsort(-density, kind="stable")
    n_kept = np.searchsorted(np.cumsum(weights[order]), level * weights.sum()) + 1
    is_inside[order[:n_kept]] = True
    return is_inside


def in_likeliest_cells(draws: Floats, weights: Floats, level: float) -> Booleans | None:
    """The same for discrete parameters, by counting. None means that too few draws repeat."""
    cells, where = interruptibly(lambda: np.unique(draws, axis=0, return_inverse=True))
    if 5 * len(cells) > len(draws):
        return None
    masses = np.bincount(where.ravel(), weights) / weights.sum()
    return np.asarray(best_draws(masses, masses, level)[where.ravel()])


def covering_set(values: Floats, support: tuple[float, float], is_discrete: bool) -> IntervalSet:
    """Return intervals that hold all the values, broken only where a wide stretch has none."""
    points = np.unique(values)
    if is_discrete or len(points) == 1:
        return IntervalSet((x, x) for x in points)
    length = points[-1] - points[0]
    breaks = np.flatnonzero(np.diff(points) > length * max(0.1, 20 / len(points)))
    lower, upper = points[np.r_[0, breaks + 1]], points[np.r_[breaks, -1]]
    near = min(20, len(points) - 1)
    if lower[0] - support[0] <= (points[near] - points[0]) / 2:
        lower[0] = support[0]
    if support[1] - upper[-1] <= (points[-1] - points[-1 - near]) / 2:
        upper[-1] = support[1]
    return IntervalSet(np.column_stack([lower, upper]))
