"""Forecasts and scenarios, against the normal distribution that one draw implies."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from pyident import BayesianSVAR
from pyident.exceptions import InputError
from pyident.svar import NormalInverseWishart, Pandemic

from helpers import simulate_var

DATA = simulate_var(3, 60)
A = np.array([[0.5, 0.2, 0.0], [-0.1, 0.6, 0.1], [0.3, 0.0, 0.4]])
L = np.array([[1.0, 0.0, 0.0], [0.5, 0.8, 0.0], [-0.3, 0.4, 0.6]])
SIZE, STEPS = 8000, 3
# The path is MEAN + EFFECTS @ shocks, both by period and then by variable.
POWERS = [np.linalg.matrix_power(A, h) for h in range(STEPS + 1)]
MEAN = np.concatenate(
    [POWERS[h + 1] @ DATA.iloc[-1] + sum(POWERS[: h + 1]) @ [1, 1, 1] for h in range(STEPS)]
)
EFFECTS = np.block(
    [[POWERS[abs(t - s)] @ L * (s <= t) for s in range(STEPS)] for t in range(STEPS)]
)


def pinned(data=DATA):
    prior = NormalInverseWishart(np.vstack([A.T, np.ones(3)]), 1e-14, 1e12 * L @ L.T, 1e12)
    model = BayesianSVAR("recursive", lags=1, horizon=0, prior=prior, n_draws=SIZE, random_state=0)
    return model.fit(data)


def assert_normal(forecast, mean, covariance):
    draws, spreads = forecast.draws.reshape(SIZE, -1), np.sqrt(np.abs(np.diag(covariance))) + 1e-6
    assert np.abs((draws.mean(axis=0) - mean) / spreads).max() < 4 / np.sqrt(SIZE)
    assert np.abs((np.cov(draws.T) - covariance) / np.outer(spreads, spreads)).max() < 0.06


def met_by(rows, values, columns):
    """Return the mean and the covariance when these shocks change as little as they can."""
    inverse = np.zeros((9, len(values)))
    inverse[columns] = np.linalg.pinv((rows @ EFFECTS)[:, columns])
    rest = EFFECTS @ (np.eye(9) - inverse @ rows @ EFFECTS)
    return MEAN + EFFECTS @ inverse @ (values - rows @ MEAN), rest @ rest.T


@pytest.mark.kernel
def test_paths_have_the_distribution_of_the_formulas(engine):
    model, rows, values = pinned(), np.eye(9)[[2, 5]], np.array([4.0, 3.0])
    assert_normal(model.forecast(STEPS), MEAN, EFFECTS @ EFFECTS.T)
    conditions = {"c": [4.0, 3.0, None]}
    found = model.forecast(STEPS, conditions=conditions)
    assert_normal(found, *met_by(rows, values, slice(None)))
    gaps = values - rows @ MEAN
    distance = gaps @ np.linalg.solve(rows @ EFFECTS @ EFFECTS.T @ rows.T, gaps)
    assert found.pvalue == pytest.approx(stats.chi2.sf(distance, 2), rel=1e-3)
    scenario = model.forecast(STEPS, conditions=conditions, shocks=["b"])
    assert_normal(scenario, *met_by(rows, values, [1, 4, 7]))
    assert_allclose(scenario.shocks[..., ::2], model.forecast(STEPS).shocks[..., ::2], atol=1e-9)
    assert_allclose(
        scenario.draws.reshape(SIZE, -1),
        MEAN + scenario.shocks.reshape(SIZE, -1) @ EFFECTS.T,
        atol=1e-3,
    )


def test_a_ragged_edge_is_a_condition_on_the_first_step():
    ragged = pd.concat([DATA, pd.DataFrame({"b": [2.0]}, [DATA.index[-1] + 1])])
    model = pinned(ragged)
    assert model.dates_[-1] == "1974Q4"
    forecast = model.forecast(STEPS)
    assert forecast.dates == ["1975Q1", "1975Q2", "1975Q3"]
    assert_normal(forecast, *met_by(np.eye(9)[[1]], np.array([2.0]), slice(None)))
    assert forecast.pvalue == 1
    with pytest.raises(InputError, match=r"contradict each other: the published .b. = 2 at 1975Q1"):
        model.forecast(STEPS, conditions={"b": [3.0]})


@cache
def fitted(**options):
    signs = {"s": {"a": "+", "b": 0}}
    return BayesianSVAR(signs, lags=2, n_draws=300, random_state=0, **options).fit(DATA)


def test_growth_rates_are_those_of_the_levels_and_can_be_conditioned_on():
    model = fitted()
    levels = model.forecast(6).draws
    whole = np.concatenate([np.broadcast_to(DATA[-4:], (len(levels), 4, 3)), levels], axis=1)
    found = model.forecast(6, transform={"a": "yoy", "b": "annualized"}).draws
    assert_allclose(found[..., 0], levels[..., 0] - whole[:, :6, 0])
    assert_allclose(found[..., 1], 4 * np.diff(whole[:, 3:, 1]))
    assert_array_equal(found[..., 2], levels[..., 2])
    held = model.forecast(6, conditions={("a", "yoy"): 2.0}, transform="yoy")
    assert_allclose(held.draws[..., 0], 2.0)
    assert_array_equal(held.weights, model.weights_)


@pytest.mark.parametrize(
    "conditions",
    [
        {"a": {"1975Q2": 1.0}},
        {0: [np.nan, 1]},
        {"a": pd.Series([1.0], pd.PeriodIndex(["1975Q2"], freq="Q"))},
        pd.DataFrame({"a": [np.nan, 1.0]}),
        pd.DataFrame({"a": [1.0]}, pd.PeriodIndex(["1975Q2"], freq="Q")),
    ],
)
def test_every_way_to_write_a_condition_is_read_alike(conditions):
    expected = fitted().forecast(3, conditions={"a": [None, 1.0]}).draws
    assert_array_equal(fitted().forecast(3, conditions=conditions).draws, expected)


def test_trends_and_exogenous_regressors_go_on():
    x = pd.DataFrame({"x": np.sin(np.arange(60.0))}, DATA.index)
    data = DATA / 100 + np.outer(np.arange(60) + 5 * x.x, [1, 2, 3])
    model = BayesianSVAR("recursive", lags=1, trend="ct", random_state=0).fit(data, exog=x)
    median = np.median(model.forecast(2, exog=pd.DataFrame({"x": [1.0, -1.0]})).draws, axis=0)
    assert_allclose(median, np.outer([65, 56], [1, 2, 3]), atol=0.1)
    with pytest.raises(InputError, match='future values of "x"'):
        model.forecast(2)


def test_revising_the_parameters_matches_the_draws_that_come_near_the_conditions():
    model = BayesianSVAR("recursive", lags=1, n_draws=100_000, horizon=0, random_state=0)
    free = model.fit(DATA[:14]).forecast(2).draws
    value = np.quantile(free[:, 0, 0], 0.97)
    near = free[np.abs(free[:, 0, 0] - value) < 0.15, 1, 0]
    found = model.forecast(2, conditions={"a": [value]}, revise_parameters=True)
    assert found.weights @ found.draws[:, 1, 0] == pytest.approx(
        near.mean(), abs=4 * stats.sem(near)
    )


def test_the_future_is_as_volatile_as_the_end_of_the_sample():
    data = DATA.copy()
    data.iloc[-3:] += 8 * np.random.default_rng(0).standard_normal((3, 3))
    for volatility in Pandemic("1974Q2"), "stochastic":
        model = BayesianSVAR(
            "recursive", lags=1, volatility=volatility, n_draws=200, random_state=0
        )
        band = model.fit(data).forecast(1).credible_band(0.68)
        assert (band.upper - band.lower > 5).all()


def test_a_forecast_is_read_like_any_result():
    forecast = fitted().forecast(4, conditions={"a": [9.0]}, shocks="s")
    assert forecast.to_frame(0.9).loc["1975Q1", "a"].tolist() == [9.0] * 3
    assert forecast.credible_band(0.9, "joint").shape == (4, 3)
    assert "need unusual shocks" in str(forecast)
    assert len(fitted().forecast(4).plot(forecast.plot(label="scenario"))) == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"conditions": {"a": [1, 2], ("a", "diff"): [None, 5]}}, "contradict each other"),
        ({"conditions": {"b": [1]}, "shocks": "s"}, "cannot meet.*unaffected"),
        ({"conditions": {"a": [1], "c": [1]}, "shocks": "s"}, "more conditions by then"),
        ({"conditions": {"a": [1] * 4}}, "Raise steps"),
        ({"conditions": {"a": {"1974Q4": 1}}}, "1974Q4"),
        ({"conditions": {"rate": 1}}, '"rate"'),
        ({"conditions": {"a": 1}, "shocks": "t"}, '"t"'),
        ({"shocks": "s"}, "needs conditions"),
        ({"exog": np.ones(3)}, "no exogenous"),
    ],
)
def test_bad_conditions_are_explained(options, message):
    with pytest.raises(InputError, match=message):
        fitted().forecast(3, **options)


def test_a_scenario_less_its_baseline_is_the_response_to_the_added_shock():
    data = simulate_var(3, 80)
    model = BayesianSVAR("recursive", lags=1, horizon=2, n_draws=50, random_state=0).fit(data)
    baseline, scenario = model.forecast(3), model.forecast(3, conditions={"b": [1.0]}, shocks="b")
    effect = scenario - baseline
    assert_allclose(effect.draws, model.irf_[..., 1] * effect.shocks[:, :1, 1:2], atol=1e-10)
    assert "less its baseline" in str(effect)
    assert len(effect.plot().ravel()) >= 3
    for other, cause in [
        (model.forecast(2), "the same steps"),
        (model.forecast(3, random_state=1), "one random_state"),
        (model.forecast(3, transform="diff"), "the same transform"),
        (model.forecast(3, conditions={"b": [1.0]}, revise_parameters=True), "draws alike"),
    ]:
        with pytest.raises(InputError, match=cause):
            scenario - other


def test_one_number_is_a_condition_only_where_nothing_is_published():
    data = simulate_var(3, 80)
    data.iloc[-1, 0] = np.nan
    model = BayesianSVAR("recursive", lags=1, n_draws=20, random_state=0).fit(data)
    path = model.forecast(3, conditions={"b": 0.5}).draws[0, :, 1]
    assert_allclose(path, [data.b.iloc[-1], 0.5, 0.5])
