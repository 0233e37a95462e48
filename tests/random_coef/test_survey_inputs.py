"""Densities from weighted and clustered rows with gaps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge
from sklearn.neighbors import KNeighborsRegressor

from pyident import RandomCoefficientDensity, RandomCoefficientDensityCV
from pyident.exceptions import InputError

rng = np.random.default_rng(0)
N = 3000
X, W, RESPONDS = rng.uniform(size=(N, 2)), 3 * rng.standard_normal(N), rng.random(N) < 0.5
Y = rng.standard_normal(N) + rng.normal(np.where(RESPONDS, 2, -2), 0.7) * W
GAPPY = np.where(rng.random((N, 2)) < 0.2, np.nan, X)
SMALL = {"n_estimators": 80, "random_state": 0}


@pytest.mark.parametrize(
    ("model", "controls"),
    [
        (RandomCoefficientDensity((3, 7), **SMALL), None),
        (RandomCoefficientDensity((3, 7), **SMALL), GAPPY),
        (RandomCoefficientDensityCV((7,), (1.0,), **SMALL), GAPPY),
        (RandomCoefficientDensity((3, 7), method="crossfit", n_splits=2, **SMALL), GAPPY),
    ],
)
def test_weights_give_the_population_s_slopes(model, controls):
    """Those who respond are half of the sample and three quarters of the population."""
    given = {"sample_weight": 1 + 2 * RESPONDS, "groups": np.arange(N) // 10, "propensity": 0.0}
    model.fit(controls, Y, W, **given)
    b = np.linspace(0, 8, 81)
    assert_allclose(np.trapezoid(model.marginal_slope_density(b), b), 0.75, atol=0.08)
    assert_allclose(model.mean_slope(controls).mean(), 1, atol=0.15)
    assert "Clusters" in str(model.summary())


@pytest.mark.parametrize("band", ["conventional", "undersmoothed"])
def test_copies_of_a_row_in_one_cluster_do_not_narrow_the_band(band):
    rows, model = np.arange(N) // 3, RandomCoefficientDensity(band=band)
    fits = (rows, rows), (rows, None), (np.arange(N // 3), None)
    bands = (model.fit(None, Y[r], W[r], groups=g).confidence_band(b=[-2, 2]) for r, g in fits)
    clustered, naive, single = (np.mean(x.upper - x.lower) for x in bands)
    assert_allclose(clustered, single, rtol=0.15)
    assert naive < 0.8 * single


def test_a_band_is_found_at_a_gap():
    model = RandomCoefficientDensity(**SMALL).fit(GAPPY, Y, W)
    for x in [np.nan, np.nan], None:
        frame = model.to_frame(x)
        assert frame.lower.le(frame.density).all()
        assert frame.upper.max() < 1


def test_a_learner_gets_the_weights_and_no_gaps():
    model = RandomCoefficientDensity(method="crossfit", n_splits=2, learner=Ridge(), **SMALL)
    assert np.isfinite(
        model.fit(GAPPY, Y, W, sample_weight=1 + X[:, 0]).slope_density(0, GAPPY[:9])
    ).all()
    with pytest.raises(InputError, match="takes no sample_weight"):
        model.set_params(learner=KNeighborsRegressor()).fit(X, Y, W, sample_weight=1 + X[:, 0])
