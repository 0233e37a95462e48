"""Normal intervals from the standard errors of forests."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import stats

from pyident import Band, CausalForest, HonestForestRegressor
from validation.study import Floats, Outcome, Rng, Study, Table, Topic, judge
from validation.topics._effects import AVERAGES, CONSTANT_EFFECTS

LEVEL, AT_EDGES = 0.95, 0.88
DEFAULT, CONSTANT = "Default", "`local_linear=False`"
INSIDE, EDGES = tuple(np.linspace(0.2, 0.8, 7)), (0.0, 1.0)


@dataclass(frozen=True)
class Design:
    """The points differ in the first ``n_moved`` features, and have 0.5 for the others."""

    function: Callable[[Floats], Floats] = lambda X: 6 * X[:, 0]
    at: tuple[float, ...] = EDGES
    n_moved: int = 1
    shape: tuple[int, int] = (1000, 3)
    first_feature: Callable[[Floats], Floats] = lambda uniform: uniform
    noise: Callable[[Rng, Floats], Floats] = lambda rng, X: rng.standard_normal(len(X))
    is_causal: bool = False
    n_trees: int = 500
    leaf: int = 5

    def __call__(self, rng: Rng) -> Outcome:
        X, points = rng.uniform(size=self.shape), np.full((len(self.at), self.shape[1]), 0.5)
        X[:, 0], points[:, : self.n_moved] = self.first_feature(X[:, 0]), np.c_[list(self.at)]
        values, noise = self.function(X), self.noise(rng, X)
        w = rng.uniform(size=len(X)) < 0.25 + X[:, 1] / 2
        sample = (X, X[:, 1] + values * w + noise, w) if self.is_causal else (X, values + noise)
        kind: Any = CausalForest if self.is_causal else HonestForestRegressor
        outcome = {}
        for name in DEFAULT, CONSTANT:
            # Copies of one generator grow the same trees.
            forest = kind(
                self.n_trees,
                min_samples_leaf=self.leaf,
                local_linear=name == DEFAULT,
                random_state=deepcopy(rng),
                n_jobs=1,
            )
            estimates, errors = forest.fit(*sample).predict(points, return_std=True)
            margins = stats.norm.ppf((1 + LEVEL) / 2) * errors
            band = Band(estimates - margins, estimates + margins)
            outcome[name] = judge(band, self.function(points))
        return outcome


def studies(name: str, text: str, design: Design, count: int, floor: float) -> list[Study]:
    """Return one for a mean, and one for an effect."""
    return [
        Study(
            ", ".join(filter(None, [target, name])),
            "" if is_causal else text,
            replace(design, is_causal=is_causal),
            count,
            [CONSTANT] if floor == AT_EDGES else [],
            floors={DEFAULT: floor},
        )
        for target, is_causal in [("Mean", False), ("Effect", True)]
    ]


def at_edges(name: str, text: str, count: int = 150, **options: Any) -> list[Study]:
    return studies(name, text, Design(**options), count, AT_EDGES)


GENTLE = Design(lambda X: X[:, 0], INSIDE)
WAVE = Design(lambda X: np.sin(2 * np.pi * X[:, 0]), INSIDE)
KINK = Design(lambda X: 4 * np.abs(X[:, 0] - 0.5), INSIDE)
BUMP = Design(lambda X: 1.5 * np.exp(-((X[:, 0] - 0.5) ** 2) / 0.045), INSIDE)
INTERVALS = Table(
    "Intervals from standard errors",
    """`predict(X, return_std=True)` ± 1.96 standard errors, with 1,000 rows, three uniform features
    and standard normal noise. The mean, or the effect of a binary treatment, is x₁, at seven points
    from 0.2 to 0.8. The second feature confounds the treatment. There are 500 trees unless noted. A
    note on a mean holds for the effect too. The ridge penalty was chosen on these designs.

    At the edges, which are x₁ = 0 and 1, the target is 88. † There all neighbours lie on one side,
    which biases a local constant fit.""",
    LEVEL,
    [
        *studies("", "", GENTLE, 200, LEVEL),
        *studies("2,000 trees", "", replace(GENTLE, n_trees=2000), 100, LEVEL),
        *at_edges("steep edges", "The function is 6 x₁.", 400),
        *at_edges("steep edges, 250 rows", "", 300, shape=(250, 3)),
        *at_edges(
            "curved edges",
            "The function is 12 (x₁ − 0.5)².",
            300,
            function=lambda X: 12 * (X[:, 0] - 0.5) ** 2,
        ),
    ],
)
OTHER_INTERVALS = Table(
    "Intervals from standard errors, in other designs",
    """The same, in designs that had no part in choosing the penalty. Unless noted, the function is
    6 x₁ and the points are at its edges.""",
    LEVEL,
    [
        *at_edges(
            "skewed noise",
            "It is exponential.",
            noise=lambda rng, X: rng.exponential(size=len(X)) - 1,
        ),
        *at_edges(
            "heteroskedastic",
            "The noise has standard deviation 0.5 + 1.5 x₁.",
            noise=lambda rng, X: rng.normal(0, 0.5 + 1.5 * X[:, 0]),
        ),
        *at_edges("20 features", "", 100, shape=(1000, 20)),
        *at_edges("5,000 rows", "", 60, shape=(5000, 3)),
        *at_edges(
            "discrete feature",
            "x₁ has 11 values.",
            first_feature=lambda uniform: np.floor(11 * uniform) / 10,
        ),
        *at_edges(
            "normal tails",
            "x₁ is N(0.5, 1/16), so the points are two standard deviations out.",
            first_feature=stats.norm(0.5, 0.25).ppf,
        ),
        *at_edges(
            "corners",
            "The function is 4 x₁ + 3 x₂, at (0, 0) and (1, 1).",
            function=lambda X: 4 * X[:, 0] + 3 * X[:, 1],
            n_moved=2,
        ),
        Study(
            "Mean, wave",
            "The function is sin 2πx₁, at the seven inner points.",
            WAVE,
            100,
            floors={DEFAULT: LEVEL},
        ),
        Study(
            "Effect, wave",
            "",
            replace(WAVE, is_causal=True),
            100,
            [CONSTANT],
            "A causal tree's leaves are wide, and the local constant fit makes no allowance for "
            "the bias at a peak. The default's allowance was scaled on this design.",
            floors={DEFAULT: 0.9},
        ),
        Study(
            "Effect, wave, small leaves",
            "`min_samples_leaf=2`, which was chosen for this design.",
            replace(WAVE, is_causal=True, leaf=2),
            100,
            floors={DEFAULT: LEVEL},
        ),
        *studies("kink", "The function is 4 |x₁ − 0.5|, at the inner points.", KINK, 100, 0.9),
        *studies("bump", "It is 1.5 exp(−(x₁ − 0.5)² / 0.045), at those too.", BUMP, 100, 0.9),
    ],
)
TOPIC = Topic("Forests", [INTERVALS, OTHER_INTERVALS, AVERAGES, CONSTANT_EFFECTS])
