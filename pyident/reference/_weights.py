"""Importance weights. svar/zero_weight.hpp and svar/narrative_weight.hpp derive them."""

import numpy as np

from pyident._kernels.plan import (
    COEFFICIENT,
    CUMULATIVE,
    LARGEST,
    LONG_RUN,
    Plan,
    long_run_of,
    responses_of,
)
from pyident._typing import Floats, Integers
from pyident.reference._plan import rough_chance, stands_out
from pyident.reference._var_paths import filter_paths

_SUCCESSES, _PARTICLES, _BATCH, _MOST_TRIES = 64, 128, 1024, 2**20


def zero_weights(
    plan: Plan, cholesky: Floats, coefficients: Floats, table: Floats, columns: Floats
) -> Floats:
    """The volume spanned by the zeros' gradients, over that of the zeros off earlier columns."""
    n_draws, n = len(columns), len(plan.metric)
    responses = responses_of(plan, cholesky, coefficients, filter_paths)
    depth = plan.lags + 1 if plan.rows[plan.zeros[:, 1], 2].any() else 1
    depth = plan.lags + 1 if LONG_RUN in plan.rows[plan.zeros[:, 1], 0] else depth
    gradients = np.zeros((n_draws, len(plan.zeros), depth, n, n))
    for gradient, (j, r) in zip(gradients.swapaxes(0, 1), plan.zeros, strict=True):
        (source, i, horizon), q = plan.rows[r], columns[:, j, :, None]
        loading = plan.loadings[i]
        if source == COEFFICIENT:
            gradient[:, 0] = q * loading
        elif source == LONG_RUN:
            total = long_run_of(plan, cholesky, coefficients)
            gradient[:] = ((loading @ total)[:, :, None] * (total @ q).mT)[:, None]
        else:
            left, right = loading @ responses[:, : horizon + 1], (responses @ q[:, None])[..., 0]
            left = left.cumsum(axis=1) if source == CUMULATIVE else left
            for lag in range(min(horizon, plan.lags) + 1):
                gradient[:, lag] = left[:, : horizon - lag + 1].mT @ right[:, horizon - lag :: -1]
    weights = _volume((gradients * plan.metric).reshape(n_draws, len(plan.zeros), -1))
    for j in np.unique(plan.zeros[:, 0]):
        zeros, earlier = table[:, plan.zeros[plan.zeros[:, 0] == j, 1]], columns[:, :j]
        weights /= _volume(zeros - zeros @ earlier.mT @ earlier)
    return weights


def _volume(vectors: Floats) -> Floats:
    if vectors.shape[1] == 1:
        return np.asarray(np.linalg.norm(vectors[:, 0], axis=1))
    triangle = np.asarray(np.linalg.qr(vectors.mT, mode="r"))
    return np.asarray(np.abs(np.diagonal(triangle, axis1=1, axis2=2)).prod(axis=1))


def narrative_weight(
    plan: Plan, table: Floats, columns: Floats, scales: Floats, rng: np.random.Generator
) -> float:
    """The tries for each success, when one draw's narrative is put to normal shocks."""
    weight, responses = 1.0, table @ columns.T
    for number in np.unique(plan.checks[plan.checks[:, 0] >= LARGEST, 5]):
        own = plan.checks[:, 5] == number
        weight *= _Episode(plan, plan.checks[own], plan.bounds[own], responses, scales).weigh(rng)
    return weight


class _Episode:
    """Its dates count from its first."""

    def __init__(
        self, plan: Plan, checks: Integers, bounds: Floats, responses: Floats, scales: Floats
    ) -> None:
        dates = plan.rows[np.where(checks[:, 0] < LARGEST, checks[:, 2], checks[:, 3]), 2]
        self._signs, self._windows, self._n = [], [], responses.shape[1]
        for (kind, j, first, _, length, _), b, date in zip(checks, bounds, dates, strict=True):
            start = date - dates.min()
            if kind < LARGEST:
                self._signs.append((start, j, b[0]))
                continue
            loadings = responses[first : first + length][::-1] * scales[date:][:length, None]
            self._windows.append((kind, j, start, start + length, loadings))

    def weigh(self, rng: np.random.Generator) -> float:
        ends, wanted = sorted({window[3] for window in self._windows}), _PARTICLES
        chance = np.prod([rough_chance(w[0], w[1], np.sum(w[4] ** 2, 0)) for w in self._windows])
        if len(ends) == 1 or chance >= 2**-10:
            ends, wanted = ends[-1:], int(np.clip(chance * 2**14, 4, _SUCCESSES))
        weight, particles = 1.0, np.empty((1, 0, self._n))
        for end in ends:
            tries, particles = self._continue(particles, end, wanted, rng)
            weight *= tries
        return weight

    def _continue(
        self, parents: Floats, end: int, wanted: int, rng: np.random.Generator
    ) -> tuple[float, Floats]:
        """Return the tries for each success of the windows that end next, and those successes."""
        found, n_found, done = [], 0, parents.shape[1]
        for n_tries in range(0, _MOST_TRIES, _BATCH):
            shocks = rng.standard_normal((_BATCH, end - done, self._n))
            shocks = np.hstack([np.resize(parents, (_BATCH, done, self._n)), shocks])
            for date, j, sign in self._signs:
                shocks[:, date : date + 1, j] = np.copysign(shocks[:, date : date + 1, j], sign)
            met = np.ones(_BATCH, dtype=bool)
            for kind, j, first, last, loadings in self._windows:
                if done < last <= end:
                    met &= stands_out(kind, j, (shocks[:, first:last] * loadings).sum(axis=1))
            successes = np.flatnonzero(met)[: wanted - n_found]
            found.append(shocks[successes])
            if (n_found := n_found + len(successes)) == wanted:
                return (n_tries + successes[-1] + 1) / wanted, np.concatenate(found)
        return _MOST_TRIES / max(n_found, 1), np.concatenate(found) if n_found else shocks
