"""Proxy VARs, against the published results."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pyident import ProxyVAR, RecursiveVAR, config_context
from pyident.exceptions import AccuracyWarning, InputError

from helpers import read_data, simulate_var

DATA = simulate_var(3, 160)
SHOCK = pd.Series(RecursiveVAR(lags=2).fit(DATA).shocks()[:, 0], DATA.index[2:], name="z")
Z = SHOCK + np.random.default_rng(1).standard_normal(158)


def fit(instrument=Z, data=DATA, **options):
    return ProxyVAR(lags=2, horizon=4, random_state=0, **options).fit(data, instrument=instrument)


@pytest.mark.parametrize("cumulative", [False, True])
@pytest.mark.parametrize("level", [0.68, 0.95])
def test_the_oil_var_matches_montiel_olea_stock_and_watson(engine, level, cumulative):
    data, table = read_data("oil_proxy.csv", index_col=0), read_data("oil_proxy_expected.csv")
    z = data.pop("opec_shortfall")
    model = ProxyVAR(lags=24, cumulative=cumulative).fit(data, instrument=z)
    with pytest.warns(AccuracyWarning, match="instrument is weak"):
        delta = model.confidence_band(level, "delta")
    ar = model.confidence_band(level)
    found = [model.irf_, model.std_errors_, delta.lower, delta.upper, ar.lower, ar.upper]
    table = table[(table.level == level) & (table.cumulative == cumulative)]
    assert table.variable.unique().tolist() == model.variable_names_
    assert_allclose(np.transpose(found, (2, 1, 3, 0)).reshape(-1, 6), table.iloc[:, 4:], atol=1e-8)
    assert model.wald_statistic_ == pytest.approx(4.398794, abs=1e-6)


def test_the_first_stage_matches_gertler_and_karadi():
    data = read_data("gertler_karadi.csv", index_col=0)
    z = data.pop("ff4_surprise")
    model = ProxyVAR(lags=12, normalize=("one_year_rate", 1.0)).fit(data, instrument=z["1991-01":])
    found = model.first_stage_f_, model.effective_f_, 100 * model.first_stage_r2_
    assert_allclose(found, [21.55, 17.64, 7.76], atol=0.005)
    assert_allclose(model.irf_[0, :, 0], [1, -0.001676, 0.001476, 0.577865], atol=1e-6)
    model.fit(data, instrument=z)
    assert_allclose([model.first_stage_f_, model.effective_f_], [21.52, 17.71], atol=0.005)


def test_a_perfect_instrument_gives_its_shock_back():
    model, recursive = fit(SHOCK, normalize=("a", 0.25)), RecursiveVAR(lags=2, horizon=4).fit(DATA)
    assert_allclose(model.irf_, 0.25 * recursive.irf_[..., :1] / recursive.irf_[0, 0, 0])
    assert_allclose(model.shocks()[:, 0], SHOCK)
    assert_allclose(model.fevd(), recursive.fevd()[..., :1])
    assert_allclose(model.historical_decomposition().sum(axis=2), DATA[2:])


def test_an_instrument_is_matched_by_date_or_position_and_may_have_gaps():
    z = Z[40:].drop(Z.index[70:75])
    padded, expected = z.reindex(DATA.index), fit(z).irf_
    dated = pl.DataFrame({"date": z.index.to_timestamp().to_numpy(), "z": z.to_numpy()})
    for other in padded, padded.to_numpy(), z.to_timestamp(), z.rename(index=str), dated:
        assert_allclose(fit(other).irf_, expected)
    residuals = fit(z).residuals_[padded[2:].notna()]
    covariances = (z - z.mean()).to_numpy() @ residuals
    assert_allclose(expected[0, :, 0], covariances / covariances[0])


def test_a_useless_instrument_gives_unbounded_sets():
    model = fit(np.random.default_rng(3).standard_normal(160))
    assert model.wald_statistic_ < 3.84
    for band in model.confidence_band(), model.bootstrap(200).confidence_band():
        assert np.isinf(band.lower).sum() == np.isinf(band.upper).sum() == band.lower.size - 1
    assert not model.confidence_set(variable="b").is_bounded
    assert "too weak" in str(model.summary())
    assert model.plot().shape == (3, 1)


@pytest.mark.kernel
def test_the_bootstrap_has_the_spread_of_the_delta_method_on_any_engine_or_threads():
    model = fit(Z[20:])
    draws = model.bootstrap(1000).draws
    assert_array_equal(fit(Z[20:], n_jobs=1).bootstrap(1000).draws, draws)
    with config_context(engine="reference"):
        twin = model.bootstrap(1000).draws
    for some in draws, twin:
        assert_allclose(some.std(axis=0)[1:], model.std_errors_[1:], rtol=0.45)
    assert_allclose(twin.std(axis=0), draws.std(axis=0), rtol=0.15)


@pytest.mark.parametrize(
    ("instrument", "message"),
    [
        (None, "needs an instrument"),
        (0 * Z, "constant"),
        (Z.set_axis(Z.index + 400), "overlap"),
        (np.full(160, np.nan), "no value|overlap"),
        (DATA.a.shift(1), "exact linear function"),
        (DATA, "one series"),
    ],
)
def test_a_bad_instrument_is_explained(instrument, message):
    with pytest.raises(InputError, match=message):
        fit(instrument)
