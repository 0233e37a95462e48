"""Accept-reject sampling in one pass, which stores only the draws that may be kept."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pyident import _core
from pyident._config import kernel
from pyident._display.wording import counted
from pyident._typing import Floats, Integers
from pyident.exceptions import SamplingError
from pyident.likelihood_free._model.distance import (
    MISSPECIFIED,
    Gauge,
    all_invalid,
    none_valid_after_training,
    robust_scale,
)
from pyident.likelihood_free._model.prior import Prior
from pyident.likelihood_free._model.summaries import MOST_TRAINING_ROWS, Summaries
from pyident.likelihood_free._samplers.calibration import CalibrationPath
from pyident.likelihood_free._samplers.settings import Settings
from pyident.likelihood_free._samplers.sources import Source, rows_per_block
from pyident.likelihood_free._samplers.tolerance_search import Calibration, Grid

_TRAINING_SHARE = 0.25


@dataclass(frozen=True)
class Sample:
    """Draws within the kernel's support, not yet weighted."""

    draws: Floats
    distances: Floats
    epsilon: float
    acceptance_rate: float
    gauge: Gauge
    path: CalibrationPath | None = None
    families: Integers | None = None  # for particles, the prior draw that each descends from
    statistics: Floats | None = None  # if the draws are to be adjusted
    importance: Floats | None = None  # weights, if the draws are not from the prior
    valid_share: float | None = None  # under the prior, if not that of the gauge's simulations


class _Store:
    """Draws with their offsets, in the order of simulation."""

    def __init__(self) -> None:
        self._parts: list[tuple[Floats, Floats]] = []
        self.size = 0

    def add(self, theta: Floats, offsets: Floats) -> None:
        if len(offsets) or not self._parts:
            self._parts.append((theta, offsets))
            self.size += len(offsets)

    def distances(self) -> Floats:
        offsets = np.concatenate([offsets for _, offsets in self._parts])
        return np.asarray(np.abs(offsets, out=offsets))

    def narrow(self, radius: float) -> None:
        """Drop the draws beyond ``radius``."""
        parts, self._parts, self.size = self._parts[::-1], [], 0
        while parts:
            self.add(*_within(*parts.pop(), radius))

    def take(self, radius: float, most: int) -> tuple[Floats, Floats]:
        """Remove and return the first ``most`` draws within ``radius``, with their distances."""
        room = min(most, self.size)
        draws, distances = np.empty((room, self._parts[0][0].shape[1])), np.empty(room)
        parts, self._parts, self.size, filled = self._parts[::-1], [], 0, 0
        while parts and filled < room:
            theta, offsets = parts.pop()
            chosen = np.flatnonzero(np.abs(offsets, out=offsets) <= radius)[: room - filled]
            rows, filled = slice(filled, filled + len(chosen)), filled + len(chosen)
            # The default mode would go through a buffer.
            theta.take(chosen, axis=0, out=draws[rows], mode="clip")
            offsets.take(chosen, out=distances[rows], mode="clip")
        return draws[:filled], distances[:filled]


def _within(theta: Floats, offsets: Floats, radius: float) -> tuple[Floats, Floats]:
    select = kernel(_core.nearby_draws)
    return select(theta, offsets[:, None], np.zeros(1), np.ones(1), radius, 1)[:2]


def reject(
    source: Source, observed: Floats, prior: Prior, settings: Settings, seed: int, n_threads: int
) -> Sample:
    if settings.regressor is not None:
        gauge = _learn_summaries(source, observed, settings, seed, n_threads)
    else:
        pilot = source.pilot(settings.n_pilot)
        scale = robust_scale(pilot) if settings.scale is None else settings.scale
        gauge = Gauge(observed, scale, n_threads)
        if settings.calibrates:
            return _calibrated(source, gauge, settings, prior, _plan_search(pilot, gauge, settings))
    if settings.acceptance_rate is not None:
        n_candidates = source.n_simulations - gauge.n_simulations
        n_nearest = max(round(settings.acceptance_rate * n_candidates), 1)
        sample = _nearest(source, gauge, settings, n_nearest)
    else:
        assert settings.epsilon is not None
        sample = _at_tolerance(source, gauge, settings, settings.epsilon)
    if not settings.adjusts:
        return sample
    draws, statistics = np.hsplit(sample.draws, [len(prior.names)])
    return replace(sample, draws=draws, statistics=statistics)


def _learn_summaries(
    source: Source, observed: Floats, settings: Settings, seed: int, n_threads: int
) -> Gauge:
    """The training simulations are never accepted, since a regressor may have memorised them."""
    block = rows_per_block(source.n_simulations)
    size = min(_TRAINING_SHARE * source.n_simulations, MOST_TRAINING_ROWS)
    theta, statistics = source.set_aside(block * math.ceil(size / block))
    gauge = Gauge(observed, np.ones(len(observed)), n_threads)
    gauge.record(statistics)
    gauge.use(Summaries(settings.regressor, theta, statistics, seed, block))
    return gauge


def _at_tolerance(source: Source, gauge: Gauge, settings: Settings, epsilon: float) -> Sample:
    store, n_accepted, radius = _Store(), 0, settings.reach * epsilon
    sift, n_aside = source.sift_with_statistics if settings.adjusts else source.sift, gauge.n_valid
    while source.has_more:
        near, offsets = sift(gauge, radius)
        n_accepted += int(np.count_nonzero(np.abs(offsets) <= epsilon))
        if store.size < settings.max_draws:
            store.add(near, offsets)
    gauge.check()
    if not store.size:
        raise none_accepted(gauge, f"epsilon = {epsilon:g}", "Raise epsilon or n_simulations")
    draws, distances = store.take(radius, settings.max_draws)
    return Sample(draws, distances, epsilon, n_accepted / (gauge.n_valid - n_aside), gauge)


def _nearest(source: Source, gauge: Gauge, settings: Settings, n_nearest: int) -> Sample:
    """The tolerance is the distance of the ``n_nearest``-th nearest. Ties with it are kept."""

    def tolerance() -> float:
        last = min(n_nearest, store.size) - 1
        return float(np.partition(store.distances(), last)[last])

    store, radius, room = _Store(), np.inf, 2 * n_nearest
    sift, n_aside = source.sift_with_statistics if settings.adjusts else source.sift, gauge.n_valid
    while source.has_more:
        store.add(*sift(gauge, radius))
        if store.size > room:
            radius = settings.reach * tolerance()
            store.narrow(radius)
            room = 2 * store.size
    gauge.check()
    if not store.size:
        raise none_valid_after_training()
    epsilon = tolerance()
    rate = np.count_nonzero(store.distances() <= epsilon) / (gauge.n_valid - n_aside)
    return Sample(*store.take(settings.reach * epsilon, settings.max_draws), epsilon, rate, gauge)


def _plan_search(pilot: Floats, gauge: Gauge, settings: Settings) -> Grid:
    if settings.epsilon_range is not None:
        low, high = settings.epsilon_range
    else:
        distances = np.abs(gauge.nearby(pilot[:, :0], pilot, np.inf)[1])
        if not len(distances):
            raise all_invalid(len(pilot))
        first, last = (math.ceil(rate * len(distances)) - 1 for rate in settings.acceptance_range)
        distances.partition(last)  # NumPy vectorises a partition at one rank only
        low, high = float(np.partition(distances[: last + 1], first)[first]), float(distances[last])
    return Grid.with_defaults(low, high, settings.step, settings.bandwidth)


def _calibrated(
    source: Source, gauge: Gauge, settings: Settings, prior: Prior, grid: Grid
) -> Sample:
    calibration, store = Calibration(grid), _Store()
    wanted = np.ones(len(calibration.tolerances), dtype=bool)
    while source.has_more:
        # Draws are stored for the tolerances that may be chosen, until each has max_draws.
        reach = settings.reach * calibration.tolerances[wanted].max(initial=-np.inf)
        if prior.is_flat:
            store.add(*source.sift(gauge, reach, calibration))
        else:
            near, offsets = source.sift(gauge, max(reach, calibration.radius))
            calibration.add(offsets, prior.log_density(near), gauge.n_threads)
            if wanted.any():
                store.add(*_within(near, offsets, reach))
        if wanted.any():
            wanted &= calibration.count("ball") < settings.max_draws
            wanted &= calibration.candidate_tolerances(gauge.n_valid, settings.level, prior.is_flat)
    gauge.check()
    if not calibration.count("core")[0]:
        smallest = f"the smallest tolerance, {grid.low:g}"
        raise none_accepted(gauge, smallest, "Raise epsilon_range or n_simulations")
    path = calibration.path(gauge.n_valid, settings.level)
    epsilon, rate = float(path.epsilon[path.stop]), float(path.ball[path.stop])
    draws, distances = store.take(settings.reach * epsilon, settings.max_draws)
    return Sample(draws, distances, epsilon, rate, gauge, path)


def none_accepted(gauge: Gauge, tolerance: str, remedy: str) -> SamplingError:
    return SamplingError(
        f"No draw was accepted: none of {counted(gauge.n_valid, 'simulation')} came within "
        f'{tolerance}. {remedy}, or try sampler="smc". {MISSPECIFIED}'
    )
