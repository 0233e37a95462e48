"""The critical value of a Wald region from a nested bootstrap, after Inoue and Kilian (2016).

The covariance of the responses changes quickly with the VAR's roots, and so is itself in doubt.
Each resampled series therefore gets a bootstrap and a covariance of its own, as the data did.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from pyident._progress import Progress
from pyident._typing import Floats
from pyident._workers import Workers
from pyident.exceptions import InputError
from pyident.svar._resampling import FittedSample


def rank_of(level: float, n_samples: int) -> int:
    """Return which of the sorted statistics is the critical value."""
    rank = max(math.ceil(level * (n_samples + 1) - 1e-9) - 1, 0)
    if rank >= n_samples:
        raise InputError(
            f"A level of {level:g} needs n_nested of at least "
            f"{math.ceil(level / (1 - level) - 1e-9):,}, and it is {n_samples:,}."
        )
    return rank


def nested_statistics(
    sample: FittedSample,
    index: tuple[Any, ...],
    n_samples: int,
    n_draws: int,
    seed: int,
    n_threads: int,
    progress: Progress,
) -> Floats:
    """Return each resampled series' Wald statistic at its truth, which is the sample's estimate."""
    rng, statistics = np.random.default_rng(seed), []
    calls = [(series, int(rng.integers(2**63))) for series in sample.resamples(n_samples, rng)]
    workers = Workers(partial(_statistic, sample.responses()[index], index, n_draws), n_threads)
    for statistic in workers.map(calls):
        statistics.append(statistic)
        progress.show(len(statistics), n_samples)
    return np.array(statistics)


def _statistic(
    truth: Floats, index: tuple[Any, ...], n_draws: int, series: FittedSample, seed: int
) -> float:
    estimate = series.responses()[index]
    gaps = (series.draws(n_draws, seed, 1)[index] - estimate).reshape(n_draws, -1)
    units = np.abs(gaps).max(axis=0)
    units[units == 0] = np.inf
    # The shortest x with G'x = g has the squared length g'(G'G)⁻¹g.
    shortest = np.linalg.lstsq((gaps / units).T, (truth - estimate).ravel() / units, 1e-10)[0]
    return float(n_draws * shortest @ shortest)
