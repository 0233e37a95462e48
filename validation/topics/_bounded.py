"""Samples whose bounding functions are known in closed form."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import stats
from sklearn.base import BaseEstimator, RegressorMixin

from pyident import IntervalCovariateBounds, IntervalRegressor, SelectionBounds, TreatmentBounds
from validation.study import Floats, Rng

LINE, BINARY = np.linspace(-1, 1, 2001), np.arange(2.0)


class Line(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Weighted least squares, without the checks that take most of LinearRegression's time."""

    def fit(self, X: Floats, y: Floats, sample_weight: Any = 1.0) -> Self:
        columns = np.c_[np.ones(len(X)), X]
        weighted = columns.T * sample_weight
        self.coef_ = np.linalg.solve(weighted @ columns, weighted @ y)
        return self

    def predict(self, X: Floats) -> Floats:
        return np.asarray(self.coef_[0] + X @ self.coef_[1:])


@dataclass
class Design:
    """``lower`` and ``upper`` have a row for each ``at``, and a column for each of ``points``."""

    model: Any
    simulate: Callable[[Rng], dict[str, Any]]
    points: Floats  # equally likely values of x, or of its mean given the instrument
    lower: Any
    upper: Any

    def bootstrap(self, rng: Rng, **options: Any) -> Any:
        model = self.model.set_params(n_jobs=1, random_state=rng)
        return model.fit(**self.simulate(rng)).bootstrap(199, **options)

    @cached_property
    def segments(self) -> tuple[Floats, Floats]:
        """For each ``at``, the set's centre and the half-segments that are added to it."""
        weights = np.linalg.pinv(np.vander(self.points, 2, increasing=True)).T
        lower, upper = np.atleast_2d(self.lower, self.upper)
        return (lower + upper) / 2 @ weights, (upper - lower)[..., None] / 2 * weights

    def ends(self, directions: Any) -> tuple[Floats, Floats]:
        """The range of each row's product with the coefficients, by ``at`` and row."""
        centres, halves = (part @ np.transpose(directions) for part in self.segments)
        return centres - np.abs(halves).sum(axis=1), centres + np.abs(halves).sum(axis=1)

    @cached_property
    def outlines(self) -> Floats:
        angles, (centres, halves) = np.linspace(0.01, 6.29, 360), self.segments
        signs = np.sign(halves @ np.array([np.cos(angles), np.sin(angles)]))
        return np.asarray(centres[:, None] + signs.mT @ halves)


def brackets(points: Floats, width: float, model: Any = None, n_clusters: int = 0) -> Design:
    def simulate(rng: Rng) -> dict[str, Any]:
        size = n_clusters or 500
        groups = np.arange(1500 if n_clusters else 500) % size
        x = rng.choice(points, size)[groups]
        y = x + (rng.standard_normal(size)[groups] + rng.standard_normal(len(x))) / 2
        widths = width * rng.uniform(0.5, 1.5, len(x))
        lower = y - widths * rng.uniform(size=len(x))
        return {"X": x[:, None], "y": np.c_[lower, lower + widths], "groups": groups}

    model = IntervalRegressor() if model is None else model
    return Design(model, simulate, points, points - width / 2, points + width / 2)


def weighted() -> Design:
    def simulate(rng: Rng) -> dict[str, Any]:
        x, error = rng.choice(LINE, 1000), rng.standard_normal(1000)
        chance = np.where(error * x > 0, 0.25, 0.75)
        kept = rng.uniform(size=1000) < chance
        y = (x + error)[kept, None] + [-0.5, 0.5]
        return {"X": x[kept, None], "y": y, "sample_weight": 1 / chance[kept]}

    return Design(IntervalRegressor(), simulate, LINE, LINE - 0.5, LINE + 0.5)


def instrumented() -> Design:
    def simulate(rng: Rng) -> dict[str, Any]:
        z, (v, error) = rng.choice(LINE, 500), rng.standard_normal((2, 500)) / 2
        y = (z + 2 * v + error)[:, None] + [-0.5, 0.5]
        return {"X": (z + v)[:, None], "y": y, "Z": z[:, None]}

    return Design(IntervalRegressor(), simulate, LINE, LINE - 0.5, LINE + 0.5)


def curved(basis: Any) -> Design:
    """The ends of y are x + e ∓ 2x², whose medians are quadratic in x."""

    def simulate(rng: Rng) -> dict[str, Any]:
        x = rng.choice(LINE, 500)
        y = x + rng.standard_normal(500) / 2
        return {"X": x[:, None], "y": np.c_[y - 2 * x**2, y + 2 * x**2]}

    model = IntervalRegressor("quantile", basis=basis)
    return Design(model, simulate, LINE, LINE - 2 * LINE**2, LINE + 2 * LINE**2)


def coarse(model: IntervalRegressor) -> Design:
    """y = 0.05 + x / 2 + e, between whole numbers."""

    def simulate(rng: Rng) -> dict[str, Any]:
        x = rng.choice(BINARY, 500)
        lower = np.floor(0.05 + x / 2 + rng.standard_normal(500))
        return {"X": x[:, None], "y": np.c_[lower, lower + 1]}

    centres = 0.05 + BINARY / 2
    if model.functional == "quantile":
        return Design(model, simulate, BINARY, np.floor(centres), np.floor(centres) + 1)
    below = np.floor(model.at)
    return Design(model, simulate, BINARY, below - centres, below + 1 - centres)


def selection(model: SelectionBounds, missing: list[float]) -> Design:
    """y = x + e is missing at random, in a share that depends on the excluded variable."""

    def simulate(rng: Rng) -> dict[str, Any]:
        x, v = rng.integers(0, 2, 1000), rng.integers(0, len(missing), 1000)
        y = x + rng.standard_normal(1000)
        y[rng.uniform(size=1000) < np.take(missing, v)] = np.nan
        return {"X": np.c_[x, v][:, : 1 + (len(missing) > 1)], "y": y}

    x, p, at = BINARY, min(missing), np.reshape(model.at, (-1, 1))
    if model.functional == "distribution":
        seen = (1 - p) * stats.norm.cdf(at - x)
        return Design(model, simulate, x, *stats.logistic.ppf([seen, seen + p]))
    upper = {(): at / (1 - p), "median": (at - p / 2) / (1 - p), "dominance": at}[model.assume]
    return Design(model, simulate, x, *(x + stats.norm.ppf([(at - p) / (1 - p), upper])))


def treatment(model: TreatmentBounds, treated: list[float]) -> Design:
    """The potential outcomes are U and U + x on [0, 2], for a uniform U. Treatment is random."""

    def simulate(rng: Rng) -> dict[str, Any]:
        x, v = rng.integers(0, 2, 1000), rng.integers(0, len(treated), 1000)
        w = rng.uniform(size=1000) < np.take(treated, v)
        X = np.c_[x, v][:, : 1 + (len(treated) > 1)]
        return {"X": X, "y": rng.uniform(size=1000) + w * x, "W": w}

    def arm(start: Floats, seen: float) -> Floats:
        if model.functional == "mean":
            return np.asarray(seen * (start + 0.5) + np.array([[0], [2 * (1 - seen)]]))
        if model.functional == "quantile":
            return np.asarray(start + np.array([[model.at - 1 + seen], [model.at]]) / seen)
        return np.asarray(seen * np.clip(model.at - start, 0, 1) + np.array([[0], [1 - seen]]))

    effects = arm(BINARY, max(treated)) - arm(0 * BINARY, 1 - min(treated))[::-1]
    return Design(model, simulate, BINARY, *effects)


def bracketed_regressor(functional: Any) -> Design:
    def simulate(rng: Rng) -> dict[str, Any]:
        v = rng.uniform(0, 4, 1000)
        return {"X": np.c_[np.floor(v), np.floor(v) + 1], "y": v + rng.uniform(-2, 2, 1000)}

    x, model = np.array([0.5, 1.5, 2.5, 3.5]), IntervalCovariateBounds(functional, y_range=(-2, 6))
    return Design(model, simulate, x, np.r_[-2, x[:-1]], np.r_[x[1:], 6])
