"""The forests against econml's, and the Hermite basis against its recurrence in NumPy."""

import numpy as np
from econml import grf
from numpy.testing import assert_allclose

from pyident import CausalForest, HonestForestRegressor, config_context
from pyident.datasets import make_random_coefficients
from pyident.special import hermite_basis

DATA = make_random_coefficients(10_000, random_state=0)
POINTS = make_random_coefficients(1000, random_state=1).X


def side_by_side(compare, remark, name, ours, theirs, truth):
    results = {}
    compare(
        name,
        lambda: results.update(ours=ours()),
        lambda: results.update(theirs=theirs()),
        target=12,
        rounds=3,
    )
    errors = {
        side: np.mean((values.reshape(truth.shape) - truth) ** 2)
        for side, values in results.items()
    }
    remark(f"{name}: squared error {errors['ours']:.3f}, and econml's {errors['theirs']:.3f}")
    return errors


def test_causal_forest(compare, remark):
    peer = grf.CausalForest(500, n_jobs=-1, random_state=0)
    errors = side_by_side(
        compare,
        remark,
        "causal forest",
        lambda: CausalForest(500, random_state=0).fit(DATA.X, DATA.y, W=DATA.W).predict(POINTS),
        lambda: peer.fit(DATA.X, DATA.W, DATA.y).predict(POINTS),
        DATA.mean_slope(POINTS),
    )
    assert errors["ours"] <= errors["theirs"]


def test_regression_forest_with_nine_outputs(compare, remark):
    def means(X):
        return np.cos(DATA.mean_slope(X)[:, None] / 2 + np.arange(9))

    y = means(DATA.X) + np.random.default_rng(0).standard_normal((10_000, 9))
    peer = grf.RegressionForest(500, n_jobs=-1, random_state=0)
    errors = side_by_side(
        compare,
        remark,
        "regression forest, 9 outputs",
        lambda: HonestForestRegressor(500, random_state=0).fit(DATA.X, y).predict(POINTS),
        lambda: peer.fit(DATA.X, y).predict(POINTS),
        means(POINTS),
    )
    assert errors["ours"] <= 1.2 * errors["theirs"]


def test_hermite_basis(compare):
    x = np.random.default_rng(0).standard_normal(1_000_000)

    def recurrence():
        with config_context(engine="reference"):
            return hermite_basis(x, 16)

    assert_allclose(hermite_basis(x, 16), recurrence(), atol=1e-13)
    compare(
        "hermite_basis", lambda: hermite_basis(x, 16, n_jobs=1), recurrence, target=4, rounds=21
    )
