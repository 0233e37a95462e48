"""Which rows and columns of a frame are data, and which are empty or only label the others."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyident as pi
from pyident.exceptions import DataWarning, InputError

from helpers import simulate_brackets, simulate_iv

X, _, Y = simulate_brackets(60)
FRAME = pd.DataFrame(X, columns=["a", "b"])
DAYS = pd.date_range("2001-01-01", periods=60)


def padded(values, n_empty=3):
    return np.concatenate([values, np.full((n_empty, *values.shape[1:]), np.nan)])


pytestmark = pytest.mark.filterwarnings("ignore:y has no missing values")


def selection(X, y, **others):
    return pi.SelectionBounds("mean", y_range=(-9, 9)).fit(X, y, **others)


@pytest.mark.parametrize("container", [np.asarray, np.ndarray.tolist])
@pytest.mark.parametrize("n_empty", [1, 2, 7, 1000])
def test_every_input_loses_the_same_empty_rows(container, n_empty):
    data = simulate_iv(60) | {"sample_weight": 1 + X[:, 0] ** 2, "groups": np.arange(60) // 3}
    model = pi.IVRegressor(cov_type="cluster")
    expected = model.fit(**data).cov_
    model.fit(**{name: container(padded(values, n_empty)) for name, values in data.items()})
    assert model.n_obs_ == 60
    assert_allclose(model.cov_, expected, rtol=1e-12)


def test_an_empty_outcome_beside_regressors_is_an_observation():
    y = padded(Y[:-5], 5)
    model = selection(padded(X), padded(y))
    assert model.n_obs_ == 60
    assert_array_equal(model.band_.lower, selection(X, y).band_.lower)


@pytest.mark.parametrize("nothing", [None, np.empty((63, 0))])
def test_without_regressors_every_empty_outcome_is_an_observation(nothing):
    assert selection(nothing, padded(Y)).band_.upper == pytest.approx((Y.sum() + 3 * 9) / 63)


def test_a_last_row_that_is_filled_in_any_input_is_missing_data():
    with pytest.raises(InputError, match=r'"x0" of X has a missing value \(NaN\) in row 60'):
        selection(padded(X), padded(Y), sample_weight=np.ones(63))


@pytest.mark.parametrize("index", [DAYS, DAYS.astype(str), pd.RangeIndex(60, name="id")])
def test_an_empty_last_row_that_has_a_label_is_missing_data(index):
    data = pd.DataFrame(padded(X[:-1], 1), index)
    with pytest.raises(InputError, match=r"missing value .*row 59"):
        pi.HonestForestRegressor().fit(data[[0]], data[1])


def test_predictions_are_never_fewer_than_the_rows():
    with pytest.raises(InputError, match="missing value"):
        selection(X, Y).predict_interval(padded(X))


def test_an_empty_column_is_to_be_dropped_and_not_its_rows():
    with pytest.raises(InputError, match=r'"Unnamed: 2" of X .* in every row\. Drop it'):
        selection(FRAME.assign(**{"Unnamed: 2": np.nan}), Y)


def test_a_date_column_keeps_its_position_and_may_be_left_out_of_new_rows():
    dated = FRAME.assign(day=DAYS)[["day", "a", "b"]]
    model = pi.CausalForest(40, min_samples_leaf=2, treatment=2, random_state=0).fit(dated, Y)
    plain = pi.CausalForest(40, min_samples_leaf=2, treatment=1, random_state=0).fit(FRAME, Y)
    assert_array_equal(model.feature_importances_, [0, 1, 0])
    for new in (dated[:1], dated.sample(9, random_state=0), FRAME[["a"]]):
        assert_array_equal(model.predict(new), plain.predict(FRAME.loc[new.index]))


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (DAYS[np.arange(60) // 2], "holds dates"),
        (DAYS[np.arange(60) * 7 % 60], "holds dates"),
        (DAYS.strftime("%d/%m/%Y"), "another value in every row, such as '01/01/2001'"),
        ([f"person {i}" for i in range(60)], "another value in every row"),
    ],
    ids=["repeated dates", "dates in no order", "ambiguous dates", "names"],
)
def test_a_column_that_is_neither_an_index_nor_categories_is_refused(column, message):
    with pytest.raises(InputError, match=f'"who" of X .*{message}'):
        pi.HonestForestRegressor().fit(FRAME.assign(who=column), Y)


@pytest.mark.parametrize(
    "categorical",
    [lambda x: pd.Series(x, dtype="category"), lambda x: pl.Series(x, dtype=pl.Categorical)],
)
def test_a_category_named_like_a_missing_value_can_be_declared(categorical):
    regions = categorical(["EU", "NA"] * 30)
    assert selection(regions, Y, groups=regions).band_.shape == (2,)


def test_text_that_looks_the_same_is_one_category():
    towns = pd.Series(["Bern", "Z\u00fcrich", " Zu\u0308rich "] * 20, name="town")
    assert selection(towns, Y).coef_names_ == ["intercept", "town[Z\u00fcrich]"]


@pytest.mark.parametrize("spelling", ["BERN", "Bern."])
def test_two_spellings_of_a_category_get_a_warning(spelling):
    with pytest.warns(DataWarning, match=f"both 'Bern' and '{spelling}'"):
        selection(pd.Series(["Bern", "Basel", spelling] * 20), Y)


def test_text_among_points_is_refused_by_its_column():
    with pytest.raises(InputError, match='Column "b" of x holds text'):
        pi.Band([0, 0], [1, 1]).contains(FRAME.assign(b="1,5"))


@pytest.mark.filterwarnings("error")
def test_shocks_named_by_tuples_and_by_text_make_one_frame():
    axes = {"horizon": [0, 1], "shock": [("oil", "supply"), "demand", ("tax",)]}
    values = np.arange(6.0).reshape(2, 3)
    frame = pi.Band(values, values, axes).to_frame()
    assert frame.index.names == list(axes)
    assert frame.lower.to_dict() == {
        (h, s): values[h, j] for h in (0, 1) for j, s in enumerate(axes["shock"])
    }
