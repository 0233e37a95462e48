"""Distribution regression without the bias that many terms give its index."""

import numpy as np
from scipy import special

from pyident import _core
from pyident._config import kernel
from pyident._typing import Floats
from pyident.bounds._first_stage.basis import SOLVED
from pyident.bounds._first_stage.regressions import DistributionRegression, Fit

# With this share of the logit's rows, a probit's score is close to its bias-reducing one.
_FOR_PROBIT = 0.8
_ROUNDS = 3  # in which the leverages are brought up to date


class FirthRegression(DistributionRegression):
    """Maximum likelihood inflates an index in proportion to the number of terms.

    So each row is added again with either outcome, at half its leverage (Firth 1993). Bootstrap
    weights inflate the index once more, by as much as a second set of such rows deflates it.
    """

    def fit(self, outcomes: Floats, weights: Floats, estimate: Fit | None) -> Fit:
        if estimate:
            fit = self._solve(outcomes, weights, estimate["added"], estimate)
            return fit | {"coefficients": fit["coefficients"] - estimate["bias"]}
        fit = super().fit(outcomes, weights, None)
        for _ in range(_ROUNDS):
            added = self._leverages(fit["coefficients"][0], weights[0]) / 2
            fit = self._solve(outcomes, weights, added, fit)
        twice = self._solve(outcomes, weights, 2 * added, fit)
        return fit | {"added": added, "bias": fit["coefficients"] - twice["coefficients"]}

    def _solve(self, outcomes: Floats, weights: Floats, added: Floats, start: Fit) -> Fit:
        starts = start["coefficients"][0]
        terms, solved = np.hstack([self.design.at_rows] * 2), []  # np.tile would hold the GIL
        for j, extra in enumerate(added):
            is_above = outcomes > self.at[j]
            both = np.hstack([is_above, ~is_above]).astype(float)
            padded = np.hstack([weights + extra, np.broadcast_to(extra, weights.shape)])
            arguments = terms, both, padded, np.zeros(1), starts[[j]], self._link == "probit", 1
            solved.append(kernel(_core.binary_fits)(*arguments)[:2])
        coefficients, statuses = (np.hstack(part) for part in zip(*solved, strict=True))
        return {"coefficients": coefficients, "failed": (statuses != SOLVED).any(axis=1)}

    def _leverages(self, coefficients: Floats, weights: Floats) -> Floats:
        """Return them by threshold and row, in the units of the weights."""
        terms = self.design.at_rows
        index, share = coefficients @ terms, 1.0
        information = special.expit(index) * special.expit(-index)
        if self._link == "probit":
            logs = -(index**2) - special.log_ndtr(index) - special.log_ndtr(-index)
            information, share = np.exp(logs) / (2 * np.pi), _FOR_PROBIT
        hessians = kernel(_core.weighted_products)(terms, terms, weights * information, 1)
        inverses = np.linalg.pinv(hessians, hermitian=True)
        variances = np.array([np.sum(terms * (inverse @ terms), axis=0) for inverse in inverses])
        return np.asarray(share * self.design.squares * information * variances)
