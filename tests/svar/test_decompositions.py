"""Decompositions from a date or of changes, policy rules, and the range of variance shares."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pyident import BayesianSVAR, Coefficient, RecursiveVAR, SignRestrictedVAR
from pyident.exceptions import InputError

from helpers import lagged, simulate_var

DATA = simulate_var(3, 80)
OPTIONS = {"lags": 2, "horizon": 9, "random_state": 0}


def test_a_decomposition_from_a_date_has_only_the_shocks_since():
    model = RecursiveVAR(**OPTIONS).fit(DATA)
    parts, shocks = model.historical_decomposition("1977Q3"), model.shocks()[-10:]
    expected = [np.einsum("hij,hj->ij", model.irf_[: t + 1], shocks[t::-1]) for t in range(10)]
    assert_allclose(parts[..., :3], expected, atol=1e-12)
    assert_allclose(parts.sum(axis=2), DATA[-10:])


@pytest.mark.parametrize(("transform", "lag"), [("diff", 1), ("yoy", 4), (6, 6)])
@pytest.mark.parametrize("start", [None, "1961Q1", "1975Q1"])
def test_the_parts_of_a_change_add_up_to_it(transform, lag, start):
    model = BayesianSVAR({"s": {"a": "+"}}, n_draws=20, **OPTIONS).fit(DATA)
    expected = DATA.diff(lag)[2:].dropna().loc[start:]
    parts = model.historical_decomposition(start, transform)
    assert_allclose(parts.sum(axis=3), [expected] * 20, atol=1e-10)
    levels = model.historical_decomposition(start)
    assert_allclose(parts[:, -1], levels[:, -1] - levels[:, -1 - lag], atol=1e-10)
    frame = model.to_frame("historical_decomposition", start=start, transform=transform)
    assert frame.index[0][0] == str(expected.index[0])
    axes = model.plot_historical_decomposition(start=start, transform=transform)
    assert axes.get_ylabel().startswith("a, ")


def test_the_last_recursive_equation_is_the_regression_on_the_other_variables():
    model, (X, y) = RecursiveVAR(**OPTIONS).fit(DATA), lagged(DATA, 2)
    rule = np.linalg.lstsq(np.hstack([y[:, :2], X]), y[:, 2])[0]
    found = [model.structural_coefficients(lag, solve_for={"c": "c"})[2] for lag in range(3)]
    assert_allclose(np.concatenate(found), np.insert(rule[:8], 2, 0), atol=1e-12)
    assert_allclose(model.structural_coefficients() @ model.irf_[0], np.eye(3), atol=1e-12)
    with pytest.raises(InputError, match="cannot be solved"):
        model.structural_coefficients(solve_for={"a": "c"})


def test_drawn_coefficients_meet_their_restrictions_and_give_the_shocks():
    rule = [Coefficient("m", "c", "+"), Coefficient("m", "a", "-"), Coefficient("m", "b", 0)]
    model = BayesianSVAR(rule, n_draws=50, **OPTIONS).fit(DATA)
    found = model.structural_coefficients()
    assert_allclose(found[:, 0, 1], 0, atol=1e-12)
    assert_allclose(model.residuals_ @ found.mT, model.shocks(), atol=1e-12)
    assert model.to_frame("structural_coefficients", solve_for="c").loc["m", "a"].min() > 0


@pytest.mark.kernel
def test_the_range_of_variance_shares_is_that_of_the_draws(engine):
    signs = {"s": {"a": "+", "b": 0}, "t": {"a": "-", "c": "+"}}
    model = SignRestrictedVAR(signs, n_draws=3000, cumulative="c", **OPTIONS).fit(DATA)
    whole = RecursiveVAR(cumulative="c", **OPTIONS).fit(DATA).irf_
    shares = np.cumsum(model.sample(3000) ** 2, 1) / np.sum(whole**2, 2, keepdims=True).cumsum(0)
    assert_allclose(model.fevd().lower, shares.min(axis=0), atol=1e-12)
    assert_allclose(model.fevd().upper, shares.max(axis=0), atol=1e-12)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (DATA, {"start": "2020Q1"}, "In start: .*2020Q1"),
        (DATA, {"transform": "log"}, "transform must be"),
        (DATA.to_numpy(), {"transform": "yoy"}, "needs dates"),
    ],
)
def test_a_bad_window_is_explained(data, options, message):
    with pytest.raises(InputError, match=message):
        RecursiveVAR(**OPTIONS).fit(data).historical_decomposition(**options)
