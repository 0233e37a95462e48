"""The estimators of bounds as scikit-learn estimators, and their input."""

import pickle
import re
import runpy

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from pyident import (
    BestLinearApproximation,
    IntervalCovariateBounds,
    IntervalRegressor,
    SelectionBounds,
    TreatmentBounds,
)
from pyident.exceptions import DataWarning, InputError, InputTypeError

from helpers import ROOT, simulate_brackets

X, Y, EXACT = simulate_brackets()
FRAME = pd.DataFrame(X, columns=["a", "b"])
TREATED = EXACT > 1


class TreatedByOutcome(TreatmentBounds):
    """The checks pass no W, so this treats the rows whose outcome is the first row's."""

    def fit(self, X, y, sample_weight=None):
        first = np.asarray(y).ravel()
        return super().fit(X, y, first == first[:1], sample_weight=sample_weight)


TOO_WIDE = "The check's data have more columns than rows, which is refused."
CANNOT_APPLY = {
    "check_estimators_empty_data_messages": "No regressors is allowed, and bounds the intercept.",
    "check_sample_weight_equivalence_on_dense_data": TOO_WIDE,
    "check_sample_weight_equivalence_on_sparse_data": TOO_WIDE,
}


@pytest.mark.filterwarnings("ignore::pyident.exceptions.PyidentWarning")
@parametrize_with_checks(
    [
        IntervalRegressor(),
        SelectionBounds(),
        BestLinearApproximation(LinearRegression(), LinearRegression()),
        IntervalCovariateBounds(interval=[0, 0], y_range=(-1e3, 1e3)),
        TreatedByOutcome(y_range=(-1e3, 1e3)),
    ],
    expected_failed_checks=lambda estimator: CANNOT_APPLY,
)
def test_scikit_learn_checks_pass(estimator, check):
    check(estimator)


def ends(model):
    return np.array([model.band_.lower, model.band_.upper])


def test_a_pipeline_routes_w_z_and_groups_by_default():
    extras = {"W": TREATED, "Z": X**3, "groups": np.arange(300) // 2}
    direct = TreatmentBounds(y_range=(-9, 9)).fit(X, EXACT, **extras)
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(StandardScaler(), sklearn.clone(direct)).fit(X, EXACT, **extras)
    assert_allclose(ends(pipeline[-1])[:, 1:], ends(direct)[:, 1:] * X.std(axis=0))
    assert "150 clusters" in str(pipeline[-1].summary())


@pytest.mark.parametrize(("functional", "at"), [("mean", None), ("quantile", 0.31)])
def test_units_origins_row_order_and_repeated_rows_do_not_matter(functional, at):
    model = IntervalRegressor(functional, at, basis=PolynomialFeatures(2), random_state=0)
    expected, errors = ends(model.fit(X, Y))[:, 1:], model.bootstrap(20).std_errors[1:]
    units = np.array([1e8, 1e-8])
    for scale in 1e-8, 1e8:
        model.fit((X + 50) * units, (Y + 1000) * scale)
        assert_allclose(ends(model)[:, 1:] * units / scale, expected, rtol=1e-7)
        assert_allclose(
            model.bootstrap(20).std_errors[1:] * units[:, None] / scale, errors, rtol=1e-6
        )
    counts = np.arange(300) % 4
    rows = np.random.default_rng(0).permutation(np.repeat(np.arange(300), counts))
    assert_allclose(ends(model.fit(X[rows], Y[rows])), ends(model.fit(X, Y, sample_weight=counts)))


def test_brackets_may_be_pandas_intervals_or_columns_of_any_frame():
    cut = pd.cut(pd.Series(EXACT, name="wage"), [-np.inf, *range(-1, 4), np.inf])
    cut[0] = np.nan
    y = np.array([[np.nan, np.nan], *([bracket.left, bracket.right] for bracket in cut[1:])])
    model = IntervalRegressor(y_range=(-5, 7))
    expected = ends(model.fit(X, y))
    for given in (
        cut,
        cut.astype("interval"),
        cut.to_frame(),
        cut.array,
        pd.DataFrame(y).astype("Float64"),
    ):
        assert_allclose(ends(model.fit(FRAME, given)), expected)
    polars = pl.DataFrame(y).fill_nan(None)
    assert_allclose(ends(model.fit(pl.from_pandas(FRAME), polars)), expected)


def test_a_threshold_at_the_open_end_of_a_pandas_interval_is_not_in_it():
    model = IntervalRegressor("distribution", 1, scale="probability")
    assert_allclose(ends(model.fit(None, pd.cut(EXACT, range(-9, 9)))), np.mean(EXACT <= 1))


def test_a_basis_sees_named_columns_and_categories_become_indicators():
    frame = FRAME.assign(kind=np.array(["u", "v", "w"])[np.arange(300) % 3])
    basis = make_column_transformer((PolynomialFeatures(2), ["a"]))
    model = IntervalRegressor(basis=basis).fit(frame, Y)
    assert model.coef_names_ == ["intercept", "a", "b", "kind[v]", "kind[w]"]
    terms = np.c_[np.eye(3)[np.arange(300) % 3], X, X[:, 0] ** 2]
    assert_allclose(model.fitted_bounds(), terms @ np.linalg.lstsq(terms, Y)[0])
    assert_allclose(model.predict(frame[2:3]), model.predict(frame)[2])


def test_collinear_columns_are_dropped_by_name():
    frame = FRAME.assign(men=X[:, 0] > 0, women=X[:, 0] <= 0, one=1, both=X.sum(axis=1))
    with pytest.warns(DataWarning, match='Dropped "women", "one" and "both" from X'):
        model = IntervalRegressor("quantile").fit(frame, Y)
    plain = IntervalRegressor("quantile").fit(frame.iloc[:, :3], Y)
    assert_allclose(model.predict_interval(frame), plain.predict_interval(frame.iloc[:, :3]))
    with pytest.raises(InputError, match='"women" was dropped'):
        model.contrast("women")


def test_a_range_in_other_units_is_suspected():
    with pytest.warns(DataWarning, match="wholly outside y_range.* 300 of 300 rows"):
        IntervalRegressor(y_range=(100, 500_000)).fit(X, Y)


def test_reversed_ends_are_refused_with_their_rows_and_nothing_is_lost():
    model = IntervalRegressor().fit(X, Y)
    before, y = ends(model), Y.copy()
    y[[4, 17]] = y[[4, 17], ::-1]
    with pytest.raises(InputError, match=r"in 2 rows: in row 4 \(.*\) and in row 17"):
        model.fit(X, y)
    assert_array_equal(ends(model), before)


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        (IntervalRegressor("quantile", 0), {}, "strictly between 0 and 1"),
        (SelectionBounds(at=[0.5, 1]), {}, "strictly between 0 and 1"),
        (IntervalRegressor("quantile", [0.5, 0.5]), {}, "each once"),
        (IntervalRegressor(at=0.9), {}, "A mean takes no"),
        (IntervalRegressor("distribution"), {}, "needs `at`"),
        (IntervalRegressor("median"), {}, "functional must be"),
        (IntervalRegressor(y_range=(1, 0)), {}, "floor below"),
        (IntervalRegressor(y_range=3), {}, "floor, ceiling"),
        (IntervalRegressor(basis="spline"), {}, "transformer"),
        (IntervalRegressor(), {"y": np.c_[Y, EXACT]}, "two of lower and upper"),
        (IntervalRegressor(), {"y": Y[1:]}, "same observations"),
        (IntervalRegressor(), {"y": np.r_[-np.inf, EXACT[1:]]}, "infinite in row 0"),
        (IntervalRegressor(), {"X": FRAME.where(FRAME < 0.9)}, 'Column "a" of X has a missing'),
        (IntervalRegressor(), {"Z": X[:, 0]}, "1 instrument for 2 regressors"),
        (IntervalRegressor(), {"groups": np.zeros(300)}, "one cluster"),
        (SelectionBounds(), {"y": EXACT * np.nan}, "Every value of y is missing"),
        (SelectionBounds(assume="stochastic dominance"), {}, 'Did you mean "dominance"'),
        (SelectionBounds(exclusion=0), {}, "takes 300. Cut it"),
        (TreatmentBounds(), {}, "no treatment"),
        (TreatmentBounds(), {"W": EXACT}, "1 or True for the treated"),
        (TreatmentBounds(), {"W": np.ones(300)}, "Both groups"),
        (IntervalCovariateBounds(), {}, "above its upper end"),
        (IntervalCovariateBounds(), {"X": np.c_[EXACT, EXACT + np.inf]}, "Close an open bracket"),
        (BestLinearApproximation(LinearRegression, None), {}, "scikit-learn regressor"),
    ],
)
def test_bad_input_is_explained(model, arguments, message):
    with pytest.raises((InputError, InputTypeError), match=message):
        model.fit(**{"X": X, "y": Y, **arguments})


@pytest.mark.filterwarnings("ignore::pyident.exceptions.AccuracyWarning")
def test_estimators_and_results_survive_pickling():
    v, y = np.arange(300) % 2, np.where(np.arange(300) % 3, EXACT, np.nan)
    model = SelectionBounds(at=[0.4, 0.6], assume=(0.8, 0.5), exclusion=2, y_range=(-9, 9))
    draws = model.fit(np.c_[X, v], y).bootstrap(39, random_state=0)
    contrast = draws.contrast([0, 1, -1])
    stored = pickle.dumps((model, draws, contrast))
    assert not re.search(rb"pyident\.\w+\._", stored)
    model_again, draws_again, contrast_again = pickle.loads(stored)
    again = model_again.bootstrap(39, random_state=0).contrast([0, 1, -1])
    for other in again, draws_again.contrast([0, 1, -1]), contrast_again:
        assert_array_equal(other.confidence_band().upper, contrast.confidence_band().upper)


@pytest.mark.parametrize("name", ["bracketed_wages", "married_womens_wages"])
def test_the_examples_run(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"))
    assert "95% for the set" in capsys.readouterr().out
    assert (tmp_path / f"{name}.png").exists()
