"""The engine, through IntervalRegressor and BestLinearApproximation."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from linearmodels.iv import IV2SLS
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog
from sklearn.linear_model import LinearRegression, QuantileRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, SplineTransformer

from pyident import BestLinearApproximation, IntervalRegressor
from pyident.exceptions import AccuracyWarning, InputError

from helpers import quantile_lp, read_data, simulate_brackets, with_ones

X, Y, EXACT = simulate_brackets()
DIRECTIONS = np.random.default_rng(0).standard_normal((6, 3))


def support_by_lp(to_coefficients, ends, directions=DIRECTIONS):
    return [-linprog(-q @ to_coefficients, bounds=ends).fun for q in directions]


def assert_is_point(model, expected, **tolerances):
    assert_allclose(model.band_.lower, expected, **tolerances)
    assert_allclose(model.band_.upper, expected, **tolerances)


def test_the_checked_bounds_on_income_in_the_gss(engine):
    data = read_data("gss_income_brackets.csv")
    college = data.degree.isin(["Bachelor", "Graduate"])
    X = pd.DataFrame({"female": data.gender == "Female", "college": college, "age": data.age})
    y = np.log(data[["income_from", "income_to"]].clip(lower=1))
    band = IntervalRegressor(y_range=np.log([100, 500_000])).fit(X, y).band_
    assert_allclose(band.lower, [9.362513, -0.775536, 0.620586, 0.001323], atol=5e-7)
    assert_allclose(band.upper, [10.229396, -0.204075, 1.182939, 0.019517], atol=5e-7)
    assert band.axes == {"coefficient": ("intercept", "female", "college", "age")}


def test_support_values_equal_a_linear_programs(engine):
    weights = np.random.default_rng(1).uniform(0.2, 3, len(X))
    shape = IntervalRegressor().fit(X, Y, sample_weight=weights).identified_set_
    x = with_ones(X)
    least_squares = np.linalg.solve(x.T * weights @ x, x.T * weights)
    assert_allclose(shape.support(DIRECTIONS), support_by_lp(least_squares, Y), rtol=1e-10)
    assert least_squares @ EXACT in shape


def test_many_rows_give_the_closed_form_for_each_coefficient():
    X, y, _ = simulate_brackets(40_000)
    terms = np.linalg.pinv(with_ones(X))[..., None] * y
    band = IntervalRegressor().fit(X, y).band_
    assert_allclose(band.lower, terms.min(axis=2).sum(axis=1), rtol=1e-10)
    assert_allclose(band.upper, terms.max(axis=2).sum(axis=1), rtol=1e-10)


@pytest.mark.parametrize("n_instruments", [2, 4])
def test_with_instruments_the_set_is_that_of_two_stage_least_squares(n_instruments):
    rng = np.random.default_rng(2)
    Z = 3 * np.tile(X, n_instruments // 2) + rng.normal(size=(len(X), n_instruments))
    projected = with_ones(Z) @ np.linalg.lstsq(with_ones(Z), with_ones(X))[0]
    shape = IntervalRegressor().fit(X, Y, Z=Z).identified_set_
    assert_allclose(shape.support(DIRECTIONS), support_by_lp(np.linalg.pinv(projected), Y))
    peer = IV2SLS(EXACT, np.ones(len(X)), X, Z).fit()
    exact = IntervalRegressor(basis=PolynomialFeatures(2)).fit(X, EXACT, Z=Z)
    assert_is_point(exact, peer.params)
    assert_allclose(exact.bootstrap(random_state=0).std_errors[:, 0], peer.std_errors, rtol=0.15)


@pytest.mark.parametrize("functional", ["mean", "quantile", "distribution"])
def test_a_first_stage_on_a_basis_equals_one_made_by_hand(engine, functional):
    basis = PolynomialFeatures(2)
    terms, at = basis.fit_transform(X), {"quantile": 0.3, "distribution": 1.0}.get(functional)
    fit = {
        "mean": lambda end: np.linalg.lstsq(terms, end)[0],
        "quantile": lambda end: quantile_lp(terms, end, 0.3)[1],
        "distribution": lambda end: sm.Probit(end <= 1, terms).fit(disp=0, tol=1e-12).params,
    }[functional]
    ends = np.sort(np.column_stack([terms @ fit(end) for end in Y.T]))
    model = IntervalRegressor(functional, at, basis=basis, link="probit").fit(X, Y)
    assert_allclose(model.fitted_bounds(), ends, atol=1e-8)
    expected = support_by_lp(np.linalg.pinv(with_ones(X)), ends)
    assert_allclose(model.identified_set_.support(DIRECTIONS), expected, atol=1e-8)


def test_exact_outcomes_give_the_ordinary_regressions(engine):
    x, at = with_ones(X), [0.52, 0.1, 0.5]
    assert_is_point(IntervalRegressor().fit(X, EXACT), sm.OLS(EXACT, x).fit().params)
    splined = IntervalRegressor(basis=SplineTransformer()).fit(X, np.c_[EXACT, EXACT])
    assert_is_point(splined, sm.OLS(EXACT, x).fit().params)
    quantiles = IntervalRegressor("quantile", at).fit(X, EXACT)
    assert_is_point(quantiles, [quantile_lp(x, EXACT, q)[1] for q in at], atol=1e-9)
    logit = sm.Logit(EXACT <= 1, x).fit(disp=0).params
    assert_is_point(IntervalRegressor("distribution", 1).fit(X, EXACT), logit, atol=1e-8)


def test_quantile_bounds_that_cross_are_sorted():
    at = np.arange(0.4, 0.6, 0.01)
    raw = IntervalRegressor("quantile", at, rearrange=False).fit(X, Y).fitted_bounds()
    assert np.diff(raw, axis=0).min() < 0
    model = IntervalRegressor("quantile", at[::-1]).fit(X, Y)
    assert_allclose(model.fitted_bounds()[::-1], np.sort(raw, axis=0), atol=1e-10)
    assert model.band_.sel(quantile=0.47).shape == (3,)


def test_censored_durations_bound_the_chance_of_having_ended():
    rng = np.random.default_rng(0)
    group, spells = rng.integers(0, 2, 400), rng.exponential(size=400)
    seen = np.minimum(spells, rng.uniform(0, 4, 400))
    y = np.column_stack([seen, np.where(seen < spells, np.inf, seen)])
    model = IntervalRegressor("distribution", [0.5, 2], scale="probability").fit(group[:, None], y)
    expected = [[np.mean(y[group == g, ::-1] <= t, axis=0) for g in (0, 1)] for t in (0.5, 2)]
    assert_allclose(model.predict_interval([[0], [1]]), expected, atol=1e-9)


def test_separation_is_an_error_for_an_index_and_exact_for_a_probability():
    group = np.arange(100) % 2
    y = np.where(group, 5, np.arange(100) % 4)
    with pytest.raises(InputError, match=r"y ≤ 1 .* separation.*probability"):
        IntervalRegressor("distribution", 1).fit(group[:, None], y)
    model = IntervalRegressor("distribution", 1, scale="probability").fit(group[:, None], y)
    assert_is_point(model, [0.5, -0.5], atol=1e-9)
    assert model.bootstrap(99, random_state=0).n_failed == 0


@pytest.mark.parametrize("basis", [None, PolynomialFeatures(2)])
def test_an_open_bracket_makes_only_the_ends_that_it_reaches_infinite(basis):
    group, y = np.arange(len(Y)) % 2, Y.copy()
    y[1, 1] = np.nan
    with pytest.warns(AccuracyWarning, match="upper bound is infinite in 1 of the .*y_range"):
        model = IntervalRegressor(basis=basis).fit(group[:, None], y)
    (low, high), (other, _) = Y[group == 0].mean(axis=0), Y[group == 1].mean(axis=0)
    assert_allclose([model.band_.lower, model.band_.upper], [[low, other - high], [high, np.inf]])
    band = model.bootstrap(99, random_state=0).confidence_band(uniform=True)
    assert_array_equal(np.isfinite([band.lower, band.upper]), [[True, True], [True, False]])
    assert [low, 1e9] in model.identified_set_
    with pytest.raises(InputError, match="unbounded"):
        model.predict([[1]])


def test_a_median_is_not_moved_by_a_few_open_brackets():
    y, is_open = Y.copy(), np.arange(len(Y)) % 10 == 0
    y[is_open, 1] = np.inf
    band = IntervalRegressor("quantile").fit(X, y).band_
    closed = IntervalRegressor("quantile", y_range=(None, 50)).fit(X, y).band_
    assert_allclose([band.lower, band.upper], [closed.lower, closed.upper])


def test_predictions_and_contrasts_are_support_values():
    model = IntervalRegressor().fit(pd.DataFrame(X, columns=["a", "b"]), Y)
    x = with_ones(X[:4])
    ends = np.array([support_by_lp(np.linalg.pinv(with_ones(X)), Y, s * x) for s in (-1, 1)])
    assert_allclose(model.predict_interval(X[:4]), ends.T * [-1, 1])
    assert_allclose(model.predict(X[:4]), (ends[1] - ends[0]) / 2)
    by_name = model.contrast({"intercept": 1, "a": X[0, 0], "b": X[0, 1]}).band
    assert_allclose([by_name.lower, by_name.upper], ends[:, 0] * [-1, 1])
    assert_allclose(model.gap(X + np.array([1, 0]), X).band.upper, model.band_.upper[1])


def test_any_two_regressors_give_the_set_between_their_predictions():
    lower = make_pipeline(PolynomialFeatures(2), LinearRegression())
    model = BestLinearApproximation(lower, lower).fit(X, Y)
    own = IntervalRegressor(basis=PolynomialFeatures(2)).fit(X, Y)
    assert_allclose(model.band_.lower, own.band_.lower)
    bands = [m.bootstrap(39, random_state=1).confidence_band(0.9) for m in (model, own)]
    assert_allclose(bands[0].upper, bands[1].upper)

    quartiles = [QuantileRegressor(quantile=q, alpha=0) for q in (0.25, 0.75)]
    model = BestLinearApproximation(*quartiles).fit(X, EXACT)
    ends = np.column_stack([r.fit(X, EXACT).predict(X) for r in quartiles])
    expected = support_by_lp(np.linalg.pinv(with_ones(X)), ends)
    assert_allclose(model.identified_set_.support(DIRECTIONS), expected)
    with pytest.warns(AccuracyWarning, match="cross for 100% .* refute"):
        BestLinearApproximation(*quartiles[::-1]).fit(X, EXACT)
