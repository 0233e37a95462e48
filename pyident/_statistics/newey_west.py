"""The HAC variance of a sum over periods, with the Bartlett kernel (Newey and West, 1987)."""

import numpy as np

from pyident._typing import Floats


def choose_bandwidth(series: Floats) -> float:
    """Apply the rule of Newey and West (1994). Without positive autocovariance it gives 0."""
    n_periods, series = len(series), series - series.mean()
    lags = np.arange(1, int(4 * (n_periods / 100) ** (2 / 9)) + 1)
    covariances = np.array([series[lag:] @ series[:-lag] for lag in lags])
    if min(covariances.sum(), lags @ covariances) <= 0:
        return 0.0
    ratio = 2 * lags @ covariances / (series @ series + 2 * covariances.sum())
    return float(1.1447 * (ratio**2 * n_periods) ** (1 / 3))


def variance_of_sum(terms: Floats, bandwidth: float) -> Floats:
    """Return Bartlett's estimate for each column, but no less than for independent periods."""
    serial = np.zeros(terms.shape[1])
    for lag in range(1, int(np.ceil(bandwidth))):
        serial += 2 * (1 - lag / bandwidth) * np.einsum("tj,tj->j", terms[lag:], terms[:-lag])
    return np.asarray(np.einsum("tj,tj->j", terms, terms) + np.maximum(serial, 0))
