"""The critical value of a Wald region from a nested bootstrap, after Inoue and Kilian (2016).

The covariance of the responses changes quickly with the VAR's roots, and so is itself in doubt.
Each resampled series therefore gets a bootstrap and a covariance of its own, as the data did.
"""

import math
from typing import Any

import numpy as np

from pyident._progress import Progress
from pyident._typing import Floats
from pyident.exceptions import InputError
from pyident.svar._bands import Axes
from pyident.svar._resampling import FittedSample
from pyident.svar._shotgun import ShotgunRegion, WaldRegion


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
    rng, truth, statistics = np.random.default_rng(seed), sample.responses()[index], []
    for series in sample.resamples(n_samples, rng):
        estimate = series.responses()[index]
        draws = series.draws(n_draws, int(rng.integers(2**63)), n_threads)[index]
        gaps = (draws - estimate).reshape(n_draws, -1)
        units = np.abs(gaps).max(axis=0)
        units[units == 0] = np.inf
        # The shortest x with G'x = g has the squared length g'(G'G)⁻¹g.
        shortest = np.linalg.lstsq((gaps / units).T, (truth - estimate).ravel() / units, 1e-10)[0]
        statistics.append(n_draws * shortest @ shortest)
        progress.show(len(statistics), n_samples)
    return np.array(statistics)


def with_critical_value(
    region: WaldRegion, critical_value: float, draws: Floats, axes: Axes
) -> WaldRegion:
    """Resize the ellipsoid in place, and choose the draws inside it again."""
    region.critical_value = critical_value
    inside = draws[region.contains(draws)]
    if not len(inside):
        raise InputError("No bootstrap draw is inside the region. Raise level, or draw more.")
    ShotgunRegion.__init__(region, inside, axes, region.level)
    return region
