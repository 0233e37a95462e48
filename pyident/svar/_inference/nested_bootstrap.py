"""The critical value of a Wald region from a nested bootstrap, after Inoue and Kilian (2016).

The covariance of the responses changes quickly with the VAR's roots, and so is itself in doubt.
Each resampled series therefore gets a bootstrap and a covariance of its own, as the data did.
"""

from functools import partial
from typing import Any

import numpy as np

from pyident._display.progress import Progress
from pyident._guards.memory import check_memory
from pyident._parallel.workers import Workers
from pyident._typing import Floats
from pyident.svar._inference.residual_bootstrap import FittedSample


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
    size = sample.regressors.size + sample.residuals.size + sample.coefficients.size
    check_memory(n_samples * size, f"{n_samples:,} resampled series", "Lower n_nested.")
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
