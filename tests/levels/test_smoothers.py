"""Designs with next to no bias test the standard errors, and the others test the corrections."""

import numpy as np
import pytest
from monte_carlo import LEVEL, assert_coverage, covers, simulate
from scipy import stats

from pyident import CausalForest, HonestForestRegressor, RandomCoefficientDensity
from pyident.datasets import make_random_coefficients

Z = stats.norm.ppf((1 + LEVEL) / 2)


@pytest.mark.parametrize("is_causal", [False, True], ids=["mean", "effect"])
def test_a_forests_standard_errors_give_intervals_that_hold_a_constant(is_causal):
    points = np.linspace(0.05, 0.95, 30)[:, None]

    def replicate(rng):
        X, noise = rng.uniform(size=(400, 1)), rng.standard_normal(400)
        options = {"n_estimators": 1000, "random_state": rng, "n_jobs": 1}
        if is_causal:
            w = rng.uniform(size=400) < 0.5
            forest = CausalForest(**options).fit(X, 2 * w + noise, w)
        else:
            forest = HonestForestRegressor(**options).fit(X, 2 + noise)
        estimates, errors = forest.predict(points, return_std=True)
        return {"forest": np.abs(estimates - 2) <= Z * errors}

    assert_coverage(simulate(replicate, 80))


@pytest.mark.parametrize("is_causal", [False, True], ids=["mean", "effect"])
def test_a_forests_intervals_hold_a_steep_line_up_to_its_edges(is_causal):
    points = np.array([[0, 0.5], [0.05, 0.5], [0.95, 0.5], [1, 0.5]])

    def replicate(rng):
        X, (w, noise) = rng.uniform(size=(300, 2)), rng.standard_normal((2, 300))
        options = {"n_estimators": 1000, "random_state": rng, "n_jobs": 1}
        if is_causal:
            forest = CausalForest(**options).fit(X, 6 * X[:, 0] * w + noise, w)
        else:
            forest = HonestForestRegressor(**options).fit(X, 6 * X[:, 0] + noise)
        estimates, errors = forest.predict(points, return_std=True)
        return {"forest": np.abs(estimates - 6 * points[:, 0]) <= Z * errors}

    assert_coverage(simulate(replicate, 80))


def test_the_default_band_for_a_density_holds_one_whose_shape_moves_with_x():
    slopes = np.linspace(-3, 3, 13)

    def replicate(rng):
        data = make_random_coefficients(600, 2, n_features=3, random_state=rng)
        model = RandomCoefficientDensity(n_estimators=200, random_state=rng, n_jobs=1)
        band = model.fit(data.X, data.y, data.W).confidence_band(slopes, data.test_point, LEVEL)
        return {"density": covers(band, data.slope_density(slopes, data.test_point)[0])}

    assert_coverage(simulate(replicate, 40))


@pytest.mark.parametrize("has_control", [False, True], ids=["no controls", "local"])
def test_the_conventional_band_for_a_density_holds_a_normal_one(has_control):
    slopes, n = np.linspace(-1, 3, 17), 500

    def replicate(rng):
        w, X = 2 * rng.standard_normal(n), rng.uniform(size=(n, 1)) if has_control else None
        y = rng.standard_normal(n) + rng.normal(1, 1, n) * w
        model = RandomCoefficientDensity(n_estimators=200, random_state=rng, n_jobs=1).fit(X, y, w)
        model.set_params(band="conventional")
        points = [[0.1], [0.5], [0.9]] if has_control else [None]
        bands = [model.confidence_band(slopes, x, LEVEL) for x in points]
        return {"density": [covers(band, stats.norm.pdf(slopes, 1)) for band in bands]}

    assert_coverage(simulate(replicate, 50 if has_control else 100))
