"""The studentised block bootstrap, against refits by hand, and check_coverage."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pyident import RecursiveVAR, SignRestrictedVAR, _core
from pyident._kernels.random import draw_seed
from pyident.exceptions import AccuracyWarning, InputError
from pyident.svar._inference.residual_bootstrap import FittedSample

from helpers import KnownVAR, simulate_var, uhlig

DATA = simulate_var(3, 122).to_numpy()


def refit(data, fixed, kept):
    """Return the slopes and the Cholesky factor of a VAR with two lags, from some of its rows."""
    X, y = np.hstack([data[1:-1], data[:-2], fixed[2:]])[kept], data[2:][kept]
    B, _, rank, _ = np.linalg.lstsq(X, y)
    return B[:6], np.linalg.cholesky((y - X @ B).T @ (y - X @ B) / (len(X) - rank))


@pytest.mark.kernel
def test_the_jackknife_deletes_each_block_even_one_that_has_a_dummy(engine):
    dummy = np.eye(122)[:, 30:31]
    model = RecursiveVAR(lags=2, horizon=2, random_state=0).fit(DATA, exog=dummy)
    draws, fixed = model.bootstrap(8), np.hstack([np.ones((122, 1)), dummy])
    factors = [refit(DATA, fixed, np.arange(120) // 12 != g)[1] for g in range(10)]
    assert_allclose(draws.std_errors[0], 3 * np.std(factors, axis=0), atol=1e-7)


@pytest.mark.kernel
def test_a_draw_takes_its_residuals_in_circular_blocks():
    model, seed = RecursiveVAR(lags=2, horizon=1).fit(DATA), draw_seed(0)
    sample = FittedSample.of(model, 1)
    slopes, cholesky = sample.task(seed).given(n_groups=10, jackknife=True).run(range(1))
    starts = (120 * _core.uniforms(seed, 0, 120 * 8)).astype(int)[3::8][::12]
    errors, data = sample.errors()[(starts[:, None] + np.arange(12)).ravel() % 120], DATA.copy()
    for t in range(2, 122):
        lagged = model.coef_[0] @ data[t - 1] + model.coef_[1] @ data[t - 2]
        data[t] = model.intercept_ + lagged + errors[t - 2]
    for fit in 0, 1, 10:
        expected = refit(data, np.ones((122, 1)), np.arange(120) // 12 != fit - 1)
        assert_allclose(slopes[33 + fit], expected[0], atol=1e-8)
        assert_allclose(cholesky[33 + fit], expected[1], atol=1e-8)


def test_the_correction_is_kendalls_bias_and_never_crosses_a_unit_root():
    rng, series = np.random.default_rng(0), np.zeros((60, 1))
    for t in range(1, 60):
        series[t] = 0.6 * series[t - 1] + rng.standard_normal()
    model = RecursiveVAR(lags=1, horizon=1, random_state=0).fit(series)
    impact, later = model.bootstrap(8).estimate.ravel()
    root = model.coef_.item()
    assert later / impact - root == pytest.approx((1 + 3 * root) / 59, abs=0.02)
    for walk in rng.standard_normal((12, 60, 1)).cumsum(axis=1):
        impact, later = model.fit(walk).bootstrap(8).estimate.ravel()
        assert model.coef_.item() <= later / impact + 1e-12 <= max(1, model.coef_.item()) + 1e-9


def test_bands_follow_the_units_and_a_joint_band_is_the_wider():
    def bands(data):
        draws = RecursiveVAR(lags=2, horizon=3, random_state=0).fit(data).bootstrap(400)
        return draws.confidence_band(0.9), draws.confidence_band(0.9, "joint")

    units = np.array([1e8, 1, 1e-8])
    (pointwise, joint), (scaled, _) = bands(DATA), bands(DATA * units + 1e3 * units)
    assert_allclose(scaled.upper / units[:, None], pointwise.upper, atol=1e-7)
    assert joint.contains([pointwise.lower, pointwise.upper]).all()
    assert pointwise.lower[0, 0, 1] == pointwise.upper[0, 0, 1] == 0


def test_a_sample_with_no_rows_to_delete_falls_back_with_a_warning():
    model = RecursiveVAR(lags=2, horizon=1, random_state=0).fit(DATA[:14])
    with pytest.warns(AccuracyWarning, match='method="percentile" is used'):
        assert model.bootstrap(8).method == "percentile"
    with pytest.raises(InputError, match="method must be"):
        model.bootstrap(method="wild")


def test_check_coverage_tells_a_method_that_fails_from_one_that_holds():
    data, path = KnownVAR(0.95).sample(100, 0), {"variable": 1, "shock": 0}
    model = RecursiveVAR(lags="bic", max_lags=2, horizon=8, random_state=0).fit(data)
    good = model.bootstrap(99).check_coverage(0.9, 150, **path)
    bad = model.bootstrap(99, method="percentile").check_coverage(0.9, 150, **path)
    assert good.coverage == pytest.approx(0.9, abs=3 * good.std_error)
    assert bad.coverage < 0.9 - 5 * bad.std_error
    assert "cover less than they claim" in str(bad.summary())
    assert (good.lengths[1:] > bad.lengths[1:]).all()
    assert bad.plot().get_ylabel() == "Coverage"


def test_check_coverage_is_the_same_on_any_number_of_threads():
    model = SignRestrictedVAR({"s": {0: "+", 1: "-"}}, lags=1, horizon=2, n_draws=0, random_state=0)
    one, three = (
        model.set_params(n_jobs=n).fit(DATA, exog=DATA[::-1, 0]).check_coverage(0.8, 12)
        for n in (1, 3)
    )
    assert_array_equal(one.to_frame(), three.to_frame())


def test_a_band_that_rests_on_one_episode_dates_it():
    model, data = uhlig(n_draws=0, random_state=0)
    model.set_params(horizon=6)
    with pytest.warns(AccuracyWarning, match="largest residuals at 1980-0[45] and 2001-09"):
        model.fit(data).confidence_band(0.9)
    calm = model.fit(data, exclude=[("1979-10", "1982-12"), ("2001-09", "2001-11")])
    width = calm.confidence_band(0.9).sel(variable="fed_funds").upper.max()
    assert width < 2 * calm.band_.sel(variable="fed_funds").upper.max()
