"""Samples whose bounding functions are not linear in x. Their truth comes from quadrature."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from pyident import IntervalRegressor, SelectionBounds, TreatmentBounds
from validation.study import Floats, Rng

Function = Callable[[Floats], Any]  # of X, with a row for each column


@dataclass
class Curved:
    """``covariates`` maps uniform numbers to X, and ``bounds`` X to the two bounding functions."""

    model: Any
    n_rows: int
    n_columns: int
    covariates: Function
    outcomes: Callable[[Floats, Floats, Rng], dict[str, Any]]  # given standard normal errors
    bounds: Function
    cluster_size: int = 1
    is_named: bool = True  # whether the clusters are passed to fit

    def fit(self, rng: Rng, **options: Any) -> Any:
        groups = np.arange(self.n_rows) // self.cluster_size
        X = self.covariates(rng.uniform(size=(self.n_columns, self.n_rows)))
        errors = rng.standard_normal(self.n_rows)
        if self.cluster_size > 1:
            X[0] = X[0, groups * self.cluster_size]
            errors = 0.8 * errors + 0.6 * rng.standard_normal(self.n_rows)[groups]
        model = type(self.model)(**self.model.get_params() | options)
        model.set_params(n_jobs=1, random_state=rng, progress=False)
        return model.fit(
            **{"X": X.T, "groups": groups if self.is_named else None}
            | self.outcomes(X, errors, rng)
        )

    @cached_property
    def truth(self) -> Floats:
        """The lower and the upper end of each coefficient."""
        X = self.covariates(stats.qmc.Sobol(self.n_columns, seed=0).random_base2(17).T)
        terms = np.linalg.pinv(np.c_[np.ones(X.shape[1]), X.T]) * np.array(self.bounds(X))[:, None]
        return np.array([terms.min(axis=0).sum(axis=1), terms.max(axis=0).sum(axis=1)])


def uniform(u: Floats) -> Floats:
    return np.asarray(2 * u - 1)


def skewed(u: Floats) -> Floats:
    return np.asarray(stats.gamma.ppf(u, 3) / 3 - 1)


def mixed(u: Floats) -> Floats:
    """A continuous column, then a binary one, then any more continuous ones."""
    return np.vstack([2 * u[0] - 1, u[1] < 0.4, 2 * u[2:] - 1])


def discrete(u: Floats) -> Floats:
    return np.asarray(np.floor(u * np.array([[6], [2], [3]])) / [[3], [1], [2]] - [[1], [0], [0]])


def widths(n: int, k: int, covariates: Function, half: Function, **more: Any) -> Curved:
    """The median of y is the first column, and its brackets reach ``half`` to each side."""

    def outcomes(X: Floats, errors: Floats, rng: Rng) -> dict[str, Any]:
        return {"y": (X[0] + errors / 2)[:, None] + np.outer(half(X), [-1, 1])}

    def bounds(X: Floats) -> Any:
        return X[0] - half(X), X[0] + half(X)

    return Curved(IntervalRegressor("quantile"), n, k, covariates, outcomes, bounds, **more)


def missing(
    model: SelectionBounds,
    n: int,
    k: int,
    covariates: Function,
    share: Function,
    *,
    spread: Function = lambda X: 0.5,
    shape: Any = stats.norm,
    **more: Any,
) -> Curved:
    """y = x + 0.3 cos 2x + ``spread`` times an error, and is missing with the chance ``share``."""
    floor, ceiling = model.y_range or (-np.inf, np.inf)

    def centre(X: Floats) -> Any:
        return X[0] + 0.3 * np.cos(2 * X[0])

    def outcomes(X: Floats, errors: Floats, rng: Rng) -> dict[str, Any]:
        y = np.clip(centre(X) + spread(X) * shape.ppf(stats.norm.cdf(errors)), floor, ceiling)
        return {"y": np.where(rng.uniform(size=len(y)) < share(X), np.nan, y)}

    def bounds(X: Floats) -> Any:
        p, at = share(X), model.at
        if model.functional == "distribution":
            seen = (1 - p) * shape.cdf((at - centre(X)) / spread(X))
            ends = np.array([seen, seen + p])
            link = stats.norm if model.link == "probit" else stats.logistic
            return ends if model.scale == "probability" else link.ppf(ends)
        upper = {(): at / (1 - p), "median": (at - p / 2) / (1 - p), "dominance": at + 0 * p}
        levels = np.clip([(at - p) / (1 - p), upper[model.assume]], 0, 1)
        return np.clip(centre(X) + spread(X) * shape.ppf(levels), floor, ceiling)

    return Curved(model, n, k, covariates, outcomes, bounds, **more)


def survey(n: int, k: int, covariates: Function, at: float, edges: list[float]) -> Curved:
    """y, the sum of the columns and an error, is known only to lie between two ``edges``."""

    def bracket(y: Floats) -> Floats:
        return np.asarray(np.take(edges, np.digitize(y, edges[1:-1]) + np.array([[0], [1]])))

    def outcomes(X: Floats, errors: Floats, rng: Rng) -> dict[str, Any]:
        return {"y": bracket(X.sum(axis=0) + errors).T}

    def bounds(X: Floats) -> Any:
        return bracket(X.sum(axis=0) + stats.norm.ppf(at))

    return Curved(IntervalRegressor("quantile", at), n, k, covariates, outcomes, bounds)


def treated(n: int) -> Curved:
    """Treatment has no effect on y = x + an error, and is likeliest at the ends of x."""

    def chance(X: Floats) -> Any:
        return 0.2 + 0.6 * X[0] ** 2

    def outcomes(X: Floats, errors: Floats, rng: Rng) -> dict[str, Any]:
        return {"y": X[0] + errors, "W": rng.uniform(size=n) < chance(X)}

    def bounds(X: Floats) -> Any:
        p, below = chance(X), stats.norm.cdf(-X[0])
        return (2 * p - 1) * below - p, (2 * p - 1) * below + 1 - p

    return Curved(TreatmentBounds("distribution", 0.0), n, 1, uniform, outcomes, bounds)


def ends(X: Floats) -> Any:
    return 0.02 + 0.36 * X[0] ** 2


def rising(X: Floats) -> Any:
    return 0.75 * stats.logistic.cdf(3 * X[0] - 0.5)


def crossed(X: Floats) -> Any:
    return 0.05 + 0.3 * stats.logistic.cdf(4 * X[0] * (2 * X[1] - 1))


MEDIAN = SelectionBounds()
# The default was chosen on these.
TUNING = {
    "Missing at the ends": (
        "The median of 3,000 rows, of which 2% + 36% x² are missing.",
        missing(MEDIAN, 3000, 1, uniform, ends),
    ),
    "Missing at the ends, logit": (
        "The same for the index of P(y ≤ 0.3), with 1,000 rows.",
        missing(SelectionBounds("distribution", 0.3), 1000, 1, uniform, ends, spread=lambda X: 1),
    ),
    "Logit, four covariates": (
        "The index of P(y ≤ 0.3) in 500 rows, of which 2% are missing. Only x matters.",
        missing(
            SelectionBounds("distribution", 0.3),
            500,
            4,
            mixed,
            lambda X: 0.02 + 0 * X[0],
            shape=stats.logistic,
        ),
    ),
    "Small": (
        "The median of 150 rows, in brackets of width 4x².",
        widths(150, 1, uniform, lambda X: 2 * X[0] ** 2),
    ),
    "Skewed": (
        "The median of 1,000 rows. x and the error are gamma, and the spread grows with x.",
        missing(
            SelectionBounds(y_range=(-2, 12)),
            1000,
            1,
            skewed,
            lambda X: 0.3 * np.exp(-2 * X[0] ** 2),
            spread=lambda X: 0.4 + 0.2 * X[0],
            shape=stats.gamma(2),
        ),
    ),
    "Clustered": (
        "The median of 100 clusters of 10 rows, which share x, in brackets of width 2x².",
        widths(1000, 1, uniform, lambda X: X[0] ** 2, cluster_size=10),
    ),
    "Three covariates": (
        "The median of 1,500 rows. The share missing rises with x in one group, and falls in the "
        "other.",
        missing(MEDIAN, 1500, 3, mixed, crossed),
    ),
    "Discrete covariates": (
        "The same with 1,000 rows in 36 cells.",
        missing(SelectionBounds(y_range=(-3, 3)), 1000, 3, discrete, crossed),
    ),
    "Jump to the floor": (
        "The median of 1,000 rows with `y_range=(-4, 4)`. Most are missing where x is above 0.4.",
        missing(SelectionBounds(y_range=(-4, 4)), 1000, 1, uniform, rising),
    ),
    "Wide top bracket": (
        "The 0.9 quantile of 1,000 rows in six brackets, of which the last is 4 times as wide.",
        survey(1000, 1, uniform, 0.9, [-6, -1, 0, 0.6, 1.2, 1.8, 4.2]),
    ),
}
# These were first run when the default had been fixed.
CONFIRMING = {
    "Wave": (
        "The median of 2,000 rows, in brackets of width 1 + sin 5x.",
        widths(2000, 1, uniform, lambda X: (1 + np.sin(5 * X[0])) / 2),
    ),
    "Five covariates": (
        "The median of 800 rows, in brackets of width 2|x| + (x + z)² / 2, for another column z.",
        widths(800, 5, mixed, lambda X: np.abs(X[0]) + (X[0] + X[2]) ** 2 / 4),
    ),
    "Heavy tails, dominance": (
        "The 0.6 quantile of 600 rows, with t₃ errors whose spread grows with |x|.",
        missing(
            SelectionBounds(at=0.6, assume="dominance", y_range=(-6, 6)),
            600,
            1,
            uniform,
            ends,
            spread=lambda X: 0.3 + 0.5 * np.abs(X[0]),
            shape=stats.t(3),
        ),
    ),
    "Jump, median restriction": (
        "The median of 1,500 rows in two groups, most of which are missing at high x.",
        missing(SelectionBounds(assume="median", y_range=(-5, 5)), 1500, 2, mixed, rising),
    ),
    "Clustered probability": (
        "P(y ≤ 0.5) in 150 clusters of 8 rows, with two covariates that interact.",
        missing(
            SelectionBounds("distribution", 0.5, scale="probability"),
            1200,
            2,
            mixed,
            crossed,
            cluster_size=8,
        ),
    ),
    "Probit, three covariates": (
        "The index of P(y ≤ 0) in 400 rows, of which 1% to 7% are missing.",
        missing(
            SelectionBounds("distribution", 0.0, link="probit"),
            400,
            3,
            mixed,
            lambda X: 0.01 + 0.06 * X[0] ** 2,
            spread=lambda X: 1,
        ),
    ),
    "Survey brackets": (
        "The median of 1,500 rows in five brackets, with two covariates.",
        survey(1500, 2, mixed, 0.5, [-4, -0.7, 0, 0.5, 1.3, 5]),
    ),
    "Treatment": (
        "The effect on P(y ≤ 0) in 800 rows, of which 20% + 60% x² are treated.",
        treated(800),
    ),
}
