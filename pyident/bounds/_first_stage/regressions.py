"""Regressions on the basis that estimate one bounding function, for many sets of weights at once.

``fit`` takes outcomes (one row for all bootstrap draws, or a row for each), weights (a row for each
draw) and the fit to the sample itself, which is None while that is being made. It returns plain
arrays, which ``predict`` turns into values by draw, ``at`` and cell.
"""

from typing import Any, TypeAlias

import numpy as np
from scipy import special

from pyident import _core
from pyident._config import kernel
from pyident._typing import Booleans, Floats, Integers
from pyident.bounds._first_stage.basis import FAILED, UNBOUNDED, BasisMatrix
from pyident.bounds._first_stage.logits import log_loss
from pyident.bounds._first_stage.uninformative import find_uninformative
from pyident.exceptions import InputError

Fit: TypeAlias = dict[str, Any]

# A fitted indicator so large that it cuts off even the cells that were cleared.
_EVERYWHERE = 1e9
# Added to a loss, so that rounding does not rank fits that are perfect.
_NO_LOSS = 1e-6
_MOST_IN_LOSS = 3  # values of ``at``


class FirstStage:
    """``unknown`` is the worst-case bound, which holds where the data are uninformative.

    In a fit, "blind" marks the cells where they are. "suspect" and "cleared" are from `Evidence`.
    """

    def __init__(self, design: BasisMatrix, at: Floats, unknown: float) -> None:
        self.design, self.at, self.unknown = design, at, unknown

    def fit(self, outcomes: Floats, weights: Floats, estimate: Fit | None) -> Fit:
        raise NotImplementedError

    def predict(self, fit: Fit) -> Floats:
        return self._mask(self.design.values(fit["coefficients"]), fit.get("blind", False))

    def held_out_loss(self, outcomes: Floats, train: Floats, test: Floats) -> float:
        """Fit to each row of weights in ``train``, and sum the loss under that of ``test``."""
        raise NotImplementedError

    def has_finite_fit(self, outcomes: Floats, weights: Floats) -> bool:
        return True

    def _mask(self, values: Floats, blind: Any) -> Floats:
        if np.any(hidden := blind | ~self.design.reaches):
            np.copyto(values, self.unknown, where=hidden)
        return values


class EmptyRegression(FirstStage):
    """A regression without rows."""

    def fit(self, outcomes: Floats, weights: Floats, estimate: Fit | None) -> Fit:
        return {"coefficients": np.zeros((len(weights), len(self.at), len(self.design.at_cells)))}


class LeastSquares(FirstStage):
    def fit(self, outcomes: Floats, weights: Floats, estimate: Fit | None) -> Fit:
        design = self.design
        if estimate is not None:
            blind = estimate["blind"]
        elif (is_open := np.isinf(outcomes[0])).any():
            # Any chance of an infinite outcome makes the mean infinite.
            blind = ~design.logit(is_open, weights[0])[1]
            blind[design.cells[is_open]] = True
        else:
            blind = np.zeros(len(design.reaches), dtype=bool)
        if blind.any():
            hidden = blind[design.cells]
            outcomes, weights = np.where(hidden, 0.0, outcomes), np.where(hidden, 0.0, weights)
        return {"coefficients": self._solve(outcomes, weights), "blind": blind}

    def held_out_loss(self, outcomes: Floats, train: Floats, test: Floats) -> float:
        outcomes = _standardised(outcomes)
        residuals = outcomes - self._solve(outcomes[None], train)[:, 0] @ self.design.at_rows
        return float(np.sum(test * residuals**2)) + _NO_LOSS

    def _solve(self, outcomes: Floats, weights: Floats) -> Floats:
        terms = self.design.at_rows
        squares = kernel(_core.weighted_products)(terms, terms, weights, 1)
        inverse = np.linalg.pinv(squares, rtol=1e-12, hermitian=True)
        return np.asarray(((weights * outcomes) @ terms.T)[:, None] @ inverse)


class QuantileRegression(FirstStage):
    """Infinite outcomes are solved for as they are, so no stand-in can reach the result.

    Where too many are infinite, so is the quantile, and the regression has no minimum. Such cells
    are cut off, and the others are fitted without them.
    """

    def __init__(self, design: BasisMatrix, at: Floats, unknown: float, *, is_upper: bool) -> None:
        super().__init__(design, at, unknown)
        self.tails = 1 - at if is_upper else at

    def fit(self, outcomes: Floats, weights: Floats, estimate: Fit | None) -> Fit:
        if estimate is None:
            is_at_limit = outcomes[0] == self.unknown
            seen = find_uninformative(self.design, is_at_limit, weights[0], self.tails)
            blind = seen.proven & np.isinf(self.unknown)
            masks = {"blind": blind, "suspect": seen.suspect, "cleared": seen.cleared}
        else:
            masks = {key: estimate[key] for key in ("blind", "suspect", "cleared")}
        starts, blind = estimate["coefficients"][0] if estimate else None, masks["blind"]
        coefficients = np.zeros((len(weights), len(self.at), len(self.design.at_rows)))
        statuses = np.full(coefficients.shape[:2], UNBOUNDED)
        if (plain := ~blind.any(axis=1)).any():
            coefficients[:, plain], statuses[:, plain] = self._solve(
                outcomes, weights, plain, starts
            )

        cuts = []
        for j in np.flatnonzero((statuses == UNBOUNDED).any(axis=0)).tolist():
            draws = np.flatnonzero(statuses[:, j] == UNBOUNDED)
            y = np.broadcast_to(outcomes, weights.shape)[draws]
            w = np.where(blind[j, self.design.cells], 0.0, weights[draws])
            needs_cut = not blind[j].any()
            while len(draws):
                if needs_cut:
                    cuts.append(
                        (j, draws, self._cut(y, w, j, masks["cleared"][j, self.design.cells]))
                    )
                fitted, found = self._solve(y, w, [j], starts)
                coefficients[draws, j], statuses[draws, j] = fitted[:, 0], found[:, 0]
                again, needs_cut = found[:, 0] == UNBOUNDED, True
                draws, y, w = draws[again], y[again], w[again]
        failed = (statuses == FAILED).any(axis=1)
        return {"coefficients": coefficients, "cuts": cuts, "failed": failed, **masks}

    def held_out_loss(self, outcomes: Floats, train: Floats, test: Floats) -> float:
        outcomes, which = _standardised(outcomes), _evenly_spaced(len(self.at))
        starts = np.zeros((len(self.at), len(self.design.at_rows)))
        starts[which] = self._solve(outcomes[None], train[:1], which, None)[0][0]
        coefficients = self._solve(outcomes[None], train, which, starts)[0]
        residuals = outcomes - coefficients @ self.design.at_rows
        losses = residuals * (self.at[which, None] - (residuals < 0))
        return float(np.sum(test[:, None] * losses)) + _NO_LOSS

    def _cut(self, outcomes: Floats, weights: Floats, j: int, cleared: Booleans) -> Floats:
        """Fit the same quantile to the indicator of an infinite outcome, and drop where it is 1."""
        indicators = np.where(np.isinf(outcomes), np.sign(outcomes), 0.0)
        cut = self._solve(indicators, weights, [j], None)[0][:, 0]
        is_idle = ~(_is_cut(cut @ self.design.at_rows, cleared) & (weights > 0)).any(axis=1)
        cut[is_idle] = _EVERYWHERE * np.eye(1, cut.shape[1])
        weights[_is_cut(cut @ self.design.at_rows, cleared)] = 0.0
        return cut

    def predict(self, fit: Fit) -> Floats:
        values = self.design.values(fit["coefficients"])
        for j, draws, cut in fit["cuts"]:
            values[draws, j] = np.where(
                _is_cut(self.design.values(cut), fit["cleared"][j]), self.unknown, values[draws, j]
            )
        return self._mask(values, fit["blind"])

    def _solve(
        self, outcomes: Floats, weights: Floats, which: Any, starts: Floats | None
    ) -> tuple[Floats, Integers]:
        starts = None if starts is None else starts[which]
        solve = kernel(_core.quantile_fits)
        return solve(self.design.at_rows, outcomes, weights, self.at[which], starts, 1)


def _is_cut(fitted_indicator: Floats, cleared: Booleans) -> Booleans:
    return np.abs(fitted_indicator) > np.where(cleared, _EVERYWHERE / 2, 0.5 - 1e-9)


class DistributionRegression(FirstStage):
    """A logit or probit for the chance that the outcome is at most each threshold."""

    def __init__(
        self, design: BasisMatrix, at: Floats, unknown: float, *, link: str, scale: str
    ) -> None:
        super().__init__(design, at, unknown)
        self._link, self._scale = link, scale

    def fit(self, outcomes: Floats, weights: Floats, estimate: Fit | None) -> Fit:
        starts = None if estimate is None else estimate["coefficients"][0]
        coefficients, statuses, _ = kernel(_core.binary_fits)(
            self.design.at_rows, outcomes, weights, self.at, starts, self._link == "probit", 1
        )
        separated = (statuses == UNBOUNDED) & (self._scale == "index")
        if estimate is None and separated.any():
            raise InputError(
                f"The {self._link} for y ≤ {self.at[separated[0]][0]:g} has no finite fit, because "
                "of separation: for some values of X, the lower or upper ends of y are all on one "
                'side of that threshold. Set scale="probability", choose a threshold further '
                "inside the data, or use fewer regressors."
            )
        failed = ((statuses == FAILED) | separated).any(axis=1)
        return {"coefficients": coefficients, "failed": failed}

    def predict(self, fit: Fit) -> Floats:
        return self._mask(self.on_scale(self.design.values(fit["coefficients"])), False)

    def held_out_loss(self, outcomes: Floats, train: Floats, test: Floats) -> float:
        return log_loss(self.design, outcomes, train, test, self.at[_evenly_spaced(len(self.at))])

    def has_finite_fit(self, outcomes: Floats, weights: Floats) -> bool:
        try:
            fit = DistributionRegression.fit(self, outcomes[None], weights[None], None)
        except InputError:
            return False
        return not fit["failed"].any()

    def on_scale(self, index: Floats) -> Floats:
        if self._scale == "index":
            return index
        return np.asarray(special.ndtr(index) if self._link == "probit" else special.expit(index))


def _evenly_spaced(count: int) -> Integers:
    return np.unique(np.linspace(0, count - 1, _MOST_IN_LOSS).round().astype(np.int64))


def _standardised(outcomes: Floats) -> Floats:
    """Put the finite outcomes between 0 and 1, and infinite ones just outside."""
    finite = outcomes[np.isfinite(outcomes)]
    least, spread = (finite.min(), np.ptp(finite)) if len(finite) else (0.0, 0.0)
    return np.asarray(np.clip((outcomes - least) / (spread or 1.0), -0.1, 1.1))
