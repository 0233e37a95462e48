"""An outlier is not separation. statsmodels gives the fits, without the outlying row."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal

from pyident import IntervalRegressor, _core
from pyident._config import kernel
from pyident.bounds._data.span import find_span
from pyident.exceptions import InputError

N = 403
SIZES = [1e4, 1e6, 1e8, 1e10, 1e12]
LINKS = ["Logit", "Probit"]


def sample(size, noise=1.0):
    """The first row holds the outlier, and is above the threshold of 0, as its X suggests."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(N, 2))
    y = X.sum(axis=1) + noise * rng.normal(size=N)
    X[0, 0], y[0] = size, 1
    return X, y


def fits(X, y, link, weights=None):
    """Return coefficients, statuses and each row's last move. Weights start from the estimate."""
    span = find_span(X.T, np.ones(N))
    design, solve = span.coordinates(X.T), kernel(_core.binary_fits)
    found = solve(design, y[None], np.ones((1, N)), np.zeros(1), None, link == "Probit", 1)
    if weights is not None:
        found = solve(design, y[None], weights, np.zeros(1), found[0][0], link == "Probit", 1)
    return found[0][:, 0] @ span.to_coefficients().T, found[1][:, 0], found[2][:, 0] @ design


def peer(X, y, link, weights=None):
    family = sm.families.Binomial(getattr(sm.families.links, link)())
    return sm.GLM(1.0 * (y <= 0), sm.add_constant(X), family, var_weights=weights).fit().params


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("size", SIZES)
def test_an_outlier_that_is_predicted_well_changes_no_weighted_fit(engine, link, size):
    X, y = sample(size)
    weights = np.random.default_rng(1).exponential(size=(4, N))
    weights[0], weights[1, 0] = 1, 0
    coefficients, statuses, _ = fits(X, y, link, weights)
    assert not statuses.any()
    assert_allclose(coefficients, [peer(X[1:], y[1:], link, w[1:]) for w in weights], atol=1e-4)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("size", SIZES[2:])
def test_an_outlier_on_the_wrong_side_pins_its_slope_near_zero(engine, link, size):
    X, y = sample(-size)
    coefficients, statuses, _ = fits(X, y, link)
    assert not statuses.any()
    assert_allclose(coefficients[0], np.insert(peer(X[1:, 1], y[1:], link), 1, 0), atol=1e-4)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("size", SIZES)
def test_separation_beside_an_outlier_is_found_and_the_other_rows_are_fitted(engine, link, size):
    assert fits(*sample(size, noise=0), link)[1].tolist() == [1]
    (X, y), group = sample(size), np.arange(N) >= N - 10
    coefficients, statuses, moves = fits(np.c_[X, group], np.where(group, 1, y), link)
    assert statuses.tolist() == [1]
    assert_array_equal(moves[0] < -1e-3, group)
    assert_allclose(coefficients[0, :3], peer(X[1:-10], y[1:-10], link), atol=1e-4)


@pytest.mark.parametrize("n_separated", [1, 8, 40])
def test_rounding_in_a_cubic_of_years_does_not_hide_separation(engine, n_separated):
    years, (X, y) = np.linspace(1990, 2020, N), sample(1.0)
    group = np.arange(N) >= N - n_separated
    X = np.c_[X, years, years**2, years**3, group]
    assert fits(X, np.where(group, 1, y), "Logit")[1].tolist() == [1]


@pytest.mark.parametrize("size", SIZES)
def test_the_estimator_and_its_bootstrap_ignore_an_outlier_but_refuse_separation(engine, size):
    def fit(X, y):
        return IntervalRegressor("distribution", 0.0).fit(X, np.c_[y, y])

    X, y = sample(size)
    model = fit(X, y)
    assert_allclose(model.band_.lower, peer(X[1:], y[1:], "Logit"), atol=1e-3)
    found, moderate = (
        m.bootstrap(40, random_state=0).confidence_band(0.9) for m in (model, fit(*sample(100)))
    )
    assert_allclose(found.lower, moderate.lower, atol=0.01)
    with pytest.raises(InputError, match="separation"):
        fit(*sample(size, noise=0))
