"""The bases among which ``basis="auto"`` chooses: splines, their interactions, and cells."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from pyident import _core
from pyident._cached import cached_property
from pyident._config import kernel
from pyident._typing import Floats, Integers
from pyident.bounds._data.span import find_span, sum_by

DEGREES = (1, 3, 5, 8, 12)


class Candidate(NamedTuple):
    """Degrees of freedom for each column: alone, and in its products with each other column."""

    alone: int
    paired: int = 0

    def finer(self) -> "Candidate":
        return self._replace(alone=next((d for d in DEGREES if d > self.alone), self.alone))


LINEAR, CELLS = Candidate(1), Candidate(0)


class CandidateBases:
    """Makes each candidate from features with a row for each variable, and weights on them."""

    def __init__(self, features: Floats, weights: Floats) -> None:
        self._weights = weights
        self._features = features[np.ptp(features, axis=1) > 0]
        self._splines: dict[int, list[Floats]] = {}

    @property
    def has_pairs(self) -> bool:
        return len(self._features) > 1

    @cached_property
    def cells(self) -> Integers:
        return np.asarray(kernel(_core.distinct_rows)(self._features)[0])

    @property
    def is_curved(self) -> bool:
        """Whether any column takes more than two values."""
        return any(len(values) > 2 for values, _ in self._distinct)

    def basis(self, candidate: Candidate, most: float) -> Floats | None:
        """Return orthonormal terms with the constant first, unless there are more than ``most``."""
        if candidate == CELLS:
            if self.cells.max() >= most:
                return None
            terms = np.asarray(self.cells == np.arange(1, self.cells.max() + 1)[:, None], float)
        else:
            paired = self._each(candidate.paired) if candidate.paired else []
            sizes = np.array([len(terms) for terms in paired])
            # Some products vanish, as those of the indicators of one category do.
            if sizes.sum() ** 2 - sizes @ sizes > 4 * most:
                return None
            products = [
                a * b for left, right in combinations(paired, 2) for a in left for b in right
            ]
            terms = np.vstack([*self._each(candidate.alone), *products])
        span = find_span(terms, self._weights, least_spread=1e-3)
        return span.coordinates(terms) if len(span.kept) < most else None

    def describe(self, candidate: Candidate) -> str:
        if candidate == CELLS:
            return "cells"
        is_spline = candidate.alone > 1 and self.is_curved
        name = "splines" if is_spline else "linear"
        if not candidate.paired or not self.has_pairs:
            return name
        return f"{name} and {'their' if candidate.paired > 1 else 'pairwise'} interactions"

    @cached_property
    def _distinct(self) -> list[tuple[Floats, Integers]]:
        return [np.unique(column, return_inverse=True) for column in self._features]

    def _each(self, degrees: int) -> list[Floats]:
        if degrees not in self._splines:
            self._splines[degrees] = [
                _natural_spline(values, sum_by(which, self._weights), degrees)[:, which]
                for values, which in self._distinct
            ]
        return self._splines[degrees]


def _natural_spline(values: Floats, weights: Floats, degrees: int) -> Floats:
    """Return a cubic spline with knots at quantiles, which is linear beyond the outer two.

    The terms are (5.4) of Hastie, Tibshirani and Friedman (2009), made orthonormal.
    """
    x = (values - values[0]) / np.ptp(values)
    knots = x
    if len(x) > degrees + 1:
        # The offset keeps rounding from deciding between two values of equal weight.
        shares = np.linspace(0.15 / degrees, 1 - 0.15 / degrees, degrees + 1) - 1e-9
        knots = np.unique(x[np.searchsorted(np.cumsum(weights), shares * weights.sum())])
    cubes = np.maximum(x - knots[:, None], 0)
    cubes *= cubes * cubes
    slopes = (cubes[:-1] - cubes[-1]) / (knots[-1] - knots[:-1, None])
    terms = np.vstack([x, slopes[:-1] - slopes[-1:]])
    return find_span(terms, weights).coordinates(terms)[1:]
