"""The variance of a sum over periods, when volatility comes in spells.

Squared residuals are then correlated over time, and so is each period's influence on Σ.
"""

import numpy as np

from pyident._typing import Floats


def choose_bandwidth(residuals: Floats) -> float:
    """Apply the rule of Newey and West (1994) to the squared lengths of the whitened residuals."""
    n_periods = len(residuals)
    squares = np.sum(np.linalg.qr(residuals / np.abs(residuals).max(axis=0)).Q ** 2, axis=1)
    squares -= squares.mean()
    lags = np.arange(1, int(4 * (n_periods / 100) ** (2 / 9)) + 1)
    covariances = np.array([squares[lag:] @ squares[:-lag] for lag in lags])
    if min(covariances.sum(), lags @ covariances) <= 0:
        return 0.0
    ratio = 2 * lags @ covariances / (squares @ squares + 2 * covariances.sum())
    return float(1.1447 * (ratio**2 * n_periods) ** (1 / 3))


def variance_of_sum(terms: Floats, bandwidth: float) -> Floats:
    """Return Bartlett's estimate for each column, but no less than for independent periods."""
    serial = np.zeros(terms.shape[1])
    for lag in range(1, int(np.ceil(bandwidth))):
        serial += 2 * (1 - lag / bandwidth) * np.einsum("tj,tj->j", terms[lag:], terms[:-lag])
    return np.asarray(np.einsum("tj,tj->j", terms, terms) + np.maximum(serial, 0))
