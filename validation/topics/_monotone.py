"""Treatments that people choose, with the bounds of Manski and Pepper (2000) in closed form."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from pyident import TreatmentBounds
from validation.study import Floats, Rng


@dataclass
class Schooling:
    """x and v are independent and uniform. Outcomes are binary, or else beta, with known means."""

    options: dict[str, Any]
    n_rows: int = 1000
    points: Floats = field(default_factory=lambda: np.arange(2.0))
    slope: float = 1.0  # of everything in v
    gap: float = 0.2  # between the mean outcomes of the treated and the others
    is_binary: bool = False
    n_clusters: int = 0

    def fit(self, rng: Rng) -> TreatmentBounds:
        n, size = self.n_rows, self.n_clusters or self.n_rows
        groups = np.arange(n) % size
        x, v = rng.choice(self.points, size)[groups], rng.integers(0, 4, n)
        shocks = (rng.standard_normal((2, size))[:, groups] + rng.standard_normal((2, n))) / 2**0.5
        w = special.ndtr(shocks[0]) < self._chance(x, v)
        mean, rank = self._mean(x, v) + self.gap * w, special.ndtr(shocks[1])
        y = rank < mean if self.is_binary else special.betaincinv(2 * mean, 2 - 2 * mean, rank)
        X = np.c_[x, v][:, : 1 + ("monotone_instrument" in self.options)]
        model = TreatmentBounds(y_range=(0, 1), random_state=rng, n_jobs=1, **self.options)
        return model.fit(X, y, w, groups=groups)

    @cached_property
    def truth(self) -> Floats:
        ends, weights = self._functions
        return np.asarray(np.average(ends, axis=1, weights=weights))

    @cached_property
    def coefficients(self) -> Floats:
        (lower, upper), weights = self._functions
        roots = np.sqrt(weights)
        loadings = np.linalg.pinv(np.vander(self.points, 2, True) * roots[:, None]) * roots
        terms = np.sort([loadings * lower, loadings * upper], axis=0)
        return np.asarray(terms.sum(axis=2))

    @cached_property
    def _functions(self) -> tuple[Floats, Floats]:
        """The bounds on the effect at each x, and its weight."""
        x, v = self.points[:, None], np.arange(4.0)
        p, mean = self._chance(x, v), self._mean(x, v)
        moments = np.array([p, p * (mean + self.gap), (1 - p) * mean])
        if "monotone_instrument" not in self.options:
            moments = moments.mean(axis=2, keepdims=True)
        (p, treated, others), assume = moments, self.options.get("assume", ())
        lower, upper = np.array([[treated, others], [treated + 1 - p, others + p]])
        if "monotone_response" in assume:
            lower[0] = upper[1] = treated + others
        if "monotone_selection" in assume:
            upper[0], lower[1] = treated / p, others / (1 - p)
        lower = np.maximum.accumulate(lower, axis=2).mean(axis=2)
        upper = np.minimum.accumulate(upper[..., ::-1], axis=2).mean(axis=2)
        if self.options.get("target") == "treated":
            seen, share = (treated + others).mean(axis=1), p.mean(axis=1)
            return np.array([seen - upper[1], seen - lower[1]]) / share, share
        return np.array([lower[0] - upper[1], upper[0] - lower[1]]), np.ones(len(x))

    def _chance(self, x: Any, v: Any) -> Any:
        return 0.2 + 0.2 * x + 0.15 * self.slope * v

    def _mean(self, x: Any, v: Any) -> Any:
        return 0.1 + 0.3 * x + 0.05 * self.slope * v


_RESPONSE = {"assume": ["monotone_response"]}
_BOTH = {"assume": ["monotone_response", "monotone_selection"]}
_INSTRUMENT, _TREATED = {"monotone_instrument": 1}, {"target": "treated"}
_LINE = np.linspace(0, 1, 201)
DESIGNS = {
    "Response": ("", Schooling(_RESPONSE)),
    "Response, 60 rows": ("", Schooling(_RESPONSE, 60)),
    "Response and selection": ("x is uniform on [0, 1].", Schooling(_BOTH, points=_LINE)),
    "Response and selection, a point": (
        "The treated do no better, so both bounds are 0.",
        Schooling(_BOTH, slope=0, gap=0),
    ),
    "Treated": ("x is uniform, and nothing is assumed.", Schooling(_TREATED, points=_LINE)),
    "Treated, 40 clusters": (
        "Both assumptions. Clusters share x, and half the variance of each shock.",
        Schooling(_TREATED | _BOTH, n_clusters=40),
    ),
    "Instrument": ("", Schooling(_INSTRUMENT)),
    "Instrument, ties": (
        "Nothing depends on v, so all candidates tie. Both other assumptions are made.",
        Schooling(_INSTRUMENT | _BOTH, slope=0),
    ),
    "Instrument, ties, 200 rows": (
        "y is binary, and nothing else is assumed.",
        Schooling(_INSTRUMENT, 200, slope=0, is_binary=True),
    ),
    "Instrument, treated": (
        "x is uniform, and the response is monotone.",
        Schooling(_INSTRUMENT | _TREATED | _RESPONSE, points=_LINE),
    ),
}
