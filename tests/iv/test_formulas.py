"""Formulas against the same columns made by hand."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from pyident import IVRegressor
from pyident.exceptions import DataWarning, InputError

from helpers import panel

DATA = panel(1200, 60).assign(size=lambda d: np.exp(d.age))
FRAMES = pytest.mark.parametrize(
    "frame", [lambda x: x, pl.from_pandas, pd.DataFrame.convert_dtypes]
)


def fit(formula, data=DATA, **options):
    return IVRegressor.from_formula(formula, data, **{"cov_type": "robust"} | options)


def by_hand(controls, data=DATA, **more):
    model = IVRegressor(cov_type="cluster" if "groups" in more else "robust")
    return model.fit(data[["educ"]], data.y, data[["z1", "z2"]], controls, **more)


def assert_same(model, expected):
    assert_allclose(model.coef_, expected.coef_, rtol=1e-9)
    assert_allclose(model.std_errors_, expected.std_errors_, rtol=1e-9)
    assert model.intercept_ == pytest.approx(expected.intercept_)


@FRAMES
@pytest.mark.parametrize(
    "formula",
    [
        "y ~ age + C(region) | educ ~ z1 + z2",
        "y ~ 1 + age + region + [educ ~ z1 + z2]",
        "y ~ [educ ~ z1 + z2] + log(size) + i(region)",
        "y~age+factor(region)|0|(educ~z1+z2)",
    ],
)
def test_both_spellings_give_the_model_of_the_columns(frame, formula):
    model, expected = fit(formula, frame(DATA)), by_hand(DATA[["age", "region"]])
    assert_same(model, expected)
    assert_allclose(
        model.predict(frame(DATA)), expected.predict(DATA[["educ"]], DATA[["age", "region"]])
    )


@FRAMES
def test_effects_clusters_and_weights_are_named_columns(frame):
    formula = "y ~ age | firm + region^year | educ ~ z1 + z2"
    model = IVRegressor.from_formula(
        formula, frame(DATA), cluster=["firm", "region^year"], weights="w"
    )
    labels = DATA[["firm"]].assign(cell=DATA.region + DATA.year.astype(str))
    assert_same(model, by_hand(DATA.age, fixed_effects=labels, groups=labels, sample_weight=DATA.w))
    assert model.absorbed_ == {"firm": 60, "region^year": 32}
    residuals = pickle.loads(pickle.dumps(model)).residuals(frame(DATA))
    assert (residuals * DATA.w).groupby(labels.cell).sum().abs().max() < 1e-9


@pytest.mark.parametrize("square", ["age^2", "I(age^2)", "I(age**2)", "{age * age}", "twice(age)"])
def test_a_power_is_a_power(square):
    def twice(x):
        return x * x

    model = IVRegressor.from_formula(
        f"y ~ age + {square} | educ ~ z1 + z2", DATA, cov_type="robust"
    )
    assert_same(model, by_hand(DATA[["age"]].assign(square=twice(DATA.age))))


@pytest.mark.parametrize("formula", ["y ~ 0 + age | educ ~ z1", "y ~ age + [educ ~ z1] - 1"])
def test_the_intercept_can_be_left_out(formula):
    expected = IVRegressor(cov_type="robust", fit_intercept=False)
    assert_same(fit(formula), expected.fit(DATA[["educ"]], DATA.y, DATA.z1, DATA.age))


@pytest.mark.parametrize("controls", ["C(year)", "1 | year"])
def test_interacted_instruments_repeat_neither_controls_nor_effects(controls):
    model = fit(f"y ~ {controls} | educ ~ C(region):C(year)")
    assert (model.n_instruments_, model.dropped_) == (24, [])


@FRAMES
def test_predict_and_pickles_keep_what_transforms_have_learned(frame):
    model = fit("y ~ scale(age) + bs(size, df=4) + region | center(educ) ~ z1 + z2", frame(DATA))
    few = DATA[DATA.region == "s"][:5]
    found = pickle.loads(pickle.dumps(model)).predict(frame(few.drop(columns=["y", "z1", "z2"])))
    assert_allclose(found, model.predict(DATA)[few.index])
    assert_allclose(model.residuals(frame(few)), few.y - found)
    with pytest.raises(InputError, match="category that the fit did not"):
        model.predict(frame(few.assign(region="x")))


@FRAMES
def test_rows_with_missing_values_are_dropped_and_counted(frame):
    data = DATA.copy()
    for row, name in enumerate(["y", "educ", "z2", "region", "firm", "w", "state", "size"]):
        data[name] = data[name].mask(data.index == row)
    data.loc[8, "size"], data.loc[9, "age"] = -1.0, np.nan
    formula, options = (
        "y ~ log(size) + region | firm | educ ~ z1 + z2",
        {"cluster": "state", "weights": "w"},
    )
    model = IVRegressor.from_formula(formula, frame(data), **options)
    assert (model.n_missing_, model.n_obs_) == (9, 1191)
    assert_same(model, IVRegressor.from_formula(formula, DATA[9:], **options))
    assert "without 9 rows with missing values" in str(model.summary())
    with pytest.warns(DataWarning, match="NaN in"):
        assert np.isnan(model.predict(frame(data))).nonzero()[0].tolist() == [1, 3, 4, 7, 8]
    with pytest.raises(InputError, match=r'has a missing value in row.*missing="drop"'):
        fit(formula, frame(data), missing="raise")


def test_fit_drops_them_too_if_asked():
    data = DATA.assign(y=DATA.y.mask(DATA.index == 3), z1=DATA.z1.mask(DATA.index == 5))
    model = IVRegressor(cov_type="robust", missing="drop")
    model.fit(data[["educ"]], data.y, data[["z1", "z2"]].to_numpy(), data.region)
    assert model.n_missing_ == 2
    assert_same(model, by_hand(DATA.region.drop([3, 5]), DATA.drop([3, 5])))


def test_lags_are_taken_before_rows_are_dropped():
    data = DATA.assign(y=DATA.y.mask(DATA.index == 50))
    expected = fit("y ~ 1 | educ ~ z1 + before", data.assign(before=data.z2.shift()))
    assert_same(fit("y ~ 1 | educ ~ z1 + lag(z2)", data), expected)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ age + educ", {}, "needs one first stage"),
        ("y age | educ ~ z1", {}, "does not parse"),
        ("y ~ log(age | educ ~ z1", {}, "does not parse.*closing"),
        ("y ~ age * | educ ~ z1", {}, "does not parse"),
        ("y ~ age | firm | year | educ ~ z1", {}, "a . too many"),
        ("y ~ age | firm[age] | educ ~ z1", {}, "Varying slopes"),
        ("y ~ age + educ | educ ~ z1", {}, "educ is in two"),
        ("y ~ agee | educ ~ z1", {}, 'no column "agee".*"age"'),
        ("y ~ age | frim | educ ~ z1", {}, 'no column "frim"'),
        ("y ~ age | educ ~ z1", {"weights": "wt"}, 'no column "wt"'),
        ("y ~ nope(age) | educ ~ z1", {}, "nope"),
        ("region ~ age | educ ~ z1", {}, "one column of numbers"),
        ("y ~ price | educ ~ z1", {}, '"price".*numbers'),
        ("y ~ age | educ ~ z1", {"cov_type": "cluster"}, "needs cluster"),
        ("y ~ age | educ ~ z1", {"absorb": "firm"}, "formula says"),
    ],
)
def test_bad_input_is_refused_with_its_cause(formula, options, message):
    with pytest.raises(InputError, match=message):
        fit(formula, DATA.assign(price=DATA["size"].map("${:,.2f}".format)), **options)
