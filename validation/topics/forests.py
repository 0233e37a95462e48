"""Normal intervals from the standard errors of forests."""

from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from pyident import CausalForest, HonestForestRegressor
from validation.study import Floats, Outcome, Rng, Study, Table, Topic
from validation.topics._smoothers import interval_outcome, truth_and_own_mean

LEVEL = 0.95
INSIDE = np.column_stack([np.linspace(0.2, 0.8, 7), np.full((7, 2), 0.5)])
EDGES = np.array([[0, 0.5, 0.5], [1, 0.5, 0.5]])


def intervals(rng: Rng, is_causal: bool, slope: float, points: Floats, n_trees: int) -> Outcome:
    X, noise = rng.uniform(size=(1000, 3)), rng.standard_normal(1000)
    options: dict[str, Any] = {"n_estimators": n_trees, "random_state": rng, "n_jobs": 1}
    forest: Any
    if is_causal:
        w = rng.uniform(size=1000) < 0.25 + X[:, 1] / 2
        forest = CausalForest(**options).fit(X, X[:, 1] + slope * X[:, 0] * w + noise, w)
    else:
        forest = HonestForestRegressor(**options).fit(X, slope * X[:, 0] + noise)
    estimates, errors = forest.predict(points, return_std=True)
    margins = stats.norm.ppf((1 + LEVEL) / 2) * errors
    return interval_outcome(slope * points[:, 0], estimates - margins, estimates + margins)


def study(name: str, is_causal: bool, n_trees: int = 500, *, at_edges: bool = False) -> Study:
    slope, points = (6, EDGES) if at_edges else (1, INSIDE)
    return Study(
        name,
        "The function is 6 x₁, at x₁ = 0 and 1." if at_edges else "",
        partial(intervals, is_causal=is_causal, slope=slope, points=points, n_trees=n_trees),
        200,
        ["Truth"] if at_edges else [],
        "All neighbours lie on one side, and the errors do not count bias." if at_edges else "",
        conclude=truth_and_own_mean,
    )


INTERVALS = Table(
    "Intervals from standard errors",
    """`predict(X, return_std=True)` ± 1.96 standard errors, with 1,000 rows, three uniform features
    and standard normal noise. The mean, or the effect of a binary treatment, is x₁, at seven points
    from 0.2 to 0.8. The second feature confounds the treatment. There are 500 trees unless noted.
    Own mean is how often an interval holds the mean of the estimates.""",
    LEVEL,
    [
        study("Mean", False),
        study("Mean, 2,000 trees", False, 2000),
        study("Mean, steep edges", False, at_edges=True),
        study("Effect", True),
        study("Effect, 2,000 trees", True, 2000),
        study("Effect, steep edges", True, at_edges=True),
    ],
)
TOPIC = Topic("Forests", [INTERVALS])
