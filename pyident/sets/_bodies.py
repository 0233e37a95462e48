"""A convex set as a zonotope, which is a sum of segments, or as a polyhedron of half-spaces.

A body lives in coordinates of its own, in which no direction is far longer than another. So one
tolerance serves every direction, whatever the units of the set.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize, spatial

from pyident import _core
from pyident._cached import cached_property
from pyident._config import kernel
from pyident._parallel.threads import count_threads, interruptibly
from pyident._persistence.stored import StoredPart
from pyident._typing import Booleans, Floats
from pyident.exceptions import InputError

# A unit direction is taken as orthogonal to rays that lean this little towards it, on average.
ORTHOGONAL = 1e-10


@dataclass(frozen=True)
class Zonotope(StoredPart):
    """The points ``center + Σ u_i mass_i point_i + Σ v_j ray_j`` with |u| ≤ 1 and v ≥ 0."""

    center: Floats
    points: Floats  # a column for each
    masses: Floats
    rays: Floats  # a column for each, of about unit length

    def support(self, directions: Floats) -> Floats:
        values = directions @ self.center + _absolute_sums(self.points, self.masses, directions)
        if n_rays := self.rays.shape[1]:
            lean = _absolute_sums(self.rays, np.full(n_rays, 1 / n_rays), directions)
            lean += directions @ self.rays.mean(axis=1)
            values[lean > ORTHOGONAL * np.linalg.norm(directions, axis=1)] = np.inf
        return values

    def extreme_points(self, directions: Floats) -> Floats:
        """Return the point furthest in each direction, leaving the rays aside."""
        generators = self.points * self.masses
        return np.array([self.center + generators @ np.sign(q @ generators) for q in directions])

    def outline(self, image: Floats) -> Floats:
        """Walk along the segments in order of their angles."""
        segments = (_clean(image, self.points) * self.masses).T
        segments = segments[segments.any(axis=1)]
        if not len(segments):
            return np.asarray(image @ self.center)[None]
        is_left = (segments[:, 0] < 0) | ((segments[:, 0] == 0) & (segments[:, 1] < 0))
        segments[is_left] *= -1
        unit = segments / np.maximum(np.abs(segments).sum(axis=0), np.finfo(float).tiny)
        angles = np.arctan2(unit[:, 1], unit[:, 0])
        order = np.argsort(angles)
        corners = np.flatnonzero(np.diff(angles[order], prepend=-np.inf) > 1e-12)
        edges = np.add.reduceat(segments[order], corners)
        half = 2 * (np.cumsum(edges, axis=0) - edges) - edges.sum(axis=0)
        return np.asarray(image @ self.center + np.vstack([half, -half]))

    def closed(self, image: Floats, box: Floats) -> "Zonotope":
        """Replace the rays by segments that reach well outside ``box``."""
        size = np.ptp(box, axis=0)[:, None]
        moves = _clean(image, self.rays) / size
        lengths = np.linalg.norm(moves, axis=0)
        rays = self.rays[:, lengths > 0] * (1e3 / lengths[lengths > 0])
        return Zonotope(
            self.center + rays.sum(axis=1),
            np.hstack([self.points, rays]),
            np.append(self.masses, np.ones(rays.shape[1])),
            rays[:, :0],
        )

    def contains(self, frame: Floats, x: Floats, slack: float) -> bool:
        """Bound the distance from x to the image under ``frame``, whose rows are orthonormal.

        Adding up groups of segments, or of rays, gives a smaller set and a small linear program.
        Its solution comes with a direction, which bounds the distance from below. Until the bounds
        settle the matter, each group is split by the side of that direction on which members lie.
        """
        target, segments = x - frame @ self.center, frame @ self.points * self.masses
        rays, distance = _clean(frame, self.rays), float(np.linalg.norm(target))
        if distance <= slack:
            return True
        # In this unit, the solver's own tolerance is far below the slack.
        unit, slack = 1e-5 * (distance + self.masses.sum()), slack + 1e-13 * distance
        by_segment, by_ray = _Groups(segments), _Groups(rays)
        while True:
            gap, direction = _gap(target / unit, by_segment.sums() / unit, by_ray.means())
            if gap * unit <= slack:
                return True
            along, lean = direction @ segments, direction @ rays
            if direction @ target - np.abs(along).sum() > slack and not (lean > 0).any():
                return False
            if not any([by_segment.split(along > 0), by_ray.split(lean > 0)]):
                return False


class _Groups:
    """A partition of columns. A few are kept apart from the start."""

    def __init__(self, columns: Floats) -> None:
        size = columns.shape[1]
        self._columns, self._labels = columns, np.arange(size) * (size <= 100)

    def sums(self) -> Floats:
        return np.array([np.bincount(self._labels, row) for row in self._columns], dtype=float)

    def means(self) -> Floats:
        return self.sums() / np.bincount(self._labels)

    def split(self, sides: Booleans) -> bool:
        """Tell whether any group had members on both sides."""
        last, keys = self._labels.max(initial=0), 2 * self._labels + sides
        self._labels = np.cumsum(np.bincount(keys) > 0)[keys] - 1
        return bool(self._labels.max(initial=0) > last)


def _gap(target: Floats, segments: Floats, rays: Floats) -> tuple[float, Floats]:
    """Return the sum of absolute gaps to a zonotope around 0, and its gradient in ``target``."""
    dim, lengths = len(target), np.linalg.norm(segments, axis=0)
    columns = np.hstack([segments / np.where(lengths, lengths, 1), rays, np.eye(dim), -np.eye(dim)])
    limits = np.tile([0, np.inf], (columns.shape[1], 1))
    limits[: len(lengths)] = np.outer(lengths, [-1, 1])
    cost = np.append(np.zeros(len(limits) - 2 * dim), np.ones(2 * dim))
    result = _solve(cost, A_eq=columns, b_eq=target, bounds=limits)
    return result.fun, result.eqlin.marginals


@dataclass(frozen=True)
class Polyhedron(StoredPart):
    """The points ``center + u`` with ``normals @ u ≤ offsets``."""

    center: Floats
    normals: Floats
    offsets: Floats

    def support(self, directions: Floats) -> Floats:
        points = self.extreme_points(directions)
        return np.where(np.isnan(points[:, 0]), np.inf, np.sum(directions * points, axis=1))

    def extreme_points(self, directions: Floats) -> Floats:
        """Return the point furthest in each direction, or NaN where there is none."""
        return np.array([self._furthest(q) for q in directions]).reshape(directions.shape)

    def outline(self, image: Floats) -> Floats:
        """Push each edge outwards, until none finds a new corner."""
        lengths = np.linalg.norm(image, axis=1)
        unit = image / lengths[:, None]
        first, last = self.extreme_points(np.array([-unit.sum(axis=0), unit.sum(axis=0)])) @ unit.T
        if np.linalg.norm(last - first) < 1e-9:
            first, last = self.extreme_points(np.diff(unit, axis=0) * [[-1], [1]]) @ unit.T
        corners, pending = [first], [first, last]
        while pending:
            dx, dy = pending[-1] - corners[-1]
            normal = np.array([dy, -dx])
            found = unit @ self._furthest(normal @ unit)
            if normal @ (found - corners[-1]) > 1e-9 * np.linalg.norm(normal):
                pending.append(found)
            else:
                corners.append(pending.pop())
        return np.asarray(corners[: 1 if np.linalg.norm(last - first) < 1e-9 else -1] * lengths)

    def closed(self, image: Floats, box: Floats) -> "Polyhedron":
        """Add the sides of a box that is well outside ``box``."""
        lower, upper = box + 10 * np.ptp(box, axis=0) * [[-1], [1]] - image @ self.center
        lengths = np.tile(np.linalg.norm(image, axis=1), 2)
        return Polyhedron(
            self.center,
            np.vstack([self.normals, np.vstack([image, -image]) / lengths[:, None]]),
            np.append(self.offsets, np.append(upper, -lower) / lengths),
        )

    def contains(self, frame: Floats, x: Floats, slack: float) -> bool:
        gap = x - frame @ self.center
        if len(frame) == len(self.center):
            return bool(np.all(self.normals @ (gap @ frame) <= self.offsets + slack))
        wider = Polyhedron(self.center, self.normals, self.offsets + slack)
        return bool(wider._minimise(np.zeros(len(self.center)), A_eq=frame, b_eq=gap).status == 0)

    def _furthest(self, direction: Floats) -> Floats:
        if self._corners is not None:
            return np.asarray(self._corners[np.argmax(self._corners @ direction)])
        result = self._minimise(-direction / (np.linalg.norm(direction) or 1.0))
        if result.status == 2:
            raise InputError("No point lies in all the half-spaces.")
        return np.asarray(self.center + (result.x if result.status == 0 else np.nan))

    @cached_property
    def _corners(self) -> Floats | None:
        """The faces of the polar set's hull, if those are few and the centre is well inside."""
        if not (2 <= len(self.center) <= 5 and self.offsets.size and self.offsets.min() > 1e-4):
            return None
        try:
            faces = spatial.ConvexHull(self.normals / self.offsets[:, None]).equations
        except spatial.QhullError:
            return None
        return self.center - faces[:, :-1] / faces[:, -1:] if faces[:, -1].max() < -1e-6 else None

    def _minimise(self, cost: Floats, **equations: Floats) -> Any:
        return _solve(cost, A_ub=self.normals, b_ub=self.offsets, bounds=(None, None), **equations)


def _absolute_sums(points: Floats, masses: Floats, directions: Floats) -> Floats:
    n_threads = count_threads(-1) if points.size * len(directions) > 2**22 else 1
    sums = kernel(_core.support_sums)(points, directions[None], masses[None, None], None, n_threads)
    return np.asarray(sums[0, 0])


def _clean(image: Floats, points: Floats) -> Floats:
    """Map points, and make zeros of what only rounding keeps from zero."""
    mapped = image @ points
    sizes = np.outer(np.linalg.norm(image, axis=1), np.linalg.norm(points, axis=0))
    return np.where(np.abs(mapped) > 1e-12 * sizes, mapped, 0.0)


def _solve(cost: Floats, **constraints: Any) -> Any:
    # Presolve cannot always tell an empty set from an unbounded one.
    options = {"presolve": False, "primal_feasibility_tolerance": 1e-9}
    solve = partial(optimize.linprog, cost, **constraints, options=options)
    result = interruptibly(solve) if len(cost) > 1000 else solve()
    if result.status not in (0, 2, 3):
        raise InputError(f"The set is too ill-conditioned for a linear program. {result.message}")
    return result
