"""Doubly robust effects from causal forests."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from pyident import Band, CausalForest
from validation.study import Floats, Outcome, Rng, Study, Table, judge

LEVEL = 0.95


@dataclass(frozen=True)
class Design:
    """The effect is 1 + x₁, and the propensity runs along x₁ from ``least`` to 1 − ``least``."""

    n_rows: int = 1000
    n_clusters: int | None = None
    least: float = 0.25
    is_uneven: bool = False
    is_weighted: bool = False
    is_skewed: bool = False
    is_continuous: bool = False
    has_gaps: bool = False
    is_assigned_by_cluster: bool = False

    def __call__(self, rng: Rng) -> Outcome:
        X, y, w, given = self.draw(rng)
        forest = CausalForest(random_state=rng, n_jobs=1).fit(X, y, w, **given)
        # E[x₁ e] / E[e] for e = least + (1 − 2 least) x₁. The overlap weights are symmetric.
        treated = 1 + self.least + 2 * (1 - 2 * self.least) / 3
        found = {
            "All": (forest.average_effect(), 1.5),
            "Overlap": (forest.average_effect("overlap"), 1.5),
            "Projection": (forest.best_linear_projection(X[:, 0]), 1.0),
            "AUTOC": (ranked := forest.rank_weighted_effect(X[:, 0]), 1 / 4),
            "Qini": (forest.rank_weighted_effect(X[:, 0], "qini"), 1 / 12),
        }
        if not self.is_continuous:
            found["Treated"] = forest.average_effect("treated"), treated
        outcome = {
            name: judge(Band(*np.transpose(list(effect.confidence_set(LEVEL)))), truth)
            for name, (effect, truth) in found.items()
        }
        curve = ranked.curve(LEVEL)[:-1]
        band = Band(curve.lower.to_numpy(), curve.upper.to_numpy())
        return outcome | {"Curve": judge(band, (1 - curve.index.to_numpy()) / 2)}

    def draw(self, rng: Rng, slope: float = 1.0) -> tuple[Floats, Floats, Floats, dict[str, Any]]:
        n, given = self.n_rows, dict[str, Any]()
        X, noise, assignment = rng.uniform(size=(n, 4)), rng.standard_normal(n), rng.random(n)
        effects = 1 + slope * X[:, 0]
        if self.is_skewed:
            noise = (np.exp(noise) - np.exp(0.5)) * (0.25 + X[:, 0] / 2)
        if count := self.n_clusters:
            sizes = np.linspace(1, 15 if self.is_uneven else 1, count) ** 1.5
            given["groups"] = groups = rng.choice(count, n, p=sizes / sizes.sum())
            X[:, 3], shocks = rng.random(count)[groups], rng.normal(0, 0.5, (2, count))[:, groups]
            noise, effects = noise + shocks[0], effects + slope * shocks[1]
            assignment = rng.random(count)[groups] if self.is_assigned_by_cluster else assignment
        w = 1.0 * (assignment < self.least + (1 - 2 * self.least) * X[:, 0])
        w = X[:, 0] + rng.standard_normal(n) if self.is_continuous else w
        y = 2 * X[:, 0] + X[:, 1] + effects * w + noise
        if self.is_weighted:
            given["sample_weight"] = rng.lognormal(0, 0.7, n)
        if self.has_gaps:
            X[:, 1:][rng.random((n, 3)) < 0.3] = np.nan
        if self.least == 0.5:
            given["propensity"] = np.full(n, 0.5)
        return X, y, np.asarray(w, float), given

    def without_heterogeneity(self, rng: Rng) -> Outcome:
        X, y, w, given = self.draw(rng, slope=0.0)
        forest = CausalForest(random_state=rng, n_jobs=1).fit(X, y, w, **given)
        values, errors = np.asarray(forest.oob_predict(return_std=True))
        margins = stats.norm.ppf((1 + LEVEL) / 2) * errors
        return {
            "Calibration test": forest.calibration_test().test().pvalue > 1 - LEVEL,
            "Out of bag": judge(Band(values - margins, values + margins), 1.0),
        }


DESIGNS = [
    ("Confounded", "", Design()),
    ("250 rows", "", Design(250)),
    ("Poor overlap", "The propensity runs from 0.05 to 0.95.", Design(least=0.05)),
    ("Skewed", "The noise is lognormal and grows with x₁.", Design(is_skewed=True)),
    ("Continuous", "W is x₁ plus standard normal noise.", Design(is_continuous=True)),
    (
        "Weights and gaps",
        "Weights are lognormal, and 30% of the other features are missing.",
        Design(is_weighted=True, has_gaps=True),
    ),
    (
        "50 clusters",
        "Clusters differ in a feature, in their outcomes and in their effects.",
        Design(n_clusters=50),
    ),
    (
        "25 uneven clusters",
        "Sizes differ by a factor of 58.",
        Design(n_clusters=25, is_uneven=True),
    ),
    (
        "40 clusters, assigned whole",
        "An experiment, with its propensity given.",
        Design(n_clusters=40, least=0.5, is_assigned_by_cluster=True),
    ),
]
WEAK_TAILS: tuple[Any, ...] = (
    ["Projection", "AUTOC", "Qini"],
    "These rest on the ends of x₁, where the forest flattens the propensity. They warn of it.",
)
AVERAGES = Table(
    "Doubly robust effects",
    """The default forest, with 1,000 rows and four uniform features. The effect is 1 + x₁, and x₁
    raises both the outcome and the propensity, from 0.25 to 0.75. The projection is on x₁, which
    is also the priority. The first columns are the targets of `average_effect`.""",
    LEVEL,
    [
        Study(name, text, design, 300, *(WEAK_TAILS if name == "Poor overlap" else ()))
        for name, text, design in DESIGNS
    ],
    floors=dict.fromkeys(
        ["All", "Treated", "Overlap", "Projection", "AUTOC", "Qini", "Curve"], 0.93
    ),
)
CONSTANT_EFFECTS = Table(
    "Forests without heterogeneity",
    """The same designs with an effect of 1 for all: how often the calibration test finds no
    heterogeneity, and the coverage of `oob_predict(return_std=True)` ± 1.96 standard errors.""",
    LEVEL,
    [Study(name, "", design.without_heterogeneity, 100) for name, _, design in DESIGNS],
    floors={"Calibration test": LEVEL, "Out of bag": LEVEL},
)
