"""Explosive draws, dummies, units, near-duplicate names and outliers."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pyident import BayesianSVAR, Contribution, RecursiveVAR, ShockSign, Sign, SignRestrictedVAR
from pyident.exceptions import (
    AccuracyWarning,
    DataWarning,
    InputError,
    RestrictionError,
    SamplingError,
)

from helpers import bayesian_uhlig, optimism, read_data, simulate_var

Y = simulate_var()
SIGNS = [Sign("s", "a", "+")]
WALK = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 2)).cumsum(0), columns=["a", "b"])


def largest_roots(model):
    size, lags, n, _ = model.coef_.shape
    companion = np.tile(np.eye(lags * n, k=-n), (size, 1, 1))
    companion[:, :n] = np.concatenate(list(model.coef_.swapaxes(0, 1)), axis=2)
    return np.abs(np.linalg.eigvals(companion)).max(axis=1)


@pytest.mark.kernel
def test_the_summary_gives_the_share_of_draws_with_a_root_above_one(engine):
    model = BayesianSVAR(SIGNS, lags=3, n_draws=203, random_state=0).fit(WALK * [1e-8, 1e8])
    share = np.mean(largest_roots(model) >= 1)
    assert 0.02 < share < 0.9
    assert f"Explosive draws  {100 * share:.3g}%" in str(model.summary())


def test_a_few_explosive_draws_do_not_move_the_historical_decomposition():
    model, data = bayesian_uhlig(trend="c", random_state=3)
    plain = model.fit(data).historical_decomposition()[:, :, 5, 0].mean(axis=0)
    frame = model.to_frame("historical_decomposition")
    own = frame.xs(("fed_funds", "monetary"), level=("variable", "part"))
    assert np.abs(plain).max() > 100
    assert np.all(np.abs(own["mean"] - own["median"]) < 0.1 * (own.upper - own.lower) + 0.05)
    totals = frame["mean"].to_numpy().reshape(*data[12:].shape, -1).sum(axis=2)
    assert_allclose(totals, data[12:], atol=1e-6)
    drawn = model.plot_historical_decomposition(variable="fed_funds").lines[0].get_ydata()
    baseline = frame["mean"].xs(("fed_funds", "baseline"), level=("variable", "part"))
    assert_allclose(drawn, data.fed_funds[12:] - baseline.to_numpy(), atol=1e-6)


def test_nor_do_they_move_the_means_of_distant_responses():
    model = BayesianSVAR(SIGNS, lags=2, horizon=200, random_state=0).fit(WALK)
    assert np.abs(model.irf_.mean(axis=0)).max() > 100
    assert model.to_frame()["mean"].abs().max() < 3
    band = model.robust(300).mean_band()
    assert np.abs([band.lower, band.upper]).max() < 3
    assert largest_roots(model)[model.median_target()] < 1


def test_stable_draws_all_count_in_a_mean():
    model = BayesianSVAR(SIGNS, lags=2, horizon=60, stable=True, random_state=0).fit(WALK)
    assert_allclose(model.to_frame()["mean"], model.irf_.mean(axis=0).ravel(), atol=1e-12)


def test_exogenous_regressors_have_a_part_of_their_own():
    x = np.random.default_rng(0).standard_normal(240)
    model = RecursiveVAR(lags=1).fit(Y.assign(a=Y.a + 2 * x), exog=x)
    expected = np.outer(x[1:], model.exog_coef_)
    for t in range(1, 239):
        expected[t] += model.coef_[0] @ expected[t - 1]
    parts, joined = (
        model.historical_decomposition(split_exog=True),
        model.historical_decomposition(),
    )
    assert_allclose(parts[..., -2], expected, atol=1e-10)
    assert_allclose(parts[..., -2:].sum(axis=-1), joined[..., -1])
    assert_array_equal(parts[..., :-2], joined[..., :-1])

    posterior = BayesianSVAR(SIGNS, lags=1, random_state=0).fit(Y.assign(a=Y.a + 2 * x), exog=x)
    means = posterior.to_frame("historical_decomposition")["mean"].xs("exogenous", level="part")
    assert_allclose(means, expected.ravel(), atol=0.05)
    legend = posterior.plot_historical_decomposition().get_legend()
    assert "exogenous" in [text.get_text() for text in legend.get_texts()]


@pytest.mark.parametrize("estimator", [SignRestrictedVAR, BayesianSVAR])
@pytest.mark.parametrize(
    ("first", "second"),
    [("mp", "MP"), ("oil supply", "oil_supply"), ("mp", "mp "), (1, "1"), ("monetary", "monetry")],
)
def test_two_spellings_of_a_shock_are_warned_of(estimator, first, second):
    with pytest.warns(DataWarning, match="two shocks, but look like one name"):
        estimator([Sign(first, "a", "+"), Sign(second, "b", "+")], n_draws=10).fit(Y)


@pytest.mark.parametrize(
    "names", [("AD", "AS"), ("demand 1", "demand 2"), ("shock1", "shock11"), ("tax+", "tax-")]
)
def test_names_that_differ_by_design_are_two_shocks(names):
    assert BayesianSVAR({name: {"a": "+"} for name in names}, n_draws=5).fit(Y).irf_.shape[3] == 2


@pytest.mark.parametrize(
    ("estimator", "options"),
    [(SignRestrictedVAR, {}), (BayesianSVAR, {}), (BayesianSVAR, {"prior": "minnesota"})],
)
def test_a_narrative_about_a_period_with_a_dummy_is_refused(estimator, options):
    def fit(narrative):
        model = estimator([*SIGNS, narrative], n_draws=10, random_state=0, **options)
        return model.fit(Y, exog=Y.index == "1980Q1")

    for narrative in ShockSign("s", "1980Q1", "+"), Contribution("s", "a", "1980Q1"):
        with pytest.raises(RestrictionError, match="dummy"):
            fit(narrative)
    with pytest.warns(DataWarning, match="spans a period"):
        fit(Contribution("s", "a", "1979Q4", "1980Q2"))
    fit(ShockSign("s", "1980Q2", "+"))


@pytest.mark.parametrize("name", ["stock_prices", "consumption", "real_interest_rate"])
def test_units_that_drive_the_weights_for_zeros_are_warned_of(name):
    model, data = optimism(random_state=0)
    assert "depend on the units" in str(model.fit(data).summary())
    mixed = data.assign(**{name: 100 * data[name]})
    with pytest.warns(AccuracyWarning, match=f'units of the series drive .* "{name}"'):
        model.fit(mixed)
    shares = [model.set_params(standardize=True).fit(Y).fevd() for Y in (data, mixed)]
    assert_allclose(*shares, atol=1e-8)


@pytest.mark.parametrize("n_rows", [240, 12])
def test_the_minnesota_prior_does_not_hide_an_identity(n_rows):
    model, data = BayesianSVAR("recursive", lags=2, prior="minnesota"), Y[:n_rows]
    with pytest.raises(InputError, match='"sum" is an exact linear combination of "a" and "b"'):
        model.fit(data.assign(sum=data.a + data.b))
    with pytest.warns(DataWarning, match="nearly collinear"):
        model.fit(data.assign(sum=(data.a + data.b).round(4)))


@pytest.mark.parametrize(("row", "columns"), [(0, [2]), (100, [2]), (239, [2]), (100, [0, 1, 2])])
def test_a_code_for_a_missing_value_is_named(row, columns):
    data = Y.copy()
    data.iloc[row, columns] = -99_999
    for model in RecursiveVAR(), BayesianSVAR(SIGNS, prior="minnesota", horizon=2):
        with pytest.warns(DataWarning, match=rf"outlier: -99999 at {Y.index[row]} \(row {row}\)"):
            model.fit(data)


@pytest.mark.parametrize("name", ["us_macro", "lenza_primiceri", "monetary", "oil", "us35"])
def test_real_series_have_no_gross_outlier(name):
    data = read_data(f"{name}.csv", index_col=0)
    assert RecursiveVAR(lags=1).fit(data).irf_.shape[1] == data.shape[1]


@pytest.mark.filterwarnings("ignore:Column .* has an outlier")
def test_a_bootstrap_that_blows_up_names_the_root():
    data = Y.copy()
    data.iloc[-1, 2] = 999_999
    with pytest.raises(SamplingError, match="explosive, with a root of"):
        RecursiveVAR(random_state=0).fit(data).bootstrap(50)


def test_a_contribution_at_every_period_of_a_window_is_one_restriction_for_each():
    """This is how the manual translates a narrative of bsvarSIGNs."""
    window = [Contribution("s", "a", 100, end) for end in (100, 101, 102)]
    options = {"lags": 1, "n_draws": 50, "random_state": 0}
    for restrictions, holds in (window, True), (window[-1:], False):
        model = BayesianSVAR([*SIGNS, *restrictions], **options).fit(Y[["a", "b"]])
        residual = (
            Y.a.iloc[100] - model.intercept_[:, 0] - model.coef_[:, 0, 0] @ Y.to_numpy()[99, :2]
        )
        own = model.irf_[:, 0, 0, 0] * model.shocks()[:, 99, 0]
        assert np.all(np.abs(own) >= np.abs(residual - own)) == holds
