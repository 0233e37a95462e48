"""Periods that are left out of the likelihood, on every VAR."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pyident import BayesianSVAR, ProxyVAR, RecursiveVAR, ShockSign, SignRestrictedVAR
from pyident.exceptions import InputError, RestrictionError

from helpers import lagged, simulate_var, us_macro

DATA = simulate_var(3, 120)
DATA.loc["1980Q2"] += 25
SPAN, SIGNS = ("1980Q1", "1980Q4"), {"s": {"a": "+", "b": "-"}}
IS_OUT = (DATA.index >= SPAN[0]) & (DATA.index <= SPAN[1])
OPTIONS = {"lags": 2, "horizon": 3, "random_state": 0}
Z = np.random.default_rng(0).standard_normal(120) + np.diff(DATA.a, prepend=0)


def least_squares():
    X, y = (part[~IS_OUT[2:]] for part in lagged(DATA, 2))
    B = np.linalg.lstsq(X, y)[0]
    return B, (y - X @ B).T @ (y - X @ B) / (len(y) - 7)


@pytest.mark.parametrize(
    ("model", "more"),
    [
        (RecursiveVAR(**OPTIONS), {}),
        (SignRestrictedVAR(SIGNS, n_draws=9, **OPTIONS), {}),
        (ProxyVAR(**OPTIONS), {"instrument": Z}),
    ],
)
def test_the_estimates_are_those_of_the_other_rows_and_every_date_stays(model, more):
    model.fit(DATA, exclude=SPAN, **more)
    (B, sigma), (X, y) = least_squares(), lagged(DATA, 2)
    assert_allclose(model.coef_[1], B[3:6].T)
    assert_allclose(model.sigma_, sigma)
    assert_allclose(model.residuals_, y - X @ B, atol=1e-10)
    assert model.dates_ == DATA.index[2:].astype(str).tolist()
    assert "114 observations, 1960Q3 to 1989Q4, without 1980Q1 to 1980Q4" in str(model.summary())


def test_the_posterior_is_that_of_the_other_rows():
    model = BayesianSVAR("recursive", n_draws=4000, **OPTIONS).fit(DATA, exclude=SPAN)
    B, sigma = least_squares()
    assert_allclose(model.coef_[:, 0].mean(axis=0), B[:3].T, atol=0.01)
    assert_allclose(model.sigma_.mean(axis=0), sigma * 107 / 110, atol=0.015)
    assert not model.shocks()[:, IS_OUT[2:]].any()
    assert model.residuals_.shape == (4000, 118, 3)
    assert_allclose(model.historical_decomposition()[:9].sum(axis=3), [DATA[2:]] * 9)
    parts = model.to_frame("historical_decomposition")["mean"].unstack("part")
    assert parts.loc[("1980Q2", "a"), "excluded periods"] > 20


@pytest.mark.parametrize(
    "exclude", [[SPAN], ["1980Q1", ("1980-04", "1980-12-31")], IS_OUT, DATA.index[IS_OUT]]
)
def test_every_way_to_name_the_periods_is_read_alike(exclude):
    expected = RecursiveVAR(**OPTIONS).fit(DATA, exclude=SPAN).irf_
    assert_array_equal(RecursiveVAR(**OPTIONS).fit(DATA, exclude=exclude).irf_, expected)


@pytest.mark.parametrize("method", ["studentized", "percentile"])
def test_the_bootstrap_does_not_resample_what_was_left_out(engine, method):
    clean, dirty = (
        RecursiveVAR(**OPTIONS).fit(data, exclude=exclude).bootstrap(400, method=method)
        for data, exclude in [(simulate_var(3, 120), None), (DATA, SPAN)]
    )
    ratios = dirty.draws[:, 1].std(axis=0) / clean.draws[:, 1].std(axis=0)
    assert_allclose(ratios, 1, atol=0.25)


def test_the_bands_of_a_set_do_not_feel_what_was_left_out():
    for method in "studentized", "delta":
        clean, dirty = (
            SignRestrictedVAR(SIGNS, n_draws=0, **OPTIONS)
            .fit(data, exclude=exclude)
            .confidence_band(0.9, method=method)
            for data, exclude in [(simulate_var(3, 120), None), (DATA, SPAN)]
        )
        assert_allclose(dirty.upper, clean.upper, atol=0.12)


def test_leaving_out_the_pandemic_restores_the_spread_of_gdp():
    data, model = us_macro(), RecursiveVAR()
    assert np.sqrt(model.fit(data).sigma_[1, 1]) == pytest.approx(1.02, abs=0.02)
    found = np.sqrt(model.fit(data, exclude=("2020Q1", "2021Q3")).sigma_[1, 1])
    assert found == pytest.approx(0.71, abs=0.02)


@pytest.mark.parametrize(
    ("exclude", "message"),
    [
        ("2020Q1", "In exclude: .*2020Q1"),
        (SPAN[::-1], "ends before it starts"),
        (IS_OUT[1:], "119 flags"),
        (("1961Q1", None), "too few rows"),
    ],
)
def test_a_bad_exclusion_is_explained(exclude, message):
    with pytest.raises(InputError, match=message):
        RecursiveVAR(**OPTIONS).fit(DATA, exclude=exclude)


@pytest.mark.parametrize("kind", [BayesianSVAR, SignRestrictedVAR])
def test_a_narrative_cannot_be_about_an_excluded_period(kind):
    with pytest.raises(RestrictionError, match="exclude leaves out"):
        kind([ShockSign("s", "1980Q2", "+")], **OPTIONS).fit(DATA, exclude=SPAN)
