"""Maxima of linear functions over the unit vectors of a cone, by enumerating active sets."""

from itertools import combinations, islice

import numpy as np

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
