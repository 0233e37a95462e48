"""From accepted draws to a weighted posterior, and back to equally weighted draws."""

import numpy as np

from pyident._kernels.random import block_generator
from pyident._statistics.weighted import effective_size
from pyident._typing import Floats, Integers
from pyident.likelihood_free._model.distance import Gauge, kernel_weights, robust_scale
from pyident.likelihood_free._model.prior import Prior
from pyident.likelihood_free._samplers.adjustment import adjust_linearly
from pyident.likelihood_free._samplers.rejection import Sample, none_accepted
from pyident.likelihood_free._samplers.sequential import particle_ess
from pyident.likelihood_free._samplers.settings import Settings

_DRAWS_PER_STATISTIC = 100


def weigh(sample: Sample, prior: Prior, settings: Settings) -> tuple[Floats, Floats, Floats, float]:
    """Return the draws that have weight, their weights and distances, and their effective size."""
    draws, distances, families = sample.draws, sample.distances, sample.families
    weights = kernel_weights(settings.kernel, distances, sample.epsilon)
    if sample.importance is not None:
        weights *= sample.importance / sample.importance.max()
    if not weights.any():
        raise none_accepted(sample.gauge, f"less than {sample.epsilon:g}", "Raise epsilon")
    if settings.adjusts:
        assert sample.statistics is not None
        offsets = _regressors(sample.gauge, sample.statistics, effective_size(weights))
        draws, weights = adjust_linearly(draws, offsets, weights, prior)
    if not (has_weight := weights > 0).all():
        draws, distances, weights = (x.compress(has_weight, 0) for x in (draws, distances, weights))
    weights /= weights.sum()
    size = effective_size(weights)
    if families is not None:
        size = min(size, particle_ess(draws, weights, families[has_weight]))
    return np.ascontiguousarray(draws), weights, distances, size


def _regressors(gauge: Gauge, statistics: Floats, n_effective: float) -> Floats:
    """Learned summaries are joined by the statistics, if there are draws enough for both."""
    offsets = gauge.offsets(statistics)
    if gauge.summaries is None or n_effective < _DRAWS_PER_STATISTIC * len(gauge.observed):
        return offsets
    return np.hstack([offsets, (statistics - gauge.observed) / robust_scale(statistics)])


def resample(weights: Floats, count: int, seed: int) -> Integers:
    """Return rows by systematic resampling, in random order."""
    rng = block_generator(seed, 0)
    order = rng.permutation(len(weights))
    totals = weights[order].cumsum()
    places = (rng.permutation(count) + rng.random()) / count * totals[-1]
    return np.asarray(order[np.searchsorted(totals[:-1], places, side="right")])
