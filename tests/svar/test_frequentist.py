"""The bootstrap, the delta method, and the coverage of what they give."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pyident
from pyident import (
    Coefficient,
    Ratio,
    RecursiveVAR,
    ShockSign,
    Sign,
    SignRestrictedVAR,
    Zero,
    _core,
)
from pyident.exceptions import InputError

from helpers import KnownVAR, simulate_var, three

DATA = simulate_var(3, 150)


@pytest.mark.kernel
@pytest.mark.parametrize("trend", ["n", "c", "ct"])
def test_a_bootstrap_draw_is_a_refit_to_resampled_data(trend):
    data = DATA.to_numpy().cumsum(axis=0) + 500
    exog = np.random.default_rng(0).standard_normal((150, 1))
    model = RecursiveVAR(lags=3, horizon=5, trend=trend, random_state=0).fit(data, exog=exog)
    draws = model.bootstrap(20, method="percentile").draws
    rows = (147 * _core.uniforms(pyident._kernels.random.draw_seed(0), 1, 147 * 8)).astype(int)[
        5::8
    ]
    errors = (model.residuals_ - model.residuals_.mean(0)) * np.sqrt(
        147 / (137 - len(trend.strip("n")))
    )
    for t in range(3, 150):
        fixed = model.intercept_ + model.trend_coef_ * (t + 1) + model.exog_coef_ @ exog[t]
        data[t] = (
            fixed + sum(model.coef_[i] @ data[t - 1 - i] for i in range(3)) + errors[rows[t - 3]]
        )
    assert_allclose(draws[13], model.fit(data, exog=exog).irf_, atol=1e-7)


def test_the_engines_agree_in_distribution_and_threads_change_nothing():
    model = RecursiveVAR(lags=2, horizon=3, random_state=0, n_jobs=1).fit(DATA)
    draws = model.bootstrap(2001).draws
    assert_array_equal(model.set_params(n_jobs=3).bootstrap(2001).draws, draws)
    found = []
    for engine in "native", "reference":
        with pyident.config_context(engine=engine):
            plain, studentised = model.bootstrap(2001, method="percentile"), model.bootstrap(2001)
        # Each engine's estimate of the bias has its own noise.
        found.append(
            np.hstack([plain.draws, studentised.draws - studentised.estimate, studentised._t])[
                :, :, 2
            ]
        )
    assert stats.ks_2samp(*found).pvalue.min() > 1e-4


def test_the_wald_region_of_the_paper():
    _, data = three()
    bootstrap = (
        RecursiveVAR(lags=4, horizon=16, random_state=0)
        .fit(data)
        .bootstrap(2000, method="percentile")
    )
    region = bootstrap.wald_region(0.68, "prices", "rate")
    assert region.draws.shape == (1360, 17)
    assert region.iso_draw_curve(bound="paper").balanced == pytest.approx(0.137722, abs=1e-6)
    gaps = (bootstrap.draws - bootstrap.estimate)[:, 1:, 0, 2]
    wald = np.sum(gaps * np.linalg.solve(gaps.T @ gaps / 2000, gaps.T).T, axis=1)
    assert_array_equal(region.draws, bootstrap.draws[wald <= np.sort(wald)[1359], :, 0, 2])
    assert region.contains(region.draws).all()
    assert region.estimate + np.eye(17)[0] not in region
    assert region.plot().get_xlabel() == "Horizon"
    assert bootstrap.plot().shape == (3, 3)
    with pytest.raises(InputError, match="too few for the covariance"):
        RecursiveVAR().fit(DATA).bootstrap(50).wald_region()


def test_the_wald_region_covers():
    truth, covered = KnownVAR(), []
    for seed in range(200):
        model = RecursiveVAR(lags=1, horizon=1, n_jobs=1, random_state=seed).fit(
            truth.sample(400, seed)
        )
        covered.append(truth.responses(1)[:, 1, 0] in model.bootstrap(400).wald_region(0.68, 1, 0))
    assert np.mean(covered) == pytest.approx(0.68, abs=0.1)  # three standard errors


def test_the_nested_critical_value_is_chi_square_in_a_long_sample():
    model = RecursiveVAR(lags=1, horizon=1, n_jobs=1, random_state=0)
    bootstrap = model.fit(KnownVAR().sample(1000, 0)).bootstrap(150, method="percentile")
    region = bootstrap.wald_region(0.68, 1, 0, n_nested=499)
    # That quantile of 499 statistics has a standard error of 0.13.
    assert region.critical_value == pytest.approx(stats.chi2(2).ppf(0.68), abs=0.4)
    paths = bootstrap.draws[:, :, 1, 0]
    assert_array_equal(region.draws, paths[region.contains(paths)])
    assert_array_equal(region.band.upper, region.draws.max(axis=0))


def test_the_nested_bootstrap_is_that_of_refits_by_hand():
    # The two use other random numbers, so this compares the share below the critical value.
    data, rng = KnownVAR(0.97).sample(60, 1), np.random.default_rng(0)
    data += 0.3 * np.arange(60)[:, None]
    options = {"lags": 2, "horizon": 3, "trend": "ct", "n_jobs": 1, "random_state": rng}
    model = RecursiveVAR(**options).fit(data)
    bootstrap, statistics = model.bootstrap(100, method="percentile"), []
    for _ in range(300):
        errors = model.residuals_[rng.integers(58, size=60)] * np.sqrt(58 / 52)
        for t in range(2, 60):
            lagged = model.coef_[0] @ data[t - 1] + model.coef_[1] @ data[t - 2]
            data[t] = model.intercept_ + model.trend_coef_ * (t + 1) + lagged + errors[t]
        own = RecursiveVAR(**options).fit(data).bootstrap(100, method="percentile")
        gaps, gap = ((x - own.estimate)[..., 0, 0] for x in (own.draws, model.irf_))
        statistics.append(gap @ np.linalg.solve(gaps.T @ gaps / 100, gap))
    nested = bootstrap.wald_region(0.8, 0, 0, n_nested=499).critical_value
    assert np.mean(np.less_equal(statistics, nested)) == pytest.approx(0.8, abs=0.09)
    assert nested > bootstrap.wald_region(0.8, 0, 0).critical_value


def test_the_nested_region_ignores_units_and_threads_and_needs_enough_series():
    def region(data, n_jobs):
        model = RecursiveVAR(lags=2, horizon=2, n_jobs=n_jobs, random_state=0).fit(data)
        return model.bootstrap(80).wald_region(0.9, "a", "c", n_nested=19)

    scaled = region(DATA * [1e8, 1, 1e-8], 2)
    assert scaled.critical_value == pytest.approx(region(DATA, 1).critical_value, rel=1e-6)
    with pytest.raises(InputError, match="at least 19 resampled series"):
        RecursiveVAR(horizon=1).fit(DATA).bootstrap(80).wald_region(0.95, 0, 0, n_nested=18)


@pytest.mark.parametrize(
    "restrictions",
    [
        [Sign("s", "a", "+", range(2)), Sign("s", "b", "-")],
        [Zero("s", "a", "long_run"), Sign("s", "b", "+"), Coefficient("s", "c", "+")],
        [Zero("s", "a"), Zero("s", "b", 1), Sign("s", "c", "+")],
        [Sign("s", "a", "+"), Ratio("s", "b", "a", 0, 0.5)],
    ],
    ids=["signs", "long run", "point", "ratio"],
)
def test_standard_errors_are_the_spread_of_the_exact_ends(restrictions):
    model = SignRestrictedVAR(restrictions, lags=2, horizon=2, n_draws=0)
    data = simulate_var(3, 20_000).reset_index(drop=True)
    band, exact = (
        model.fit(data).confidence_band(2 * stats.norm.cdf(1) - 1, method="delta"),
        model.band_,
    )
    errors = np.maximum(band.upper - exact.upper, exact.lower - band.lower)
    # The same derivatives by brute force: the exact ends at nearby reduced forms.
    draws = (
        pyident.BayesianSVAR(restrictions, lags=2, horizon=2, n_draws=10, random_state=0)
        .fit(data)
        .robust(400)
    )
    spread = np.maximum(draws.lower.std(axis=0), draws.upper.std(axis=0))
    assert (errors >= 0.85 * spread).all()
    assert np.median(errors[spread > 0] / spread[spread > 0]) < 1.2


def test_the_confidence_band_respects_the_restrictions_and_knows_its_limits():
    band = SignRestrictedVAR({"s": {"a": 0, "b": "-"}}, n_draws=0).fit(DATA).confidence_band()
    assert band.lower[0, 0, 0] == band.upper[0, 0, 0] == band.upper[0, 1, 0] == 0
    for restrictions, message in [
        ({"s": {"a": "+"}, "t": {"b": "+"}}, "one restricted shock"),
        ([ShockSign("s", "1970Q1", "+")], "no theory for narrative"),
    ]:
        with pytest.raises(InputError, match=message):
            SignRestrictedVAR(restrictions, n_draws=10).fit(DATA).confidence_band()


def test_for_a_point_identified_shock_the_confidence_band_is_near_the_bootstrap():
    data = simulate_var(3, 3000).to_numpy()
    model = SignRestrictedVAR({"s": {0: 0, 1: 0, 2: "+"}}, lags=2, horizon=3, n_draws=0)
    band = model.fit(data).confidence_band(method="delta")
    recursive = RecursiveVAR(lags=2, horizon=3, random_state=0).fit(data)
    expected = recursive.bootstrap(method="percentile").confidence_band().sel(shock="y2")
    gaps = np.array([band.lower[..., 0] - expected.lower, band.upper[..., 0] - expected.upper])
    assert (np.abs(gaps) <= 0.1 * (expected.upper - expected.lower)).all()
    assert ((band.lower < 0) & (band.upper > 0)).any()


@pytest.mark.parametrize("spell", [1, 10])
def test_standard_errors_allow_for_spells_of_volatility(spell):
    # The variance h is 0.25 or 4 with mean 1, so Var(h) = 2.25 and Var(e²) = 3 × 3.25 − 1. Each
    # square shares its h with spell − 1 others, and the error of a root is half that of a variance.
    rng, n = np.random.default_rng(0), 40_000
    spreads = np.repeat(np.where(rng.uniform(size=n // spell) < 0.2, 2, 0.5), spell)
    data = spreads[:, None] * rng.standard_normal((n, 2))
    model = SignRestrictedVAR({"s": {0: "+"}}, lags=1, horizon=0, n_draws=0).fit(data)
    error = (
        model.confidence_band(2 * stats.norm.cdf(1) - 1, method="delta").upper - model.band_.upper
    )
    assert error[0, 0, 0] == pytest.approx(np.sqrt((8.75 + 2.25 * (spell - 1)) / n) / 2, rel=0.1)
