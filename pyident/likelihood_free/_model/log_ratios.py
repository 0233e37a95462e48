"""Centred log-ratios: coordinates in which shares can move into and out of a pole at 0."""

import numpy as np
from scipy import special

from pyident._typing import Floats

_TINY = 1e-300


def to_log_ratios(theta: Floats, simplices: list[slice]) -> Floats:
    result = theta.copy()
    for columns in simplices:
        logs = np.log(np.maximum(theta[:, columns], _TINY))
        result[:, columns] = logs - logs.mean(axis=1, keepdims=True)
    return result


def to_shares(coordinates: Floats, simplices: list[slice]) -> Floats:
    result = coordinates.copy()
    for columns in simplices:
        result[:, columns] = special.softmax(coordinates[:, columns], axis=1)
    return result


def log_jacobian(theta: Floats, simplices: list[slice]) -> Floats:
    """It is NaN where a share underflows, so that no move starts or ends there."""
    shares = np.hstack([theta[:, columns] for columns in simplices])
    return np.asarray(np.log(np.where(shares > _TINY, shares, np.nan)).sum(axis=1))
