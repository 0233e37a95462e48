"""A bracketed regressor with a monotone effect: section 3.1.2, after Manski and Tamer (2002)."""

from dataclasses import replace

import numpy as np
from sklearn.preprocessing import SplineTransformer

from pyident._typing import Floats, Integers
from pyident.bounds._data.columns import point_between
from pyident.bounds._data.sample import Sample
from pyident.bounds._data.settings import Settings
from pyident.bounds._data.span import find_span, sum_by
from pyident.bounds._first_stage.basis import BasisMatrix
from pyident.bounds._first_stage.regressions import DistributionRegression, Fit
from pyident.bounds._models.bounding_function import make_first_stage
from pyident.bounds._models.model import Model, Pair, Regression
from pyident.exceptions import InputError

# Up to this many brackets each have an effect of their own, and this many are all candidates.
_MOST_EFFECTS = 200
_FEW = 40
# The effect of a bracket with fewer rows is too noisy to serve as a bound.
_LEAST_ROWS = 5


class MonotoneModel(Model):
    """Every bracket below a point bounds the function there on one side, and those above it on
    the other.

    The first stage adds the bracket's effect to a function of the other columns. So the tightest
    bracket is the same for all values of those, and is found once for each distinct point.
    """

    crossing_cause = "monotonicity in the direction assumed"

    def __init__(self, sample: Sample, settings: Settings) -> None:
        super().__init__(sample, settings)
        if not np.array_equal(sample.lower, sample.upper):
            raise InputError(
                "With a bracketed regressor, y must be exact, with no missing value (NaN)."
            )
        brackets, of_cell = np.unique(sample.ends, axis=1, return_inverse=True)
        points = point_between(sample.ends, settings.options["position"])
        points, self._point_of_cell = np.unique(points, return_inverse=True)

        n_rows = np.bincount(of_cell[sample.cells[sample.records]])
        has_own_effects = len(n_rows) <= _MOST_EFFECTS and n_rows.mean() >= _LEAST_ROWS
        terms = np.eye(len(n_rows)) if has_own_effects else _smooth_terms(brackets, n_rows.sum())
        columns = np.vstack([terms[:, of_cell], sample.basis[1:]])
        span = find_span(columns, sample.cell_weights, least_spread=1e-3)
        n_effects = len(find_span(terms, np.ones(terms.shape[1])).kept)
        if len(span.kept) < n_effects + len(sample.basis) - 1:
            raise InputError(
                "Other columns of X determine the bracket, so its effect cannot be told from "
                "theirs. Drop those columns."
            )
        own = replace(sample, basis=span.coordinates(columns))
        design = BasisMatrix(own, np.arange(len(sample.cells)))
        self._stage = make_first_stage(
            design, settings, is_upper=True, is_chosen=sample.is_automatic
        )
        # The bracket's effect is the fit with the other columns at their means, which are zero.
        self._at_brackets = span.coordinates(np.pad(terms, [(0, len(sample.basis) - 1), (0, 0)]))
        self._at_rest = own.basis - self._at_brackets[:, of_cell]

        # For each side, an order of the brackets, and how many of the first bound each point.
        usable = np.flatnonzero(n_rows >= has_own_effects * _LEAST_ROWS)
        below, above = (usable[np.argsort(key[usable])] for key in (brackets[1], -brackets[0]))
        self._sides = [
            (below, np.searchsorted(brackets[1, below], points, side="right")),
            (above, np.searchsorted(-brackets[0, above], -points, side="right")),
        ]
        if settings.options["increasing"] == (settings.functional == "distribution"):
            self._sides.reverse()

    @property
    def n_candidates(self) -> int:
        return min(len(self._sides[0][0]), _FEW + 1)

    @property
    def point_weights(self) -> Floats:
        return sum_by(self._point_of_cell, self.sample.cell_weights)

    def fit(self, weights: Floats, estimate: list[Fit] | None) -> list[Fit]:
        fit = self._stage.fit(self.sample.lower[None], weights, estimate[0] if estimate else None)
        return [{**fit, "estimate": (estimate[0] if estimate else fit)["coefficients"][0]}]

    def regressions(self) -> list[Regression]:
        return [Regression(self._stage, np.arange(len(self.sample.cells)), self.sample.lower)]

    def candidates(self, fits: list[Fit], weights: Floats) -> list[Pair]:
        effects, estimated = (
            fits[0][key] @ self._at_brackets for key in ("coefficients", "estimate")
        )
        at, pair = np.arange(len(self.at))[:, None, None], []
        for sign, (order, counts) in zip((-1, 1), self._sides, strict=True):
            ranks = _candidate_ranks(sign * estimated[:, order], counts)
            pair.append(np.where(ranks < counts, effects[:, at, order[ranks]], sign * np.inf))
        return [(pair[0], pair[1])]

    def combine(self, fits: list[Fit], tightest: list[Pair]) -> Pair:
        rest, pair = fits[0]["coefficients"] @ self._at_rest, []
        for effects, limit in zip(tightest[0], self.settings.limits, strict=True):
            values = effects[..., self._point_of_cell] + rest
            if isinstance(self._stage, DistributionRegression):
                values = self._stage.on_scale(values)
            values = np.where(np.isinf(values), limit, values).clip(*self.settings.limits)
            pair.append(self.rearranged(values))
        return np.minimum(pair[0], pair[1]), np.maximum(pair[0], pair[1])

    def why_infinite(self) -> str:
        remedy = "Give the floor and the ceiling of y in y_range."
        if self.settings.functional == "distribution":
            remedy = 'scale="probability" gives finite bounds.'
        return f"No bracket lies wholly below the lowest one, or above the highest. {remedy}"


def _smooth_terms(brackets: Floats, n_rows: int) -> Floats:
    unit = (brackets - brackets.min()) / (np.ptp(brackets) or 1.0)
    terms = np.array([unit.mean(axis=0), np.round(unit[1] - unit[0], 9)])
    if n_rows < 100:
        return terms
    splines = SplineTransformer(n_knots=round(n_rows**0.25), knots="quantile")
    splines.set_output(transform="default")
    return np.vstack([terms, splines.fit_transform(terms[0, :, None]).T])


def _candidate_ranks(effects: Floats, counts: Integers) -> Integers:
    """Choose brackets by ``at``, candidate and point. Of many: the tightest, and a spread."""
    n_at, n_brackets = effects.shape
    if n_brackets <= _FEW:
        return np.broadcast_to(np.arange(n_brackets)[:, None], (n_at, n_brackets, len(counts)))
    is_record = effects == np.minimum.accumulate(effects, axis=1)
    best = np.maximum.accumulate(np.where(is_record, np.arange(n_brackets), 0), axis=1)
    last = np.maximum(counts - 1, 0)
    spread = np.linspace(0, last, _FEW).astype(np.int64)
    return np.hstack([best[:, None, last], np.broadcast_to(spread, (n_at, *spread.shape))])
