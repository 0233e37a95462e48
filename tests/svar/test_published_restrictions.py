"""Combinations, bounds, correlations, least contributions and tables of signs."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from pyident import (
    BayesianSVAR,
    Bound,
    Coefficient,
    Contribution,
    Correlation,
    Ratio,
    RecursiveVAR,
    ShockSign,
    Sign,
    SignRestrictedVAR,
    VarianceShare,
    Zero,
)
from pyident.exceptions import InputError, RestrictionError

from helpers import oil, read_data, simulate_var

DATA = simulate_var(3, 90)
OPTIONS = {"lags": 2, "horizon": 3, "random_state": 0}
RECURSIVE = RecursiveVAR(**OPTIONS).fit(DATA)
MIX, WEIGHTS = {"a": 1, "b": -2, "c": 0.5}, np.array([1, -2, 0.5])
Z = pd.Series(RECURSIVE.shocks()[:, 1], DATA.index[2:])[20:] + np.sin(np.arange(68))

# Uniform rotations, with the responses and the shocks of each.
Q = stats.ortho_group(3).rvs(60_000, random_state=0)
R, E = RECURSIVE.irf_ @ Q[:, None], RECURSIVE.shocks() @ Q
CORRELATIONS = stats.pearsonr(E[:, 20:, 0], Z.to_numpy(), axis=1).statistic


def sizes(last):
    """Of the contributions to b from 1965Q3 on, as rotations by shocks."""
    return np.abs(np.sum(R[:, last::-1, 1] * E[:, 20 : 21 + last], axis=1))


def window(kind, **options):
    return Contribution("s", "b", "1965Q3", "1966Q1", kind, **options)


SHARES = np.sum((WEIGHTS @ R[:, :3]) ** 2, axis=1)
CASES = {
    "combination": (Sign("s", MIX, "+", [0, 2]), (R[:, :3:2, :, 0] @ WEIGHTS > 0).all(axis=1)),
    "text": (Sign("s", "b - c", "-"), R[:, 0, 1, 0] < R[:, 0, 2, 0]),
    "bound": (Bound("s", "b", -0.3, 0.1, 1), (R[:, 1, 1, 0] > -0.3) & (R[:, 1, 1, 0] < 0.1)),
    "floor": (Bound("s", MIX, lower=1), R[:, 0, :, 0] @ WEIGHTS > 1),
    "ratio": (Ratio("s", MIX, "a", upper=1), R[:, 0, :, 0] @ WEIGHTS < R[:, 0, 0, 0]),
    "share": (VarianceShare("s", MIX, 0.5, horizon=2), SHARES[:, 0] > SHARES.sum(axis=1) / 2),
    "correlation": (Correlation("s", Z, 0.2, 0.5), (CORRELATIONS > 0.2) & (CORRELATIONS < 0.5)),
    "relevance": (Correlation("s", Z, upper=0), CORRELATIONS < 0),
    "least": (window("least"), sizes(2).argmin(axis=1) == 0),
    "negligible": (window("negligible"), 2 * sizes(2)[:, 0] < sizes(2).sum(axis=1)),
    "every period": (
        window("largest", every_period=True),
        np.all([sizes(t).argmax(axis=1) == 0 for t in range(3)], axis=0),
    ),
}


@pytest.mark.kernel
@pytest.mark.parametrize("name", CASES)
def test_the_rotations_are_those_that_plain_rejection_keeps(engine, name):
    restriction, passes = CASES[name]
    model = SignRestrictedVAR([Sign("s", "a", "+"), restriction], n_draws=9, **OPTIONS).fit(DATA)
    found, expected = model.sample(2000)[:, 1, :, 0], R[passes & (R[:, 0, 0, 0] > 0), 1, :, 0]
    assert stats.ks_2samp(found, expected).pvalue.min() > 1e-4


@pytest.mark.kernel
def test_every_draw_of_a_posterior_meets_them(engine):
    names = "combination", "bound", "correlation"
    restrictions = [*(CASES[name][0] for name in names), Zero("t", MIX, 1)]
    model = BayesianSVAR(restrictions, n_draws=50, **OPTIONS).fit(DATA)
    assert (model.irf_[:, [0, 2], :, 0] @ WEIGHTS > 0).all()
    assert_allclose(model.irf_[:, 1, :, 1] @ WEIGHTS, 0, atol=1e-12)
    assert np.abs(model.irf_[:, 1, 1, 0] + 0.1).max() < 0.2
    found = stats.pearsonr(model.shocks()[:, 20:, 0], Z.to_numpy(), axis=1).statistic
    assert 0.2 < found.min() < found.max() < 0.5


@pytest.mark.parametrize(
    "zero",
    [
        lambda v: Zero("s", v, 2),
        lambda v: Zero("s", v, "long_run"),
        lambda v: Coefficient("s", v, 0),
    ],
)
def test_a_multiple_of_a_variable_has_the_importance_weights_of_that_variable(engine, zero):
    plain, mixed = (
        BayesianSVAR([zero(v), Sign("s", "a", "+")], n_draws=50, **OPTIONS).fit(DATA).weights_
        for v in ("b", {"b": 2})
    )
    assert np.ptp(plain) > 0
    assert_allclose(mixed, plain, rtol=1e-8)


def test_a_least_contribution_is_weighted_by_its_chance():
    """Of two shocks, the first contributes least with chance (2/π) arctan |b/a|."""
    restrictions = [Sign("s", "a", "+"), Contribution("s", "b", "1965Q3", kind="least")]
    model = BayesianSVAR(restrictions, n_draws=2000, **OPTIONS).fit(DATA[["a", "b"]])
    own = model.irf_[:, 0, 1, 0] ** 2
    chances = np.arctan(np.sqrt(model.sigma_[:, 1, 1] / own - 1))
    products = model.weights_ * chances
    assert products.std() < 0.13 * products.mean()
    assert abs(np.corrcoef(products, chances)[0, 1]) < 0.08


@pytest.mark.kernel
@pytest.mark.parametrize(
    "more",
    [
        [CASES["combination"][0], CASES["relevance"][0]],
        [CASES["bound"][0]],
        [CASES["floor"][0], CASES["ratio"][0]],
        [Bound("s", "a", upper=0.3), Bound("s", "b", -0.4, 0.5), ShockSign("s", "1970Q1", "+")],
        [Bound("s", "a", 0.2, 0.6), Zero("s", "c")],
    ],
)
def test_exact_ends_take_every_linear_restriction(engine, more):
    model = SignRestrictedVAR([Sign("s", "a", "+"), *more], n_draws=100_000, **OPTIONS).fit(DATA)
    exact, sampled = model.exact_band(), model.band_
    for gap in sampled.lower - exact.lower, exact.upper - sampled.upper:
        assert -1e-9 < gap.min() <= gap.max() < 0.015


def test_kilian_and_murphy_is_written_in_full():
    model, data = oil(n_draws=2000, random_state=0)
    bound = Bound("oil demand", "real_activity", lower=-1.5, upper=0)
    loose, tight = (
        model.fit(data).band_,
        model.set_params(restrictions=[*model.restrictions, bound]),
    )
    impact = tight.fit(data).sample(2000)[:, 0]
    assert loose.lower[0, 1, 2] < -1.5 <= impact[:, 1, 2].min()
    assert (impact[:, 0, 1:] / impact[:, 2, 1:] <= 12 * 0.0258).all()
    # Their conclusion: shocks to supply move the price of oil little.
    assert tight.fevd().upper[12, 2, 0] < 0.05


def test_a_table_of_signs_is_read_as_the_list_that_it_stands_for():
    listing = [Sign("s", "a", "+"), Sign("s", "b - c", "-"), Zero("t", "a"), Sign("t", "b", "+")]
    expected = SignRestrictedVAR(listing, n_draws=50, **OPTIONS).fit(DATA).band_.lower
    rows = ["a", "b", "b - c"]
    for table in (
        pd.DataFrame({"s": [1, np.nan, -1], "t": [0, 1, np.nan]}, rows),
        pd.DataFrame({"variable": rows, "s": ["+", "", "-"], "t": ["0", "+", None]}),
        pl.DataFrame({"variable": rows, "s": [1, None, -1], "t": [0, 1, None]}),
    ):
        model = SignRestrictedVAR(table, n_draws=50, **OPTIONS).fit(DATA)
        assert_array_equal(model.band_.lower, expected)


def test_chans_table_has_its_signs_and_rankings():
    data, table = read_data("us15.csv", index_col=0), read_data("us15_signs.csv", index_col=0)
    data, table = data.iloc[:, :6], table.iloc[[*range(6), -1]]
    model = BayesianSVAR(table, lags=5, horizon=0, prior="minnesota", n_draws=20, random_state=0)
    impact = pd.DataFrame(model.fit(data).irf_[0, 0], data.columns, table.columns)
    impact.loc["investment - gdp"] = impact.loc["investment"] - impact.loc["gdp"]
    assert (np.sign(impact) == table).sum(axis=None) == table.notna().sum(axis=None)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Bound("s", "a"), "restricts nothing"),
        (lambda: Bound("s", "a", 2, 1), "no room"),
        (lambda: Bound("s", "a", lower=50), "no shock has such a response"),
        (lambda: Sign("s", {"a": 0}, "+"), "no weight but 0"),
        (lambda: Sign("s", {"gdp": 1}, "+"), '"gdp"'),
        (lambda: Correlation("s", Z, lower=1.5), "between"),
        (lambda: Correlation("s", 0 * Z, lower=0), "constant"),
        (lambda: Correlation("s", Z.set_axis(Z.index + 400), lower=0), "overlap"),
        (lambda: pd.DataFrame({"s": [2]}, ["a"]), "must be"),
    ],
)
def test_a_bad_restriction_is_explained(make, message):
    with pytest.raises((InputError, RestrictionError), match=message):
        SignRestrictedVAR([make()], n_draws=9, **OPTIONS).fit(DATA)
