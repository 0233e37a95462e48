"""Quantile bounds that jump, which no smooth basis can follow. Logits find where they do.

A quantile exceeds t just where P(y ≤ t) is below its level, and that probability is smooth.
"""

import numpy as np
from scipy import special

from pyident._typing import Floats
from pyident.bounds._first_stage.basis import FAILED, BasisMatrix
from pyident.bounds._first_stage.logits import fit_logits, log_loss
from pyident.bounds._first_stage.regressions import Fit, QuantileRegression
from pyident.bounds._first_stage.uninformative import find_uninformative

_THRESHOLDS_IN_LOSS = 2


class CensoredQuantileRegression(QuantileRegression):
    """The bound is at a finite limit of y where a logit puts enough outcomes there.

    The other rows get a quantile regression, as in Chernozhukov and Hong (2002). Every draw
    refits both, so the bootstrap allows for the error in where the bound jumps.
    """

    def fit(self, outcomes: Floats, weights: Floats, estimate: Fit | None) -> Fit:
        off_limit = np.asarray(outcomes != self.unknown, dtype=float)
        fit = fit_logits(self.design, off_limit, weights, np.zeros(1), estimate)
        fit["blind"] = _blind(self, outcomes, weights, estimate)
        at_limit, solved = self._at_limit(fit)[..., self.design.cells], []
        starts = estimate["coefficients"][0] if estimate else None
        for j in range(len(self.at)):
            # A trace of weight keeps the regression determined if no other row is left.
            kept = weights * np.where(at_limit[:, j], 1e-9, 1.0)
            solved.append(self._solve(outcomes, kept, [j], starts))
        coefficients, statuses = (np.hstack(part) for part in zip(*solved, strict=True))
        return fit | {"coefficients": coefficients, "failed": (statuses == FAILED).any(axis=1)}

    def predict(self, fit: Fit) -> Floats:
        return self._mask(self.design.values(fit["coefficients"]), self._at_limit(fit))

    def held_out_loss(self, outcomes: Floats, train: Floats, test: Floats) -> float:
        off_limit = np.asarray(outcomes != self.unknown, dtype=float)
        of_logit = log_loss(self.design, off_limit, train, test, np.zeros(1))
        return float(np.sqrt(of_logit * super().held_out_loss(outcomes, train, test)))

    def _at_limit(self, fit: Fit) -> Floats:
        index = self.design.values(fit["logits"])
        return np.asarray((index > special.logit(self.tails)[:, None]) | fit["blind"])


class InvertedDistribution(QuantileRegression):
    """The quantiles of an outcome with few values, from a logit for each (Chernozhukov,
    Fernández-Val, Melly and Wüthrich 2020). The bound is a step function, as the true one is."""

    def __init__(
        self, design: BasisMatrix, at: Floats, unknown: float, *, is_upper: bool, values: Floats
    ) -> None:
        super().__init__(design, at, unknown, is_upper=is_upper)
        self._values, self._cuts = values, special.logit(at) - 1e-9

    def fit(self, outcomes: Floats, weights: Floats, estimate: Fit | None) -> Fit:
        ranks, steps = self._ranks(outcomes), np.arange(len(self._values) - 1.0)
        fit = fit_logits(self.design, ranks, weights, steps, estimate)
        if estimate or np.isfinite(self.unknown):
            return fit | {"blind": _blind(self, outcomes, weights, estimate)}
        # One stray row would make the set unbounded, so that takes more than a logit's word.
        seen = find_uninformative(self.design, outcomes[0] == self.unknown, weights[0], self.tails)
        suspect = seen.suspect | np.isinf(self._quantiles(fit)[0])
        return fit | {"blind": seen.proven, "suspect": suspect}

    def predict(self, fit: Fit) -> Floats:
        finite = self._values[np.isfinite(self._values)]
        return self._mask(self._quantiles(fit).clip(finite[0], finite[-1]), fit["blind"])

    def _quantiles(self, fit: Fit) -> Floats:
        ranks = sum(
            self.design.values(logits)[:, None] < self._cuts[:, None]
            for logits in fit["logits"].swapaxes(0, 1)
        )
        return np.asarray(self._values[ranks])

    def held_out_loss(self, outcomes: Floats, train: Floats, test: Floats) -> float:
        ranks = self._ranks(outcomes)
        shares = np.cumsum(np.bincount(ranks.astype(np.int64), test.sum(axis=0)))[:-1] / test.sum()
        distances = np.abs(shares[:, None] - self.at).min(axis=1).round(9)
        steps = np.sort(np.argsort(distances, kind="stable")[:_THRESHOLDS_IN_LOSS])
        return log_loss(self.design, ranks, train, test, steps.astype(float))

    def _ranks(self, outcomes: Floats) -> Floats:
        return np.searchsorted(self._values, outcomes).astype(float)


def _blind(
    stage: QuantileRegression, outcomes: Floats, weights: Floats, estimate: Fit | None
) -> Floats:
    """Find where the bound is plainly at the limit, although a logit would not put it there."""
    if estimate:
        return np.asarray(estimate["blind"])
    is_at_limit = outcomes[0] == stage.unknown
    evidence = find_uninformative(stage.design, is_at_limit, weights[0], stage.tails)
    return np.asarray(evidence.missed_by_logit)
