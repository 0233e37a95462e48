"""Responses that are scaled to move one variable by a given amount."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pyident import BayesianSVAR, Bound, RecursiveVAR, Sign, SignRestrictedVAR, Zero
from pyident.exceptions import AccuracyWarning, InputError

from helpers import simulate_var

DATA = simulate_var(3, 200)
OPTIONS, UNIT = {"lags": 2, "horizon": 3, "random_state": 0}, {"normalize": {"s": ("a", 0.25)}}
SIGNS = [Sign("s", "a", "+"), Sign("s", "b", "-")]
BOUNDED = [*SIGNS, Bound("s", "a", lower=0.4)]


def scaled(responses):
    return 0.25 * responses / responses[..., :1, :1, :]


def test_a_recursive_var_is_scaled_in_its_estimate_bands_and_tables():
    plain = RecursiveVAR(**OPTIONS).fit(DATA)
    model = RecursiveVAR(normalize={"a": ("a", 0.25)}, **OPTIONS).fit(DATA)
    assert_allclose(model.irf_[..., :1], scaled(plain.irf_[..., :1]))
    assert_array_equal(model.irf_[..., 1:], plain.irf_[..., 1:])
    assert_allclose(model.fevd(), plain.fevd())
    drawn, expected = (m.bootstrap(50, method="percentile").draws[..., :1] for m in (model, plain))
    assert_allclose(drawn, scaled(expected))
    assert model.to_frame(level=0.9).loc[0, "a", "a"].tolist() == [0.25] * 3
    assert "normalised" in str(model.summary())


def test_a_bootstrap_band_is_unbounded_where_its_denominator_may_be_zero():
    noise = np.random.default_rng(0).standard_normal((200, 2))
    draws = RecursiveVAR(normalize={0: (1, 1.0)}, **OPTIONS).fit(noise).bootstrap(200)
    with pytest.warns(AccuracyWarning, match="unbounded"):
        band = draws.confidence_band()
    assert np.isinf(band.upper[1:, :, 0]).all()
    assert np.isfinite(band.upper[..., 1]).all()


def test_each_draw_of_a_posterior_is_scaled_and_its_shares_are_not():
    plain, model = (BayesianSVAR(BOUNDED, **OPTIONS, **x).fit(DATA) for x in ({}, UNIT))
    assert_allclose(model.irf_, scaled(plain.irf_))
    assert_allclose(model.fevd(), plain.fevd())
    assert_array_equal(model.shocks(), plain.shocks())
    assert model.to_frame().notna().all(axis=None)
    for kind in "pointwise", "joint", "hpd", "robust":
        band = model.credible_band(0.68, kind)
        assert band.lower[0, 0, 0] == band.upper[0, 0, 0] == 0.25
        assert np.isfinite(band.lower).all()


def test_a_posterior_says_when_it_has_no_mean_and_its_sets_no_bounds():
    with pytest.warns(AccuracyWarning, match="no posterior mean.*with a Bound"):
        model = BayesianSVAR(SIGNS, **OPTIONS, **UNIT).fit(DATA)
    frame = model.to_frame()
    assert frame["mean"].isna().sum() == len(frame) - 1
    assert frame["median"].notna().all()
    with pytest.warns(AccuracyWarning, match="unbounded in 100% of the reduced forms"):
        band = model.robust(50).credible_band()
    assert (band.lower[0, 1, 0], band.upper[0, 1, 0]) == (-np.inf, pytest.approx(0, abs=1e-9))
    assert model.robust(50).plot().shape == (3, 1)


@pytest.mark.kernel
@pytest.mark.parametrize(
    "restrictions",
    [BOUNDED, [Sign("s", {"a": 1, v: x}, "+") for v in "bc" for x in (-1, 1)]],
    ids=["bound", "cone"],
)
def test_the_exact_ends_of_a_ratio_are_just_beyond_those_of_many_draws(engine, restrictions):
    model = SignRestrictedVAR(restrictions, n_draws=100_000, **OPTIONS, **UNIT).fit(DATA)
    plain = SignRestrictedVAR(restrictions, n_draws=9, **OPTIONS).fit(DATA)
    assert_allclose(model.sample(9), scaled(plain.sample(9)))
    exact, sampled = model.exact_band(), model.band_
    for gap in sampled.lower - exact.lower, exact.upper - sampled.upper:
        assert gap.min() > -1e-9
        assert (gap <= 0.02 * (exact.upper - exact.lower)).all()
    for method in "studentized", "delta":
        band = model.confidence_band(0.9, method=method, n_draws=99)
        assert (band.upper[1:] > exact.upper[1:]).all()
        assert np.isfinite(band.upper).all()


def test_an_unbounded_set_is_warned_of_and_has_infinite_exact_ends():
    with pytest.warns(AccuracyWarning, match="can be unbounded.*Read, 2022"):
        model = SignRestrictedVAR(SIGNS, n_draws=500, **OPTIONS, **UNIT).fit(DATA)
    exact = model.exact_band()
    assert exact.lower[0, :, 0].tolist() == [0.25, -np.inf, -np.inf]
    assert exact.upper[0, :, 0].tolist() == [0.25, pytest.approx(0, abs=1e-9), np.inf]
    assert "unbounded" in str(model.summary(0.9))
    assert model.plot(level=0.9).shape == (3, 1)


@pytest.mark.parametrize("kind", [BayesianSVAR, SignRestrictedVAR])
@pytest.mark.parametrize(
    ("normalize", "message"),
    [
        ({"t": ("a", 1)}, 'no shock "t"'),
        ({"s": ("rate", 1)}, '"rate"'),
        ({"s": ("a", 0)}, "must not be 0"),
        ({"s": ("c", 1)}, "restricted to 0"),
        ({"s": "a"}, "a variable and a size"),
    ],
)
def test_a_bad_normalisation_is_explained(kind, normalize, message):
    with pytest.raises((InputError, TypeError), match=message):
        kind([*BOUNDED, Zero("s", "c")], normalize=normalize, n_draws=9, **OPTIONS).fit(DATA)
