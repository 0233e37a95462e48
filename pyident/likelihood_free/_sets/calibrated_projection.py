"""Calibrated projection (Kaido, Molinari and Stoye, 2019), with simulations for the bootstrap.

Projecting a joint test pays for every statistic, though one number is wanted. Two steps give that
back. Both look at anchors: parameters spread over a joint set whose level is far above that asked.

1. Combinations of the statistics whose mean is the same at all anchors say nothing about θ, and are
   left to the wide joint test. This is what subtracting the minimum does for the profile likelihood
   ratio of Chen, Christensen and Tamer (2018).
2. The true value of the target is in the set if *any* θ that shares it passes. So the radius of the
   test shrinks until that happens in a share ``level`` of the samples simulated at an anchor.

The radius is the largest that any anchor needs, and never less than that of χ² with one degree of
freedom. A bound of the parameter space that is near an anchor is taken to bind, as in generalised
moment selection, so the level holds at the ends of the identified set.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, stats

from pyident._kernels.random import Streams
from pyident._typing import Floats
from pyident.likelihood_free._sets.monte_carlo_test import MonteCarloTest
from pyident.likelihood_free._sets.region import Region, spread_out
from pyident.likelihood_free._sets.target import Target

Residuals = Callable[[Floats], Floats]

WIDE_SHARE = 0.1  # of 1 − level, spent on the wide joint test
_N_ANCHORS, _N_TO_SCREEN, _N_RAYS = 12, 24, 24
_N_SAMPLES, _N_FOR_A_SLOPE, _N_FOR_A_CHECK = 1000, 256, 24
# These are in standard deviations of the statistics.
_STEP, _LONGEST_MOVE, _BINDING = 2.0, 5.0, 3.0
_LEAST_VARIATION = 0.2  # of a combination's mean over the anchors, for it to be kept
_MOST_SPREAD_RATIO = 4.0  # between anchors, beyond which no one weighting suits them all


def calibrated_residuals(
    wide: MonteCarloTest, region: Region, target: Target, accepted: Floats, level: float, seed: int
) -> Residuals | None:
    """Return the calibrated test, given parameters that ``wide`` accepts, or None if it is moot."""
    rim = _rim(wide.residuals, region, accepted)
    screened = np.vstack([accepted[spread_out(accepted, _N_TO_SCREEN)], rim])
    screened = screened[spread_out(screened, len(screened))]
    samples = [_valid(rows) for rows in wide.simulate(screened, Streams(seed, _N_SAMPLES, step=0))]
    if min(map(len, samples)) < _N_SAMPLES / 2 or (directions := _directions(samples)) is None:
        return None
    informative, n_varying = directions
    is_reduced = informative.shape[1] < n_varying
    inner_level = level + (1 - wide.level) * is_reduced
    if not is_reduced:
        test = wide.at_level(level)
    elif wide.can_reject(inner_level, informative.shape[1]):
        test = wide.at_level(inner_level, informative)
    else:
        return None

    values, rank = target(accepted, finite=False), informative.shape[1]
    anchors = np.vstack([screened[:_N_ANCHORS], accepted[[values.argmin(), values.argmax()]]])
    shrinkage = np.sqrt(stats.chi2.ppf(inner_level, 1) / stats.chi2.ppf(inner_level, rank))
    for theta in anchors if rank > 1 else ():
        anchor = _Anchor(wide, informative, theta, seed, max(_N_SAMPLES, wide.n_ranks))
        shrinkage = max(shrinkage, anchor.shrinkage(region, target, inner_level))

    def residuals(candidates: Floats) -> Floats:
        if not is_reduced:
            return np.asarray(test.residuals(candidates) / shrinkage)
        inner, outer = test.residuals_with(candidates, wide)
        return _within_both(inner / shrinkage, outer)

    return residuals


def _rim(residuals: Residuals, region: Region, accepted: Floats) -> Floats:
    """Go from accepted parameters along each axis, both ways, about as far as the test allows.

    A search leaves its points near the best fit, where they show nothing of the other directions.
    """
    size = accepted.shape[1]
    turns = np.arange(2 * size * max(_N_RAYS // (2 * size), 1))
    origins = accepted[np.resize(spread_out(accepted, _N_RAYS), len(turns))[turns // 2]]
    axes = np.eye(size)[turns // 2 % size] * np.where(turns % 2, -1, 1)[:, None]
    rays, rim = axes * region.reach(origins), origins.copy()
    near, far = np.full(len(turns), -24.0), np.full(len(turns), 2.0)  # logarithms to base 2
    for _ in range(6):
        middle = (near + far) / 2
        tried = region.nearest(origins + 2 ** middle[:, None] * rays)
        passes = np.linalg.norm(residuals(tried), axis=1) <= 1
        rim[passes] = tried[passes]
        near, far = np.where(passes, middle, near), np.where(passes, far, middle)
    return np.asarray(rim)


def _within_both(inner: Floats, outer: Floats) -> Floats:
    """Join two residuals, of which the outer counts only by how far it is beyond its test."""
    with np.errstate(all="ignore"):
        excess = outer * np.maximum(1 - 1 / np.linalg.norm(outer, axis=1, keepdims=True), 0)
    joined = np.hstack([inner, 4 * excess])
    return np.where(np.isfinite(joined).all(axis=1, keepdims=True), joined, np.inf)


def _valid(statistics: Floats) -> Floats:
    return np.asarray(statistics[np.isfinite(statistics).all(axis=1)])


def _whitener(gaps: Floats, sizes: Floats) -> Floats:
    """Return uncorrelated combinations of unit variance, without those that never vary."""
    spreads = np.sqrt(np.mean(gaps**2, axis=0))
    spreads = np.where(spreads > 1e-13 * sizes, spreads, np.inf)
    standard = gaps / spreads
    variances, axes = np.linalg.eigh(standard.T @ standard / len(gaps))
    is_kept = variances > 1e-10
    return np.asarray(axes[:, is_kept] / np.sqrt(variances[is_kept]) / spreads[:, None])


def _directions(samples: list[Floats]) -> tuple[Floats, int] | None:
    """Return the combinations of statistics whose mean depends on θ, and how many vary at all."""
    means = np.array([rows.mean(axis=0) for rows in samples])
    gaps = [rows - mean for rows, mean in zip(samples, means, strict=True)]
    with np.errstate(over="ignore"):
        spreads = np.array([rows.std(axis=0) for rows in gaps])
    sizes = np.abs(means).max(axis=0)
    is_steady = spreads.max(axis=0) <= _MOST_SPREAD_RATIO * spreads.min(axis=0) + 1e-13 * sizes
    if not (np.isfinite(spreads).all() and is_steady.all()):
        return None
    pooled, shifts = np.vstack(gaps), means - means.mean(axis=0)
    whitener = _whitener(pooled, sizes)
    # A combination without noise that moves with θ is a constraint, which only the joint test sees.
    unexplained = shifts - shifts @ whitener @ ((pooled @ whitener).T @ pooled / len(pooled))
    if (np.abs(unexplained) > 1e-3 * spreads.max(axis=0) + 1e-12 * sizes).any():
        return None
    if not whitener.shape[1]:
        return None
    axes = np.linalg.svd(shifts @ whitener, full_matrices=False)[2]
    variation = np.ptp(shifts @ whitener @ axes.T, axis=0) / 2
    informative = whitener @ axes[variation > _LEAST_VARIATION].T
    return (informative, whitener.shape[1]) if informative.size else None


@dataclass
class _Anchor:
    """Samples simulated at one θ, as if it were the truth."""

    test: MonteCarloTest
    informative: Floats
    theta: Floats
    seed: int
    n_samples: int

    def __post_init__(self) -> None:
        (rows,) = self.test.simulate(self.theta[None], Streams(self.seed, self.n_samples))
        rows = _valid(rows)
        self._centre = rows.mean(axis=0) if len(rows) else np.zeros(rows.shape[1])
        gaps = (rows - self._centre) @ self.informative
        self._is_usable = len(rows) >= self.n_samples / 2
        if self._is_usable:
            self._whitener = self.informative @ _whitener(gaps, np.ones(gaps.shape[1]))
            self._samples = (rows - self._centre) @ self._whitener

    def shrinkage(self, region: Region, target: Target, level: float) -> float:
        """Return the radius that profiling needs, over that of the joint test."""
        if not self._is_usable or self._samples.shape[1] < self.informative.shape[1]:
            return 1.0
        slopes, units = self._slopes(region)
        value = target(self.theta[None], finite=False)[0]
        gradient = _gradient(target, region, self.theta, 1e-4 * units) * units
        if not np.isfinite(gradient).all():
            return 1.0
        # A bound within reach of sampling error may be the one on which the truth lies.
        lower, upper = ((end - self.theta) / units for end in region.ends)
        lower = np.where((lower > -_BINDING) | region.is_discrete, 0, lower.clip(-_LONGEST_MOVE))
        upper = np.where((upper < _BINDING) | region.is_discrete, 0, upper.clip(max=_LONGEST_MOVE))
        fixed = np.vstack([gradient, region.sums * units])
        moves = _bounded_least_squares(slopes, self._samples, lower, upper, fixed)

        # The linear model only suggests the moves. What they achieve is simulated.
        moved = region.nearest(self.theta + moves * units)
        is_free = (lower < moves) & (moves < upper)
        for _ in range(4):
            towards = gradient * is_free
            sizes = np.maximum(np.sum(towards**2, axis=1, keepdims=True), 1e-300)
            misses = np.nan_to_num(target(moved, finite=False) - value, posinf=0, neginf=0)
            moved = region.nearest(moved - misses[:, None] * (towards / sizes) * units)
        keeps_value = np.abs(target(moved, finite=False) - value) <= 0.02 * np.linalg.norm(gradient)
        means = self._means(moved, Streams(self.seed, 64 * _N_FOR_A_CHECK, 1), _N_FOR_A_CHECK)
        joint = np.linalg.norm(self._samples, axis=1)
        profiled = np.linalg.norm(self._samples - means, axis=1)
        profiled = np.where(keeps_value, np.fmin(profiled, joint), joint)
        return float(np.quantile(profiled, level) / np.quantile(joint, level))

    def _means(self, points: Floats, streams: Streams, count: int) -> Floats:
        """Return the whitened mean at each point, which is NaN if any simulation is invalid."""
        with np.errstate(all="ignore"):
            means = self.test.simulate(points, streams, count).mean(axis=1)
            return np.asarray((means - self._centre) @ self._whitener)

    def _slopes(self, region: Region) -> tuple[Floats, Floats]:
        """Return the slopes, in units of each parameter that move the mean by about 1."""
        steps, longest = 0.02 * region.scale, region.reach(self.theta)
        streams = Streams(self.seed, _N_FOR_A_SLOPE, step=0)
        for _ in range(6):
            nudged = region.around(self.theta, steps)
            means = self._means(np.vstack([self.theta, nudged]), streams, _N_FOR_A_SLOPE)
            changes, taken = means[1:] - means[0], np.diag(nudged) - self.theta
            lengths = np.nan_to_num(np.linalg.norm(changes, axis=1), nan=10 * _STEP)
            better = np.minimum(steps * np.clip(_STEP / (lengths + 1e-9), 0.01, 10), longest)
            if np.allclose(better, steps, rtol=0.3, atol=0):
                break
            steps = better
        units = np.where(taken != 0, np.abs(taken), steps) / np.clip(lengths, 0.1, 1e100)
        with np.errstate(all="ignore"):
            slopes = changes.T / taken * units
        return np.where(np.isfinite(slopes), slopes, 0.0), units


def _gradient(target: Target, region: Region, theta: Floats, steps: Floats) -> Floats:
    nudged = region.around(theta, steps)
    values, taken = target(np.vstack([theta, nudged]), finite=False), np.diag(nudged) - theta
    with np.errstate(all="ignore"):
        return np.where(taken != 0, (values[1:] - values[0]) / taken, 0.0)


def _bounded_least_squares(
    matrix: Floats, wanted: Floats, lower: Floats, upper: Floats, fixed: Floats
) -> Floats:
    """For each row y, minimise ‖y − matrix x‖ in a box, with fixed x = 0. All at once, by ADMM."""
    sizes = np.linalg.norm(fixed, axis=1)
    rows = np.vstack(
        [fixed[sizes > 0] / sizes[sizes > 0, None], np.eye(len(lower))[lower == upper]]
    )
    basis = linalg.null_space(rows) if len(rows) else np.eye(len(lower))
    reduced, penalty = matrix @ basis, 0.3
    # The slight ridge prefers short moves, for which the linear model is best.
    normal = reduced.T @ reduced + (penalty + 0.01) * np.eye(basis.shape[1])
    solver = basis @ np.linalg.solve(normal, basis.T)
    pull = wanted @ matrix @ solver
    boxed, dual = np.zeros((2, *pull.shape))
    for _ in range(60):
        free = pull + penalty * (boxed - dual) @ solver
        boxed = np.clip(free + dual, lower, upper)
        dual += free - boxed
    return np.asarray(boxed)
