"""The projection method: the range of a function over the parameters that a test accepts.

Starting points are moved into that set by Gauss-Newton steps on the test's residual. From each, a
walk then pushes the function up or down, shortening its stride at the boundary.

Each search is a generator, which yields the parameters that it wants tested and is sent their
residuals. Running many side by side gives the simulator large batches to share among cores.
"""

import math
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import TypeAlias, TypeVar

import numpy as np
from scipy.linalg.lapack import dgels
from scipy.optimize import lsq_linear

from pyident._cached import cached_property
from pyident._typing import Floats
from pyident.likelihood_free._sets.region import Region, spread_out
from pyident.likelihood_free._sets.target import Target
from pyident.likelihood_free._sets.walls import find_boundary
from pyident.sets import IntervalSet

Result = TypeVar("Result")
Search: TypeAlias = Generator[Floats, Floats, Result]

_PRECISION = 1e-3  # of an end, as a share of the set's length
_UNBOUNDED = 1e6  # in spreads of the target: a set that reaches this far is taken to be unbounded
# In the same spreads: more than the margin by which the region avoids its edges
_EDGE_TOLERANCE = 1e-7
_MOST_STRIDES, _MOST_WAVES, _RESTARTS, _MOST_DRAWS = 200, 60, 12, 5000


@dataclass(frozen=True)
class _Point:
    theta: Floats
    residual: Floats
    value: float
    probes: Floats  # steps in each parameter that change the residual by more than its noise

    @cached_property
    def square(self) -> float:
        """The squared length of the residual, which is infinite where it cannot be trusted."""
        length = math.hypot(*self.residual.tolist())
        return length**2 if length < 1e100 else math.inf

    @property
    def passes(self) -> bool:
        return self.square <= 1


@dataclass(frozen=True)
class _Goal:
    """A value of the target to reach, by a stride whose sign gives the direction."""

    value: float
    stride: float

    def miss(self, values: Floats | float) -> Floats:
        return np.asarray(10 * (values - self.value) / abs(self.stride))

    def is_met(self, point: _Point) -> bool:
        return point.passes and (point.value - self.value) / self.stride >= -0.5


class Projection:
    """``draws`` are from the posterior, and so mostly near the set."""

    def __init__(
        self,
        residuals: Callable[[Floats], Floats],
        region: Region,
        target: Target,
        draws: Floats,
        starts: Floats,
    ) -> None:
        self._residuals, self._region, self._target = residuals, region, target
        self._draws, self._starts = region.nearest(draws[:_MOST_DRAWS]), starts
        self._centre, wide = _centre_and_spread(target(starts, finite=False))
        self._horizon = _UNBOUNDED * (wide or 1.0)
        narrow = 10 * _centre_and_spread(target(self._draws, finite=False))[1]
        self._spread = min(wide or np.inf, narrow or np.inf) if wide or narrow else 1.0
        self._passed: list[_Point] = []
        self.is_complete = True

    def explore(self) -> Floats:
        """Return the parameters that pass on the way to the ends of the first piece."""
        points = self._accepted_from(self._starts)
        for origin in points[:1]:
            self._piece(origin)
        return np.reshape([point.theta for point in self._passed], (-1, self._starts.shape[1]))

    def find(self, known: Floats, rng: np.random.Generator) -> IntervalSet:
        """``known`` are parameters that pass, from searches in other directions."""
        points = self._accepted_from(self._starts)
        found, waiting = IntervalSet(), points
        for _ in range(_MOST_WAVES):
            waiting = [point for point in waiting if point.value not in found]
            waiting = waiting or self._beyond(found, points) or self._elsewhere(found, known, rng)
            if not waiting:
                return found
            origin = min(waiting, key=lambda point: abs(point.value - self._centre))
            found = _close_small_gaps(IntervalSet([*found, self._piece(origin)]), self._spread)
        # So many pieces mean a ragged set, and its hull is the safe answer.
        ends = [end for piece in found for end in piece] + [point.value for point in waiting]
        return IntervalSet([(min(ends), max(ends))])

    def _accepted_from(self, starts: Iterable[Floats]) -> list[_Point]:
        return [point for point in self._run_batched(map(self._enter, starts)) if point.passes]

    def _piece(self, origin: _Point) -> list[float]:
        span = [origin.value, origin.value]
        return self._run_batched(self._walk(origin, sign, span) for sign in (-1, 1))

    def _elsewhere(
        self, found: IntervalSet, known: Floats, rng: np.random.Generator
    ) -> list[_Point]:
        """Try likely parameters whose values are not yet in the set. Values cost no simulation."""
        passed = np.vstack([known, *(point.theta for point in self._passed)])
        pools = [self._draws]
        if len(passed):
            first, second = passed[rng.integers(len(passed), size=(2, _MOST_DRAWS))]
            between = first + rng.random((_MOST_DRAWS, 1)) * (second - first)
            pools += [passed, self._region.nearest(between)]
        chosen: list[Floats] = []
        for pool in pools:
            values = self._target(pool, finite=False)
            outside = np.flatnonzero(np.isfinite(values))
            outside = outside[~np.asarray(found.contains(values[outside]))]
            if len(outside):
                chosen += list(pool[outside[spread_out(values[outside, None], _RESTARTS)]])
        return [point for point in self._accepted_from(chosen) if point.value not in found]

    def _beyond(self, found: IntervalSet, points: list[_Point]) -> list[_Point]:
        """Try to pass each end from other starts, which may lie on other branches of the set."""
        if not points:
            return []
        chosen = spread_out(np.array([point.theta for point in points]), _RESTARTS)
        goals = [
            _Goal(end + stride, stride)
            for lower, upper in found
            for end, sign in ((lower, -1), (upper, 1))
            if np.isfinite(end) and end not in self._target.support
            for stride in [sign * max(5 * self._precision(upper - lower), self._target.least_step)]
        ]
        results = self._run_batched(
            [self._descend(points[i], goal) for goal in goals for i in chosen]
        )
        return [point for point in results if point.passes and point.value not in found]

    def _precision(self, length: float) -> float:
        return _PRECISION * min(max(length, 1e-7 * self._spread), self._spread)

    def _enter(self, theta: Floats) -> Search[_Point]:
        point = yield from self._visit(theta, 0.01 * self._region.scale)
        return (yield from self._descend(point, None, n_steps=12))

    def _walk(self, origin: _Point, sign: int, span: list[float]) -> Search[float]:
        """Return a value just past the last that passes, going from ``origin`` in a direction.

        ``span`` holds how far this walk and the opposite one have come.
        """
        limit, least = self._target.support[sign > 0], self._target.least_step
        point, before, growth = origin, origin, 3.0
        nudged = self._target(self._region.around(origin.theta, origin.probes), finite=False)
        local = np.nanmax(np.abs(nudged - origin.value), initial=0.0)
        stride = max(min(local, 0.02 * self._spread) or 0.02 * self._spread, least)
        for _ in range(_MOST_STRIDES):
            outward, room = sign * (point.value - self._centre), abs(limit - point.value)
            length = span[1] - span[0]
            precision = max(self._precision(length), 1e-4 * min(length, abs(outward)))
            if outward > self._horizon or room <= max(precision, _EDGE_TOLERANCE * self._spread):
                return limit
            if outward < 0 and not least:  # coming in from afar, a full stride could leap a gap
                stride = min(stride, self._spread - 0.7 * outward)
            stride = min(stride, room)
            goal = _Goal(point.value + sign * stride, sign * stride)
            reached = yield from self._advance(point, before, goal)
            if reached.passes and sign * (reached.value - point.value) > 0:
                before, point, span[sign > 0] = point, reached, reached.value
            if goal.is_met(reached):
                stride, growth = stride * growth, min(1.5 * growth, 3.0)
            elif stride <= max(precision, least):
                end = point.value if least else point.value + sign * stride
                return min(end, limit) if sign > 0 else max(end, limit)
            else:
                stride, growth = stride / 3, 0.7
            stride = max(np.floor(stride), least) if least else stride
        self.is_complete = False
        return point.value

    def _advance(self, point: _Point, before: _Point, goal: _Goal) -> Search[_Point]:
        """Go on in the direction of the last stride, and correct that guess if it fails."""
        if before is not point:
            share = (goal.value - point.value) / (point.value - before.value)
            if share < 20:
                theta = point.theta + share * (point.theta - before.theta)
                guess = yield from self._visit(theta, point.probes)
                if goal.is_met(guess) or _loss(guess, goal) < _loss(point, goal):
                    point = guess
        return (yield from self._descend(point, goal))

    def _descend(self, point: _Point, goal: _Goal | None, n_steps: int = 6) -> Search[_Point]:
        """Shorten the residual, and the miss of the goal if any, until the point passes."""
        for _ in range(n_steps):
            is_done = point.passes if goal is None else goal.is_met(point)
            if is_done or _loss(point, goal) == np.inf:
                break
            slopes, probes = yield from self._slopes(point, goal)
            point = _Point(point.theta, point.residual, point.value, probes)
            better = yield from self._step(point, goal, slopes)
            if better is None:
                break
            point, has_stalled = better, _loss(better, goal) > 0.95 * _loss(point, goal)
            if has_stalled:
                break
        return point

    def _slopes(self, point: _Point, goal: _Goal | None) -> Search[tuple[Floats, Floats]]:
        """Return finite differences with a column for each parameter, and better probes."""
        nudged = self._region.around(point.theta, point.probes)
        changes = (yield nudged) - point.residual
        steps = np.diag(nudged) - point.theta
        # Simulation noise in the residual grows with its length.
        wanted = max(0.3, 0.2 * float(np.linalg.norm(point.residual)))
        with np.errstate(all="ignore"):
            factors = np.clip(wanted / np.linalg.norm(changes, axis=1), 0.05, 10)
            if goal is not None:
                # The target has no noise, so its steps can be short. It may have a pole nearby.
                near = self._region.around(point.theta, 1e-5 * point.probes)
                rises = (self._target(near, finite=False) - point.value) / (
                    np.diag(near) - point.theta
                )
                changes = np.column_stack([changes, goal.miss(goal.value + rises * steps)])
            slopes = changes.T / steps
        probes = np.minimum(factors * point.probes, 0.1 * self._region.reach(point.theta))
        return np.where(np.isfinite(slopes), slopes, 0.0), probes

    def _step(self, point: _Point, goal: _Goal | None, slopes: Floats) -> Search[_Point | None]:
        """Solve the linearised problem in the region, within a shrinking trust region."""
        errors, reach = _errors(point, goal), self._region.reach(point.theta)
        lower, upper = ((end - point.theta) / reach for end in self._region.ends)
        scaled, radius = slopes * reach, 2.0
        # A slight ridge penalty picks the shortest of the steps that fit equally well.
        ridge = 1e-3 * float(np.linalg.norm(errors)) * np.eye(len(reach))
        # Heavily weighted rows keep the step from changing a fixed sum.
        if len(sums := self._region.sums * reach):
            sums *= 1e4 * (np.linalg.norm(scaled) + ridge[0, 0]) / sums.max(axis=1, keepdims=True)
        matrix = np.concatenate([scaled, ridge, sums])
        wanted = np.concatenate([-errors, np.zeros(len(reach) + len(sums))])
        has_wall, n_tries = False, 3
        while n_tries:
            bounds = np.maximum(lower, -radius), np.maximum(np.minimum(upper, radius), 1e-300)
            step = _solve_within(matrix, wanted, *bounds)
            if np.sum((errors + scaled @ step) ** 2) > 0.98 * (errors @ errors):
                break
            tried = yield from self._visit(point.theta + step * reach, point.probes)
            if _loss(tried, goal) < _loss(point, goal) or (goal and goal.is_met(tried)):
                return tried
            length = float(np.abs(step).max())
            if np.isinf(tried.residual[0]) and not has_wall:
                wall = yield from find_boundary(point.theta, reach, 4 * length, self._region)
                if has_wall := bool(wall.any()):
                    # Slide along it, leaving a margin for the error in its direction.
                    size = np.linalg.norm(wall)
                    weight = 1e3 * np.linalg.norm(errors) / length
                    matrix = np.vstack([matrix, weight * wall / size])
                    wanted = np.append(wanted, weight * (1 / size - 0.02 * length))
                    continue
            radius, n_tries = length / 4, n_tries - 1
        return None

    def _visit(self, theta: Floats, probes: Floats) -> Search[_Point]:
        theta = self._region.nearest(theta)
        (residual,) = yield theta[None]
        value = float(self._target(theta[None], finite=False)[0])
        point = _Point(theta, residual if np.isfinite(value) else residual + np.inf, value, probes)
        if point.passes:
            self._passed.append(point)
        return point

    def _run_batched(self, pending: Iterable[Search[Result]]) -> list[Result]:
        searches = list(pending)
        results: dict[int, Result] = {}
        answers: dict[int, Floats | None] = dict.fromkeys(range(len(searches)))
        while True:
            requests = {}
            for i, answer in answers.items():
                try:
                    requests[i] = next(searches[i]) if answer is None else searches[i].send(answer)
                except StopIteration as end:
                    results[i] = end.value
            if not requests:
                return [results[i] for i in range(len(searches))]
            residuals = self._residuals(np.concatenate(list(requests.values())))
            spans = pairwise(accumulate(map(len, requests.values()), initial=0))
            answers = {i: residuals[a:b] for i, (a, b) in zip(requests, spans, strict=True)}


def _solve_within(matrix: Floats, wanted: Floats, lower: Floats, upper: Floats) -> Floats:
    """Solve bounded least squares. Most steps reach no bound, and need only one factorisation."""
    _, solution, has_failed = dgels(matrix, wanted)
    step: Floats = solution[: len(lower)]
    if has_failed or not ((lower <= step) & (step <= upper)).all():
        step = lsq_linear(matrix, wanted, (lower, upper), method="bvls").x
    return step


def _centre_and_spread(values: Floats) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    low, median, high = np.quantile(finite, [0.2, 0.5, 0.8]) if finite.size else (0, 0, 0)
    return float(median), float(high - low)


def _close_small_gaps(found: IntervalSet, spread: float) -> IntervalSet:
    """Close gaps that are tiny beside a neighbouring piece, since simulation noise makes them."""
    lengths = [min(upper - lower, spread) for lower, upper in found]
    gaps = [(left[1], right[0]) for left, right in pairwise(found)]
    slivers = [(a, b) for i, (a, b) in enumerate(gaps) if b - a < 0.03 * max(lengths[i : i + 2])]
    return IntervalSet([*found, *slivers])


def _errors(point: _Point, goal: _Goal | None) -> Floats:
    return point.residual if goal is None else np.append(point.residual, goal.miss(point.value))


def _loss(point: _Point, goal: _Goal | None) -> float:
    miss = 0.0 if goal is None else float(goal.miss(point.value))
    return point.square + miss**2 if abs(miss) < 1e100 else math.inf
