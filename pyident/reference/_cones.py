"""Maxima of linear functions over the unit vectors of a cone, by enumerating active sets."""

from itertools import combinations, islice

import numpy as np

from pyident._kernels.cones import has_interior
from pyident._typing import Floats

_TOLERANCE = 1e-11
_ENTRIES_PER_BATCH = 2**18


def cone_maxima(signs: Floats, objectives: Floats, n_threads: int) -> Floats:
    """Return the maximum of ``c @ q`` over unit ``q`` with ``signs @ q >= 0``, for each row ``c``.

    As in Gafarov, Meier and Montiel Olea (2018), some set of signs holds with equality at the
    maximum. If that leaves a line, ``q`` is one of its two directions. Otherwise it is the
    direction of the projection of ``c`` on what is left.
    """
    n = signs.shape[1]
    # A cone that holds a whole line has a maximum of at least 0.
    has_line = len(signs) < n or np.linalg.matrix_rank(signs, tol=_TOLERANCE) < n
    maxima = np.full(len(objectives), 0.0 if has_line else -np.inf)
    batch = max(_ENTRIES_PER_BATCH // (len(objectives) * max(len(signs), n)), 16)
    for n_active in range(min(len(signs), n - 1) + 1):
        subsets = combinations(range(len(signs)), n_active)
        while chunk := list(islice(subsets, 4096 if n_active == n - 1 else batch)):
            active = signs[np.array(chunk, dtype=int)]
            free = np.linalg.qr(active.mT, mode="complete").Q[:, :, n_active:]
            best = _on_lines if n_active == n - 1 else _on_subspaces
            maxima = np.maximum(maxima, best(free, signs, objectives))
    return maxima


def cone_ranges(signs: Floats, responses: Floats, n_threads: int) -> Floats:
    """Return, by reduced form, the least and the greatest of each response over a cone.

    They are NaN if it has no interior.
    """
    ends = np.zeros((len(signs), 2, responses.shape[1]))
    lengths = np.hypot.reduce(responses, axis=2, initial=0.0)
    for own, rows, sizes, out in zip(signs, responses, lengths, ends, strict=True):
        if not has_interior(own):
            out[:] = np.nan
        elif (moves := sizes > 0).any():
            directions = rows[moves] / sizes[moves, None]
            maxima = cone_maxima(own, np.concatenate([-directions, directions]), 1)
            out[:, moves] += maxima.reshape(2, -1) * sizes[moves] * [[-1], [1]]
    ends[:, 0] = ends.min(axis=1)
    return ends


def _on_lines(free: Floats, signs: Floats, objectives: Floats) -> Floats:
    rays = np.concatenate([free[:, :, 0], -free[:, :, 0]])
    rays = rays[(rays @ signs.T >= -_TOLERANCE).all(axis=1)]
    maxima: Floats = (rays @ objectives.T).max(axis=0, initial=-np.inf)
    return maxima


def _on_subspaces(free: Floats, signs: Floats, objectives: Floats) -> Floats:
    coordinates = free.mT @ objectives.T
    lengths = np.sqrt(np.einsum("sko,sko->so", coordinates, coordinates))
    slack = ((signs @ free) @ coordinates).min(axis=1, initial=0.0)
    feasible = (slack >= -_TOLERANCE * lengths - 1e-15) & (lengths > _TOLERANCE)
    maxima: Floats = np.where(feasible, lengths, -np.inf).max(axis=0)
    return maxima


def sphere_maximisers(
    signs: Floats, objectives: Floats, needs_negative: bool, n_threads: int
) -> Floats:
    """Return the unit ``q`` with ``signs @ (q, 1) >= 0`` that maximises each ``c @ q``, or NaN.

    The signs that hold with equality there leave a smaller sphere, and ``q`` is its highest point.
    Without ``needs_negative``, a maximum that is not positive gives the origin.
    """
    n, (normals, offsets) = objectives.shape[1], (signs[:, :-1], signs[:, -1])
    maxima, points = np.full(len(objectives), -np.inf), np.full(objectives.shape, np.nan)
    batch = max(_ENTRIES_PER_BATCH // (len(objectives) * max(len(signs), n)), 16)
    for n_active in range(min(len(signs), n - 1) + 1):
        subsets = combinations(np.flatnonzero(normals.any(axis=1)), n_active)
        while chunk := list(islice(subsets, batch)):
            found = _on_spheres(signs[np.array(chunk, dtype=int)], objectives)
            is_feasible = (found @ normals.T + offsets >= -_TOLERANCE).all(axis=2)
            values = np.where(is_feasible, np.sum(found * objectives, axis=2), -np.inf)
            if (better := np.flatnonzero(values.max(axis=0, initial=-np.inf) > maxima)).size:
                best = values.argmax(axis=0)[better]
                maxima[better], points[better] = values[best, better], found[best, better]
    return points if needs_negative else np.where(maxima[:, None] > _TOLERANCE, points, 0.0)


def _on_spheres(active: Floats, objectives: Floats) -> Floats:
    """Return subsets by objectives by variables. On a line, both points count."""
    size = active.shape[1]
    basis, triangle = np.linalg.qr(active[:, :, :-1].mT, mode="complete")
    is_regular = (np.abs(np.diagonal(triangle, 0, 1, 2)) > _TOLERANCE).all(axis=1)
    basis, triangle, active = basis[is_regular], triangle[is_regular, :size], active[is_regular]
    centres = (basis[:, :, :size] @ np.linalg.solve(triangle.mT, -active[:, :, -1:])).mT
    room = 1 - np.sum(centres**2, axis=2, keepdims=True)
    free, centres, room = (x[room[:, 0, 0] >= 0] for x in (basis[:, :, size:], centres, room))
    ways = objectives @ free
    ways[np.linalg.norm(ways, axis=2) < _TOLERANCE] = 1.0  # any point is then as good
    steps = np.sqrt(room) * (ways / np.linalg.norm(ways, axis=2, keepdims=True)) @ free.mT
    return np.concatenate([centres + way * steps for way in (1, -1)[: 1 + (free.shape[2] == 1)]])
