"""Experiments with attrition, whose trimming bounds are known."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from pyident import LeeBounds
from validation.study import Floats, Rng

_GRID = (np.arange(200_000) + 0.5) / 200_000


def normal(z: Floats) -> Floats:
    return z


def extreme(z: Floats) -> Floats:
    return np.exp(2 * z)


def five_values(z: Floats) -> Floats:
    return np.asarray(np.round(z).clip(-2, 2))


def rare_event(z: Floats) -> Floats:
    return np.asarray(z > 1.2, dtype=float)


def abrupt(x: Floats) -> Floats:
    return np.asarray(x < 0, dtype=float)


def gradual(x: Floats) -> Floats:
    return (1 - x) / 2


@dataclass
class Attrition:
    """y = slope x + shape(z) for a standard normal z, with no effect. x is uniform on ``points``.

    Outcomes are missing at random, and ``observed`` has the shares of the controls and the treated
    that are not. ``reversal`` says, for each x, how far those are swapped: from 0 to 1.
    """

    n_rows: int = 1000
    observed: tuple[float, float] = (0.6, 0.8)
    shape: Callable[[Floats], Floats] = normal
    at: list[float] | None = None
    treated: float = 0.5
    n_clusters: int = 0
    is_weighted: bool = False
    points: tuple[float, ...] = (0.0,)
    slope: float = 0.0
    reversal: Callable[[Floats], Floats] = np.zeros_like
    n_noise: int = 0

    def fit(self, rng: Rng) -> LeeBounds:
        n, more = self.n_rows, dict[str, Any]()
        w, x = rng.uniform(size=n) < self.treated, rng.choice(self.points, n)
        z, u = rng.standard_normal((2, n))
        if size := self.n_clusters:
            shares = rng.uniform(0.3, 1.7, size)
            more["groups"] = groups = rng.choice(size, n, p=shares / shares.sum())
            w = groups < self.treated * size
            z, u = (
                np.sqrt(0.3) * rng.standard_normal(size)[groups] + np.sqrt(0.7) * e for e in (z, u)
            )
        seen = special.ndtr(u) < np.choose(w, self._shares(x))
        y, kept = np.where(seen, self.slope * x + self.shape(z), np.nan), np.ones(n, dtype=bool)
        if self.is_weighted:
            chance = np.where((z > 0) == w, 0.2, 0.8)
            kept = rng.uniform(size=n) < chance
            more["sample_weight"] = 1 / chance[kept]
        X = np.c_[x, rng.standard_normal((n, self.n_noise))]
        X[:, 1:][rng.uniform(size=(n, self.n_noise)) < 0.1] = np.nan
        model = LeeBounds("quantile" if self.at else "mean", self.at, random_state=rng, n_jobs=1)
        return model.fit(X[kept], y[kept], w[kept], **more)

    @cached_property
    def truth(self) -> Floats:
        """The sharp bounds, by end, ``at`` and the one coefficient."""
        shares, whole, ends = self._shares(np.array(self.points)), self._functional(_GRID), []
        for control, treated in shares.T:
            kept = min(control, treated) / max(control, treated)
            low, high = (self._functional(u + kept * _GRID) - whole for u in (0, 1 - kept))
            ends.append([low, high] if treated > control else [-high, -low])
        return np.asarray(np.average(ends, axis=0, weights=shares.min(axis=0)))[..., None]

    def _shares(self, x: Floats) -> Floats:
        swapped = self.reversal(x)
        shares = np.array(self.observed)[:, None]
        return np.asarray(shares * (1 - swapped) + shares[::-1] * swapped)

    def _functional(self, ranks: Floats) -> Any:
        values = self.shape(special.ndtri(ranks))
        return np.quantile(values, self.at, method="inverted_cdf") if self.at else values.mean()


_LINE = tuple(np.linspace(-1, 1, 200))
_QUARTILES = [0.25, 0.5, 0.75]
DESIGNS = {
    "Normal": ("", Attrition()),
    "Controls trimmed": ("The shares are swapped.", Attrition(observed=(0.8, 0.6))),
    "Nothing to trim": ("70% of each arm are observed.", Attrition(observed=(0.7, 0.7))),
    "Little to trim": ("The shares are 70% and 73%.", Attrition(observed=(0.7, 0.73))),
    "Almost no attrition": ("They are 99% and 100%.", Attrition(observed=(0.99, 1))),
    "60 rows": ("", Attrition(60)),
    "Lognormal": ("y = exp(z).", Attrition(shape=np.exp)),
    "Lognormal, 100 rows": ("", Attrition(100, shape=np.exp)),
    "Lognormal, few treated": ("They are 15% of 400.", Attrition(400, shape=np.exp, treated=0.15)),
    "Lognormal, few controls": ("They are 15% of 400.", Attrition(400, shape=np.exp, treated=0.85)),
    "Extreme skew": ("y = exp(2z).", Attrition(shape=extreme)),
    "Five values": ("y is z, rounded.", Attrition(shape=five_values)),
    "Rare event": ("y is 1 for 12% of 300 rows, or else 0.", Attrition(300, shape=rare_event)),
    "Survey weights": ("Rows are sampled by their arm and outcome.", Attrition(is_weighted=True)),
    "30 clusters": (
        "Clusters of unequal sizes are assigned. They hold 30% of the variance of z and of "
        "selection.",
        Attrition(1500, n_clusters=30),
    ),
    "10 clusters": ("", Attrition(n_clusters=10)),
    "Quartiles": ("Set and Parameter are for the first.", Attrition(at=_QUARTILES)),
    "Quartiles, 100 rows": ("", Attrition(100, at=_QUARTILES)),
    "Quartiles, five values": ("", Attrition(shape=five_values, at=_QUARTILES)),
    "Quantiles at a step": (
        "The same for 0.28, 0.66 and 0.72, which are close to where the quantile jumps.",
        Attrition(shape=five_values, at=[0.28, 0.66, 0.72]),
    ),
    "Four cells": (
        "y = 2x + z, and the direction of selection changes with the sign of x.",
        Attrition(points=(-2, -1, 1, 2), slope=2, reversal=abrupt),
    ),
    "Four cells, quartiles": (
        "x has four values, and y = z.",
        Attrition(points=(-2, -1, 1, 2), at=_QUARTILES),
    ),
    "Learned cells": (
        "y = 2x + z in 3,000 rows, with x uniform on [−1, 1] and three columns of noise with gaps.",
        Attrition(3000, points=_LINE, slope=2, n_noise=3),
    ),
    "Learned cells, gradual turn": (
        "The same, but the shares change places linearly in x.",
        Attrition(3000, points=_LINE, slope=2, reversal=gradual, n_noise=3),
    ),
    "Learned cells, abrupt turn": (
        "They change places at x = 0.",
        Attrition(3000, points=_LINE, slope=2, reversal=abrupt, n_noise=3),
    ),
    "Useless covariates": ("Five columns of noise.", Attrition(n_noise=5)),
}
FAILURES = {
    "Extreme skew": "Most samples lack the tail that carries the mean.",
    "Learned cells, abrupt turn": "Rows that are put on the wrong side narrow the bounds.",
}
