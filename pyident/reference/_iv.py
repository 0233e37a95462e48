"""Cross-products, the integrated likelihood, and draws from the canonical model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyident._kernels.random import block_generator
from pyident._typing import Floats, Report
from pyident.reference._special import log_sphere_integral

_CHUNK = 4096


def gram_blocks(
    parts: Sequence[NDArray[Any]],
    shift: Floats,
    weights: Floats | None,
    block_rows: int,
    n_threads: int,
    report: Report | None,
) -> Floats:
    """Return, for each block of rows, the weighted cross-products of the shifted columns."""
    n_rows = len(parts[0])
    sums = np.zeros((-(-n_rows // block_rows), len(shift), len(shift)))
    for block, total in enumerate(sums):
        if report is not None:
            report(block)
        end = min((block + 1) * block_rows, n_rows)
        for first in range(block * block_rows, end, _CHUNK):
            rows = slice(first, min(first + _CHUNK, end))
            chunk = np.concatenate([part[rows] for part in parts], axis=1, dtype=float) - shift
            if weights is not None:
                chunk *= np.sqrt(weights[rows, None])
            total += chunk.T @ chunk
    return sums


def integrated_ratios(k: int, tops: Floats, drops: Floats) -> tuple[Floats, Floats]:
    """Return 2 h(top) − 2 h(top − drop), and the maximising ρ at ``top``.

    h(x) is the maximum over ρ of log F(ρ √x) − ρ²/2, where F is the sphere integral.
    """
    # Two close values of h would cancel. The midpoint rule on 2 h' = ρ²/x is then exact.
    is_close = drops < 1e-6 * (tops - k)
    lows = tops - np.where(is_close, drops / 2, drops)
    (high, rho), (low, low_rho) = _maximise(k, tops), _maximise(k, lows)
    statistics = np.where(is_close, drops * low_rho**2 / np.maximum(lows, 1), 2 * (high - low))
    return np.maximum(statistics, 0), rho


def _maximise(k: int, x: Floats) -> tuple[Floats, Floats]:
    """Solve t A(t) = x − k for t = ρ √x, where A is the slope of log F for k + 2."""
    excess = np.where(x > k, x - k, 1.0)
    t = np.sqrt(excess * (excess + k + 2))
    for _ in range(3):
        # Far out the two logarithms would cancel, and the root has a closed form.
        near = np.where(excess < 1e5, t, 1e5)
        log_ratio = log_sphere_integral(k + 4, near) - log_sphere_integral(k + 2, near)
        a = near / (k + 2) * np.exp(log_ratio)
        step = (near * a - excess) / np.clip(near * (1 - a * a) - k * a, a, 2 * a)
        t = np.where(excess < 1e5, t - step, np.sqrt(excess * (excess + k + 1)))
    t = np.where(x > k, t, 0.0)
    rho = t / np.sqrt(np.maximum(x, 1))
    return log_sphere_integral(k, t) - rho**2 / 2, rho


def canonical_sums(
    outcome: str,
    k: int,
    rho: float,
    parameter: float,
    seed: int,
    block_size: int,
    n_draws: int,
    first_block: int,
    n_blocks: int,
    n_threads: int,
    report: Report | None,
) -> tuple[Floats]:
    """Return each block's sum of an outcome over draws of D'D, with φ and ω on first axes."""
    sums = np.empty(n_blocks)
    for i, block in enumerate(range(first_block, first_block + n_blocks)):
        if report is not None:
            report(i)
        rng = block_generator(seed, block)
        size = 2, min(n_draws - block * block_size, block_size)
        (z, b), rest = rng.standard_normal(size), 2 * rng.standard_gamma((k - 1) / 2, size)
        # Bartlett's factorisation: D'D = [[a, b √a], [b √a, d]].
        a, d = (rho + z) ** 2 + rest[0], b * b + rest[1]
        sums[i] = _outcome(outcome, k, parameter, a, b, d).sum()
    return (sums,)


def _outcome(outcome: str, k: int, parameter: float, a: Floats, b: Floats, d: Floats) -> Any:
    if outcome in ("ar", "lm"):
        return (d if outcome == "ar" else b * b) <= parameter
    if outcome == "2sls":
        sine, cosine, cross = parameter, np.sqrt(1 - parameter**2), b * np.sqrt(a)
        along, across = a * cosine + cross * sine, cross * cosine + d * sine
        return across**2 / (along**2 + across**2)
    radius = np.sqrt((a - d) ** 2 / 4 + a * b * b)
    far = radius + np.abs(a - d) / 2
    ratio = np.where(a > d, a * b * b / far, far)
    if outcome == "liml":
        return ratio / (2 * radius)
    return (ratio if outcome == "lr" else integrated_ratios(k, a + ratio, ratio)[0]) <= parameter
