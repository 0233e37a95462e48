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
from pyident._typing import Floats
from pyident.reference._plan import stands_out
from pyident.reference._var_paths import filter_paths

_SUCCESSES, _BATCH, _MOST_TRIES = 64, 1024, 2**22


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
    for episode in np.unique(plan.checks[plan.checks[:, 0] >= LARGEST, 5]):
        own = plan.checks[:, 5] == episode
        successes, n_tries = np.empty(0, dtype=int), 0
        while len(successes) < _SUCCESSES and n_tries < _MOST_TRIES:
            shocks = rng.standard_normal((_BATCH, len(plan.data), len(columns))) * scales[:, None]
            met = np.ones(_BATCH, dtype=bool)
            for (kind, j, first, _, _, _), b in zip(
                plan.checks[own], plan.bounds[own], strict=True
            ):
                if kind < LARGEST:
                    date = plan.rows[first, 2]
                    shocks[:, date, j] = np.copysign(shocks[:, date, j], b[0])
            for kind, j, first, second, length, _ in plan.checks[own]:
                if kind >= LARGEST:
                    during = shocks[:, plan.rows[second, 2] :][:, :length]
                    total = (during * responses[first : first + length][::-1]).sum(axis=1)
                    met &= stands_out(kind, j, total)
            successes = np.append(successes, n_tries + 1 + np.flatnonzero(met))
            n_tries += _BATCH
        is_complete = len(successes) >= _SUCCESSES
        weight *= (
            successes[_SUCCESSES - 1] / _SUCCESSES
            if is_complete
            else n_tries / max(len(successes), 1)
        )
    return weight
