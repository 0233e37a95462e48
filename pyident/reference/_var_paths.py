"""Inputs run through many VARs at once, and the residual bootstrap."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyident._kernels.plan import BOOTSTRAP_BLOCK, HUGE
from pyident._kernels.random import block_generator
from pyident._typing import Booleans, Floats, Report

_BATCH = 256


def filter_paths(
    coefficients: Floats,
    lags: int,
    inputs: Floats,
    length: int,
    is_cumulative: NDArray[Any],
    n_threads: int,
    cholesky: Floats | None = None,
) -> tuple[Floats, int]:
    """Run y[t] = Σ A[l] y[t − l] + L inputs[t] from rest. Without ``cholesky``, L is I.

    Return draws by periods by variables by paths, and how many of the last period's values are
    ``HUGE`` or NaN.
    """
    n_draws, n_inputs, n, n_paths = inputs.shape
    paths = np.zeros((n_draws, length, n, n_paths))
    paths[:, :n_inputs] = inputs if cholesky is None else cholesky[:, None] @ inputs
    with np.errstate(over="ignore", invalid="ignore"):
        for first in range(0, n_draws, _BATCH):
            y = paths[first : first + _BATCH].reshape(-1, length * n, n_paths)
            by_lag = coefficients[first : first + _BATCH, : lags * n].reshape(-1, lags, n, n)
            oldest_first = by_lag[:, ::-1].reshape(-1, lags * n, n).mT
            for t in range(1, length):
                size = min(t, lags) * n
                y[:, t * n : t * n + n] += oldest_first[:, :, -size:] @ y[:, t * n - size : t * n]
        summed = np.flatnonzero(is_cumulative)
        paths[:, :, summed] = paths[:, :, summed].cumsum(axis=1)
    return paths, int(np.count_nonzero(~(np.abs(paths[:, -1]) < HUGE)))


def stable_forms(coefficients: Floats, cholesky: Floats, lags: int, n_threads: int) -> Booleans:
    """Tell for each reduced form whether all its roots are inside the unit circle."""
    n_draws, _, n = coefficients.shape
    companion = np.tile(np.eye(lags * n, k=-n), (n_draws, 1, 1))
    companion[:, :n] = coefficients[:, : lags * n].mT
    return np.asarray(np.abs(np.linalg.eigvals(companion)).max(axis=1) < 1)


def bootstrap_forms(
    coefficients: Floats,
    initial: Floats,
    drift: Floats,
    others: Floats,
    residuals: Floats,
    seed: int,
    first_block: int,
    n_blocks: int,
    n_threads: int,
    report: Report | None,
    n_groups: int = 0,
    jackknife: bool = False,
    resamples: bool = True,
) -> tuple[Floats, Floats]:
    """Return the lag coefficients and the Cholesky factor of VARs fitted to resampled data.

    svar/plan.hpp describes the groups.
    """
    n_periods, n_rows, (lags, n) = len(drift), len(residuals), initial.shape
    blocks = range(first_block, first_block + n_blocks)
    size, periods = (BOOTSTRAP_BLOCK, n_periods), np.arange(n_periods)
    rows = np.concatenate([block_generator(seed, b).integers(n_rows, size=size) for b in blocks])
    starts = np.arange(n_groups + 1) * n_periods // max(n_groups, 1)
    if n_groups:
        own = np.repeat(starts[:-1], np.diff(starts))
        rows = (rows[:, own] + periods - own) % n_rows
    if not resamples:
        rows[:] = periods
    deleted = [slice(0), *map(slice, starts[:-1], starts[1:])] if jackknife else [slice(0)]
    results = []
    for chosen in np.array_split(rows, -(-len(rows) // _BATCH)):
        y = np.concatenate(
            [np.tile(initial, (len(chosen), 1, 1)), residuals[chosen, :n] + drift], axis=1
        )
        for t in range(lags, lags + n_periods):
            y[:, t] += y[:, t - lags : t][:, ::-1].reshape(len(y), -1) @ coefficients
        shifted = [y[:, lags - lag : lags - lag + n_periods] for lag in [*range(1, lags + 1), 0]]
        data = np.concatenate([*shifted, residuals[chosen, n:]], axis=2)
        fits = [
            _fit(np.delete(data, gap, 1), np.delete(others, gap, 0), lags * n, n) for gap in deleted
        ]
        results.append(
            [np.stack(part, 1).reshape(-1, *part[0].shape[1:]) for part in zip(*fits, strict=True)]
        )
    return np.concatenate([r[0] for r in results]), np.concatenate([r[1] for r in results])


def _fit(data: Floats, others: Floats, k: int, n: int) -> tuple[Floats, Floats]:
    """Regress ``n`` columns on the ``k`` before them and on ``others``. Instruments come last."""
    inverse = np.linalg.pinv(others, 1e-5)
    left, rank = data - others @ (inverse @ data), round(float(np.sum(others * inverse.T)))
    triangle = np.asarray(np.linalg.qr(left, mode="r"))
    corner, degrees = triangle[:, k : k + n, k:].mT, len(others) - rank - k
    cholesky = corner * np.sign(np.diagonal(corner, axis1=1, axis2=2))[:, None] / np.sqrt(degrees)
    slopes = np.linalg.solve(triangle[:, :k, :k], triangle[:, :k, k : k + n])
    return np.asarray(slopes, float), cholesky
