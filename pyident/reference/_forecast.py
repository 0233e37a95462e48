"""Forecasts under linear conditions. svar/jobs.hpp describes the arguments."""

from collections.abc import Sequence

import numpy as np

from pyident._kernels.chunks import chunks
from pyident._kernels.random import block_generator
from pyident._typing import Floats
from pyident.reference._var_paths import filter_paths


def forecast_paths(
    coefficients: Floats,
    cholesky: Floats,
    columns: Floats,
    scales: Floats,
    lags: int,
    given: Floats,
    conditions: Floats,
    n_open: int,
    first_driven: int,
    drivers: Sequence[int],
    seed: int,
    n_threads: int,
) -> tuple[Floats, Floats, Floats]:
    """Return each draw's path, its named shocks, and three numbers for each condition."""
    (n_draws, n_steps), n, rng = scales.shape, cholesky.shape[1], block_generator(seed, 0)
    errors, drift = rng.standard_normal((n_draws, n_steps, n)), given @ coefficients
    gaps, weights = np.empty((n_draws, len(conditions), 3)), conditions[:, :-1]

    def run(rows: slice, inputs: Floats) -> Floats:
        return filter_paths(coefficients[rows], lags, inputs, n_steps, np.zeros(n), 1)[0]

    for some in chunks(n_draws * bool(len(conditions)), len(conditions) * n_steps * n):
        free = run(some, drift[some, ..., None]).reshape(-1, n_steps * n)
        responses = run(some, cholesky[some, None]).reshape(-1, n_steps * n, n)
        rows = np.stack(
            [weights[:, t * n :] @ responses[:, : (n_steps - t) * n] for t in range(n_steps)], 2
        )
        rows *= scales[some, None, :, None]
        own = columns[some, None][:, :, list(drivers)]
        driven = rows[:, n_open:] @ own.mT @ own
        driven[:, :, :first_driven] = 0
        gaps[some] = _condition(
            errors[some], rows, [rows[:, :n_open], driven], conditions[:, -1] - free @ weights.T
        )
    inputs = drift + scales[:, :, None] * (errors @ cholesky.mT)
    return run(slice(None), inputs[..., None])[..., 0], errors @ columns.mT, gaps


def _condition(errors: Floats, rows: Floats, stages: list[Floats], gaps: Floats) -> Floats:
    """Move the errors in place, in each stage by the shortest step along its rows."""
    size, first = len(errors), 0
    rows, flat = rows.reshape(*rows.shape[:2], -1), errors.reshape(size, -1)
    both = np.stack([flat, np.zeros(flat.shape)], axis=2)  # the draw, and its mean
    found = np.empty((*gaps.shape, 3))
    found[:, :, 2] = np.linalg.norm(rows, axis=2)
    for stage in (x for x in stages if x.size):
        basis, triangle = np.linalg.qr(stage.reshape(*stage.shape[:2], -1).mT)
        for c in range(stage.shape[1]):
            left = gaps[:, first + c, None] - (rows[:, first + c, None] @ both)[:, 0]
            with np.errstate(divide="ignore", invalid="ignore"):
                both += basis[:, :, c, None] * (left / triangle[:, c, c, None])[:, None]
            found[:, first + c, :2] = np.transpose([left[:, 1], np.abs(triangle[:, c, c])])
        first += stage.shape[1]
    flat[:] = both[:, :, 0]
    return found
