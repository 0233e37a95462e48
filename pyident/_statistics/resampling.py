"""Critical values among resampled statistics."""

import math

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
