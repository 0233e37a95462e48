"""The level of every interval, band and test, in designs whose sets are known in closed form.

PYIDENT_REPETITIONS sets the number of samples. With -rP, the measured levels are printed.
"""

import os
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

from pyident import ConvexSet, IntervalCovariateBounds, IntervalRegressor, SelectionBounds

from helpers import with_ones

pytestmark = pytest.mark.filterwarnings("ignore::pyident.exceptions.AccuracyWarning")

REPETITIONS = int(os.environ.get("PYIDENT_REPETITIONS", 70))
LEVEL = 0.9
# Three Monte Carlo errors, and two points for the asymptotic approximation.
TOLERANCE = 3 * np.sqrt(LEVEL * (1 - LEVEL) / REPETITIONS) + 0.02


@dataclass
class Design:
    """``lower`` and ``upper`` have a row for each ``at``, and a column for each of ``points``."""

    model: object
    simulate: object
    points: np.ndarray  # equally likely values of x
    lower: np.ndarray
    upper: np.ndarray
    is_exact: bool = True  # or else conservative by design

    def bootstrap(self, rng, random_state):
        model = self.model.set_params(n_jobs=1, random_state=random_state)
        return model.fit(**self.simulate(rng)).bootstrap(199)

    def sets(self):
        weights = np.linalg.pinv(with_ones(self.points))
        pairs = zip(np.atleast_2d(self.lower), np.atleast_2d(self.upper), strict=True)
        return [ConvexSet(weights @ (a + b) / 2, (weights * (b - a) / 2).T) for a, b in pairs]


def brackets(points, width, *, cluster_size=1, is_exact=True):
    def simulate(rng):
        groups = np.arange(500 * cluster_size) // cluster_size
        x = rng.choice(points, 500)[groups]
        y = x + (rng.standard_normal(500)[groups] + rng.standard_normal(len(x))) / 2
        widths = width * rng.uniform(0.5, 1.5, len(x))
        lower = y - widths * rng.uniform(size=len(x))
        return {"X": x[:, None], "y": np.c_[lower, lower + widths], "groups": groups}

    return Design(
        IntervalRegressor(), simulate, points, points - width / 2, points + width / 2, is_exact
    )


def selection(model, missing, *, is_exact=True):
    """y = x + e is missing at random, in a share that depends on the excluded variable."""

    def simulate(rng):
        x, v = rng.integers(0, 2, 1000), rng.integers(0, len(missing), 1000)
        y = np.where(
            rng.uniform(size=1000) < np.take(missing, v), np.nan, x + rng.normal(size=1000)
        )
        return {"X": np.c_[x, v][:, : 1 + (len(missing) > 1)], "y": y}

    x, p, at = np.arange(2.0), min(missing), np.reshape(model.at, (-1, 1))
    if model.functional == "distribution":
        seen = (1 - p) * stats.norm.cdf(at - x)
        return Design(model, simulate, x, *stats.logistic.ppf([seen, seen + p]), is_exact)
    upper = (at - p / 2) / (1 - p) if model.assume == "median" else at / (1 - p)
    return Design(model, simulate, x, *(x + stats.norm.ppf([(at - p) / (1 - p), upper])), is_exact)


def bracketed_regressor():
    def simulate(rng):
        v = rng.uniform(0, 4, 1000)
        return {"X": np.c_[np.floor(v), np.floor(v) + 1], "y": v + rng.uniform(-2, 2, 1000)}

    x, model = np.arange(4) + 0.5, IntervalCovariateBounds(y_range=(-2, 6))
    return Design(model, simulate, x, np.r_[-2, x[:-1]], np.r_[x[1:], 6])


LINE = np.linspace(-1, 1, 5001)
DESIGNS = {
    "mean, continuous x": brackets(LINE, 1),
    "mean, nearly a point": brackets(LINE, 0.002),
    "mean, clusters": brackets(LINE, 1, cluster_size=3),
    "mean, jittered x": brackets(np.arange(3.0), 3, is_exact=False),
    "three quantiles": selection(SelectionBounds(at=[0.4, 0.5, 0.6]), [0.2]),
    "median restriction": selection(SelectionBounds(at=0.7, assume="median"), [0.3]),
    "two thresholds": selection(SelectionBounds("distribution", [0, 1]), [0.2]),
    "exclusion, no tie": selection(SelectionBounds(exclusion=1), [0.4, 0.05]),
    "exclusion, tie": selection(SelectionBounds(exclusion=1), [0.2, 0.2], is_exact=False),
    "bracketed regressor": bracketed_regressor(),
}


def report(name, outcomes):
    rates = {key: np.mean([outcome[key] for outcome in outcomes]) for key in outcomes[0]}
    print(f"{name}: " + ", ".join(f"{key} {rate:.3f}" for key, rate in rates.items()))
    return rates


@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.slow
def test_intervals_bands_and_tests_hold_their_level(name):
    design, rng, outcomes = DESIGNS[name], np.random.default_rng(0), []
    sets = design.sets()
    lower, upper = np.transpose([[s.band.lower, s.band.upper] for s in sets], (1, 0, 2))

    def covers(band, low=lower, high=upper):
        return (band.lower <= low) & (high <= band.upper)

    for _ in range(REPETITIONS):
        draws = design.bootstrap(rng, rng)
        for_parameter = draws.confidence_band(LEVEL, "parameter")
        outcomes.append(
            {
                "set": covers(draws.confidence_band(LEVEL))[0, 1],
                "parameter": covers(for_parameter, upper, upper)[0, 1],
                "uniform": covers(draws.confidence_band(LEVEL, uniform=True)).all(),
            }
            | {
                m: draws.test(sets, m).pvalue > 1 - LEVEL
                for m in ("directed", "kolmogorov", "cramer-von-mises")
            }
        )
    for key, rate in report(name, outcomes).items():
        assert rate > LEVEL - TOLERANCE, key
        assert rate < min(LEVEL + TOLERANCE, 1) or not design.is_exact, key


@pytest.mark.slow
def test_a_confidence_set_and_a_change_between_samples_hold_their_level():
    design, rng, outcomes = DESIGNS["three quantiles"], np.random.default_rng(0), []
    corners = [s.outline() for s in design.sets()]
    widths = 2 * (design.upper - design.lower)[:, 0]
    for seed in range(REPETITIONS):
        first, second = design.bootstrap(rng, seed), design.bootstrap(rng, seed)
        regions = zip(first.confidence_set(LEVEL), corners, strict=True)
        band = (second.contrast(1) - first.contrast(1)).confidence_band(LEVEL, uniform=True)
        outcomes.append(
            {
                "confidence set": all(region.contains(points).all() for region, points in regions),
                "change": band.contains([-widths, widths]).all(),
            }
        )
    for key, rate in report("three quantiles", outcomes).items():
        assert LEVEL - TOLERANCE < rate < min(LEVEL + TOLERANCE, 1), key


def test_an_interval_holds_its_level_where_a_bound_jumps():
    # The median restriction adds 0.2 to the lower bound from the threshold 0.5 on.
    rng, outcomes = np.random.default_rng(0), []
    model = SelectionBounds("distribution", 0.49, assume="median", scale="probability")
    for _ in range(REPETITIONS):
        y = np.where(rng.uniform(size=600) < 0.4, np.nan, rng.uniform(size=600))
        band = model.fit(None, y).bootstrap(199, random_state=rng).confidence_band(LEVEL)
        outcomes.append({"set": band.contains([[0.294], [0.694]]).all()})
    assert report("a bound that jumps", outcomes)["set"] > LEVEL - TOLERANCE


@pytest.mark.filterwarnings("ignore:y has no missing values")
def test_the_test_of_the_assumptions_holds_its_level_where_the_bounds_touch():
    rng, model, outcomes = np.random.default_rng(0), SelectionBounds("mean", exclusion=1), []
    for _ in range(REPETITIONS):
        X = rng.integers(0, [2, 3], (900, 2))
        draws = model.fit(X, X[:, 0] + rng.standard_normal(900)).bootstrap(199, random_state=rng)
        outcomes.append({"assumptions": draws.test_assumptions().pvalue > 1 - LEVEL})
    assert (
        LEVEL - TOLERANCE
        < report("bounds that touch", outcomes)["assumptions"]
        < min(LEVEL + TOLERANCE, 1)
    )


@pytest.mark.parametrize("method", ["directed", "kolmogorov", "cramer-von-mises"])
def test_each_test_rejects_a_set_that_is_shifted(method):
    design, rng = DESIGNS["mean, continuous x"], np.random.default_rng(0)
    shifted = Design(None, None, LINE, design.lower + 0.4 * LINE, design.upper + 0.4 * LINE).sets()
    draws = design.bootstrap(rng, rng)
    assert draws.test(shifted, method).pvalue <= 0.01
