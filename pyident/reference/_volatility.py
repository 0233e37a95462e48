"""Latent variances, given the residuals. Chains run along the first axis, and move in place.

svar/student_scales.hpp and svar/stochastic_volatility.hpp describe the moves.
"""

import numpy as np
from scipy import special

from pyident._kernels.hierarchy import CHAIN_BLOCK, Hierarchy
from pyident._kernels.random import block_generator
from pyident._typing import Booleans, Floats


class ChainDraws:
    """Random numbers for the chains of several blocks, each from its own block's stream."""

    def __init__(self, seed: int, blocks: range) -> None:
        self._streams = [block_generator(seed, block) for block in blocks]

    def normal(self, *shape: int) -> Floats:
        return np.concatenate([rng.standard_normal((CHAIN_BLOCK, *shape)) for rng in self._streams])

    def uniform(self, *shape: int) -> Floats:
        return np.concatenate([rng.random((CHAIN_BLOCK, *shape)) for rng in self._streams])

    def gamma(self, shapes: Floats) -> Floats:
        pairs = zip(self._streams, np.split(shapes, len(self._streams)), strict=True)
        return np.concatenate([rng.standard_gamma(own) for rng, own in pairs])

    def accept(self, log_ratio: Floats) -> Booleans:
        return (log_ratio > np.log1p(-self.uniform(*log_ratio.shape[1:]))) & (log_ratio < np.inf)


def update_student(
    model: Hierarchy, squares: Floats, draws: ChainDraws, parameters: Floats, h: Floats
) -> None:
    n, (shape, rate, _, _), x = model.posterior.n, model.volatility_prior, parameters[:, 0]

    def log_density(x: Floats) -> Floats:
        nu = 2 + np.exp(x)
        each = special.gammaln((nu + n) / 2) - special.gammaln(nu / 2) - n / 2 * np.log(nu)
        tails = (nu + n) / 2 * np.log1p(squares / nu[:, None]).sum(axis=1)
        return np.asarray(shape * x - rate * np.exp(x) + model.counts.sum() * each - tails)

    for step in 1.2, 0.6, 0.3:
        trial = x + step * draws.normal()
        np.copyto(x, trial, where=draws.accept(log_density(trial) - log_density(x)))
    nu = 2 + np.exp(parameters)
    h[:] = np.log((nu + squares) / 2 / draws.gamma((nu + n * model.counts) / 2))


def precision_times(parameters: Floats, h: Floats) -> Floats:
    """Multiply paths by the precision matrix of their autoregression."""
    phi, product = np.tanh(parameters[:, :1]), h.copy()
    product[:, 1:-1] += phi**2 * h[:, 1:-1]
    product[:, 1:] -= phi * h[:, :-1]
    product[:, :-1] -= phi * h[:, 1:]
    return np.asarray(product * (np.cosh(parameters[:, :1]) / np.exp(parameters[:, 1:])) ** 2)


def _log_prior(model: Hierarchy, parameters: Floats, h: Floats) -> Floats:
    (x, log_sigma), (a, b, shape, rate), size = parameters.T, model.volatility_prior, h.shape[1]
    own = a * special.log_expit(2 * x) + b * special.log_expit(-2 * x)
    own += (2 * shape - size) * log_sigma - rate * np.exp(2 * log_sigma)
    path = (size - 1) * np.log(np.cosh(x)) - np.sum(h * precision_times(parameters, h), axis=1) / 2
    return np.asarray(own + path)


def update_stochastic(
    model: Hierarchy,
    squares: Floats,
    draws: ChainDraws,
    parameters: Floats,
    h: Floats,
    limits: Floats,
) -> None:
    """``limits`` are those of log σ."""
    size, width = h.shape[1], 1
    halves, periods = model.posterior.n / 2 * model.counts, np.arange(size)
    while width < size:
        for centre in 0, width:
            _move_tents(halves, squares, draws, parameters, h, centre, width)
        width *= 3

    def judge(trial: Floats, path: Floats, log_jacobian: Floats | float) -> None:
        gain = _log_prior(model, trial, path) - _log_prior(model, parameters, h) + log_jacobian
        if path is not h:
            gain += (h - path) @ halves + np.sum(squares * (np.exp(-h) - np.exp(-path)), axis=1) / 2
        accepts = draws.accept(gain) & (limits[0] <= trial[:, 1]) & (trial[:, 1] <= limits[1])
        parameters[accepts], h[accepts] = trial[accepts], path[accepts]

    for spacing in 4, 16, 0:
        step, detail, count = draws.normal() * draws.uniform() * 8 / np.sqrt(size), h, size
        if spacing:
            left = periods - periods % spacing
            right = np.minimum(left + spacing, size - 1)
            share = (periods - left) / np.maximum(right - left, 1)
            detail = h - h[:, left] * (1 - share) - h[:, right] * share
            count = np.sum(share % 1 > 0)
        judge(
            parameters + np.outer(step, [0, 1]), h + np.expm1(step)[:, None] * detail, count * step
        )
    for _ in range(4):
        x = parameters[:, 0] + 6 * draws.normal() / np.sqrt(size)
        log_sigma = parameters[:, 1] + np.log(np.cosh(x) / np.cosh(parameters[:, 0]))
        judge(np.column_stack([x, log_sigma]), h, 0.0)
        judge(parameters + np.outer(draws.normal(), [0, 1.7 / np.sqrt(size)]), h, 0.0)


def _move_tents(
    halves: Floats,
    squares: Floats,
    draws: ChainDraws,
    parameters: Floats,
    h: Floats,
    centre: int,
    width: int,
) -> None:
    """Move every other tent. They do not touch, so each is judged on its own."""
    tents, places = np.divmod(np.arange(h.shape[1]) + width - centre, 2 * width)
    heights, starts = 1 - np.abs(places - width) / width, np.flatnonzero(np.diff(tents, prepend=-1))

    def summed(values: Floats) -> Floats:
        return np.asarray(np.add.reduceat(values, starts, axis=-1))

    misfits = squares * np.exp(-h) / 2
    pull = summed(heights * (precision_times(parameters, h) + halves))
    stiffness = summed(heights * precision_times(parameters, np.broadcast_to(heights, h.shape)))
    spread = 1 / np.sqrt(np.maximum(stiffness + summed(halves * heights**2), 1e-100))
    noise = draws.normal(len(starts))
    forth = np.clip((summed(heights * misfits) - pull) * spread, -3, 3) + noise
    step = forth * spread
    trial = misfits * np.exp(-step[:, tents] * heights)
    back = forth + np.clip((summed(heights * trial) - pull - step * stiffness) * spread, -3, 3)
    gain = summed(misfits - trial) - step * (pull + step * stiffness / 2)
    h += (step * draws.accept(gain + (noise**2 - back**2) / 2))[:, tents] * heights
