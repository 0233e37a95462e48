"""Critical values and p-values from resampled statistics."""

import math

import numpy as np

from pyident._typing import Floats
from pyident.exceptions import InputError


def critical_rank(level: float, n_draws: int, noun: str) -> int:
    """Return which of the sorted draws a further one stays below with probability ``level``."""
    rank = max(math.ceil(level * (n_draws + 1) - 1e-9) - 1, 0)
    if rank >= n_draws:
        raise InputError(
            f"A level of {level:g} needs at least {math.ceil(level / (1 - level) - 1e-9):,} "
            f"{noun}, and there are {n_draws:,}."
        )
    return rank


def resampled_test(statistic: float, draws: Floats) -> tuple[float, float]:
    """Return the statistic and its p-value. It counts as a draw, and ties count as extreme."""
    n_extreme = np.count_nonzero(draws >= statistic * (1 - 1e-9))
    return float(statistic), float(1 + n_extreme) / (1 + len(draws))
