"""Markov chains for hyperparameters and volatility. svar/hyper_chain.hpp describes the moves."""

import numpy as np
from scipy import special

from pyident._kernels.hierarchy import (
    PANDEMIC,
    PROPOSAL_DEGREES,
    STOCHASTIC,
    STUDENT,
    Hierarchy,
    Proposal,
    Regression,
)
from pyident._typing import Booleans, Floats, Report
from pyident.reference._volatility import (
    ChainDraws,
    precision_times,
    update_stochastic,
    update_student,
)

_NO_LIMITS = np.array([-np.inf, np.inf])


def factorise(regression: Regression, weights: Floats) -> Floats:
    """Return the Cholesky factor for each row of weights, or NaN where there is none."""
    n_groups, rows = len(regression.grams), regression.rows
    grams = np.einsum("cg,gij->cij", weights[:, :n_groups], regression.grams)
    if len(rows):
        grams += (weights[:, None, n_groups:] * rows.T) @ rows
    try:
        return np.asarray(np.linalg.cholesky(grams), dtype=float)
    except np.linalg.LinAlgError:
        if len(weights) == 1:
            return np.full(grams.shape, np.nan)
        return np.concatenate([factorise(regression, own[None]) for own in weights])


def components(
    regression: Regression, weights: Floats, usual: tuple[Floats, Floats, Floats, float]
) -> tuple[Floats, Floats, Floats, float]:
    """Return the posterior for each row of weights, from the one that whitened the regression."""
    (mean, root, scale_root, degrees), factor = usual, factorise(regression, weights)
    k = len(mean)
    inverse = np.linalg.inv(factor[:, :k, :k]).mT[:, ::-1]
    shift = inverse @ factor[:, k:, :k].mT @ scale_root.T
    return mean + root @ shift, root @ inverse[:, :, ::-1], scale_root @ factor[:, k:, k:], degrees


def pandemic_path(model: Hierarchy, parameters: Floats) -> tuple[Floats, Floats]:
    """Return the log variances, and the log density of their parameters' prior."""
    x, periods = parameters[:, len(model.tightness) :], np.arange(len(model.counts))
    log_decay, (a, b, _, _) = special.log_expit(x[:, 3]), model.volatility_prior
    log_excess = x[:, np.minimum(periods, 2)] + np.outer(log_decay, np.maximum(periods - 2, 0))
    scales = np.sum(x[:, :3] - 2 * np.logaddexp(0, x[:, :3]), axis=1)
    return 2 * np.logaddexp(0, log_excess), scales + a * log_decay + b * special.log_expit(-x[:, 3])


class HyperChains:
    def __init__(self, model: Hierarchy, proposal: Proposal, states: Floats) -> None:
        self.model, self.proposal, self.states = model, proposal, states.copy()
        self.x, self.own, self.h = np.split(
            self.states, [model.n_collapsed, model.n_parameters], axis=1
        )
        self.log_density, self.factor = self._evaluate(self.x, self.h)

    def sweep(self, draws: ChainDraws) -> None:
        for _ in range(self.proposal.n_independent):
            self._draw_independently(draws)
        for _ in range(self.proposal.n_walks):
            scale = (0.5 + 3 * draws.uniform()) / np.sqrt(self.x.shape[1])
            step = scale[:, None] * draws.normal(self.x.shape[1]) @ self.proposal.root.T
            self._judge(draws, self.x + step, self.h, 0.0)
        if self.model.volatility == STOCHASTIC and self.proposal.shifts_level:
            self._shift_level(draws)
        if self.model.is_latent and self.proposal.moves_latent:
            projections = np.linalg.solve(self.factor.mT, self.draw_noise(draws))
            self.update_variances(draws, np.asarray(projections, dtype=float))
            self.log_density, self.factor = self._evaluate(self.x, self.h)

    def finish(self) -> Floats:
        if self.model.volatility == PANDEMIC:
            self.h[:] = pandemic_path(self.model, self.x)[0]
        return self.states

    def draw_noise(self, draws: ChainDraws) -> Floats:
        regression = self.model.posterior
        n, projections = regression.n, draws.normal(regression.rows.shape[1], regression.n)
        shapes = np.tile(regression.degrees - np.arange(n), (len(projections), 1)) / 2
        projections[:, -n:] = np.tril(projections[:, -n:], -1)
        projections[:, range(-n, 0), range(n)] = np.sqrt(2 * draws.gamma(shapes))
        return projections

    def update_variances(
        self, draws: ChainDraws, projections: Floats, limits: Floats = _NO_LIMITS
    ) -> None:
        squares = np.sum((self.model.posterior.rows @ projections) ** 2, axis=2)
        if self.model.volatility == STUDENT:
            update_student(self.model, squares, draws, self.own, self.h)
        else:
            update_stochastic(self.model, squares, draws, self.own, self.h, limits)

    def _evaluate(self, x: Floats, h: Floats) -> tuple[Floats, Floats]:
        model, logs = self.model, x[:, : len(self.model.tightness)]
        total = logs @ model.tightness[:, 0] - np.exp(logs) @ model.tightness[:, 1]
        if model.volatility == PANDEMIC:
            h, log_prior = pandemic_path(model, x)
            total += log_prior
        weights = np.exp(np.hstack([np.zeros((len(x), 1)), -2 * logs, -h]))
        factor = factorise(model.posterior, weights)
        total += _log_marginal(model.posterior, factor) - model.posterior.n / 2 * h @ model.counts
        return total - _log_marginal(model.prior, factorise(model.prior, weights)), factor

    def _judge(self, draws: ChainDraws, x: Floats, h: Floats, correction: Floats | float) -> None:
        proposed, factor = self._evaluate(x, h)
        self._move(draws.accept(proposed - self.log_density + correction), x, h, proposed, factor)

    def _move(self, accepts: Booleans, *new: Floats) -> None:
        for old, values in zip([self.x, self.h, self.log_density, self.factor], new, strict=True):
            old[accepts] = values[accepts]

    def _draw_independently(self, draws: ChainDraws) -> None:
        (centre, root), size, degrees = self.proposal[:2], self.x.shape[1], PROPOSAL_DEGREES
        scale = np.sqrt(degrees / 2 / draws.gamma(np.full(len(self.x), degrees / 2)))
        noise = scale[:, None] * draws.normal(size)
        before, after = (
            -(degrees + size) / 2 * np.log1p(np.sum(z**2, axis=1) / degrees)
            for z in (np.linalg.solve(root, (self.x - centre).T).T, noise)
        )
        self._judge(draws, centre + noise @ root.T, self.h, before - after)

    def _shift_level(self, draws: ChainDraws) -> None:
        entries = precision_times(self.own, np.ones(self.h.shape))
        pull, stiffness = np.sum(entries * self.h, axis=1), entries.sum(axis=1)
        shift = 3 * draws.uniform() * draws.normal() / np.sqrt(stiffness)
        correction = -shift * (pull + shift * stiffness / 2)
        self._judge(draws, self.x + shift[:, None] / 2, self.h + shift[:, None], correction)


def _log_marginal(regression: Regression, factor: Floats) -> Floats:
    powers = np.repeat(
        [regression.n, regression.degrees], [factor.shape[1] - regression.n, regression.n]
    )
    return np.asarray(-np.log(np.diagonal(factor, 0, 1, 2)) @ powers)


@np.errstate(over="ignore", invalid="ignore", divide="ignore")  # such proposals are rejected
def hyper_chains(
    model: Hierarchy,
    proposal: Proposal,
    starts: Floats,
    n_kept: int,
    thinning: int,
    seed: int,
    first_block: int,
    n_blocks: int,
    n_threads: int,
    report: Report | None,
    given: Floats | None = None,
) -> tuple[Floats, Floats]:
    """Return chains by kept states by their numbers, and each chain's last log density."""
    chains = HyperChains(model, proposal, starts.reshape(-1, starts.shape[2]))
    draws = ChainDraws(seed, range(first_block, first_block + n_blocks))
    kept = np.empty((len(chains.states), n_kept, starts.shape[2]))
    for i in range(n_kept):
        if report is not None:
            report(n_blocks * i // n_kept)
        for _ in range(thinning):
            if given is None:
                chains.sweep(draws)
                continue
            projections, limits = np.split(given.reshape(len(kept), -1), [-2], axis=1)
            shape = len(kept), -1, model.posterior.n
            chains.update_variances(draws, projections.reshape(shape), limits.T)
        kept[:, i] = chains.finish()
    return kept, chains.log_density
