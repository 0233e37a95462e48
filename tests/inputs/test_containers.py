"""Masks, 128-bit integers, and scikit-learn's setting for the output of transformers."""

import numpy as np
import polars as pl
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sheets import for_each_model, sample
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, SplineTransformer, StandardScaler

import pyident as pi
from pyident.exceptions import InputError

from helpers import simulate_brackets, simulate_iv

pytestmark = pytest.mark.filterwarnings("ignore::pyident.exceptions.AccuracyWarning")

DATA = simulate_iv(200) | {"sample_weight": 1.0 + np.arange(200) % 3, "groups": np.arange(200) // 4}
WIDE = [getattr(pl, name) for name in ("Int128", "UInt128") if hasattr(pl, name)]


def clustered(**changes):
    return pi.IVRegressor(cov_type="cluster").fit(**DATA | changes)


def masked(values, row=7):
    result = np.ma.array(values)
    result[row] = np.ma.masked
    return result


@pytest.mark.parametrize("container", [np.ma.asarray, list])
@pytest.mark.parametrize("name", DATA)
@pytest.mark.filterwarnings("ignore:Warning. converting a masked element")
def test_a_masked_value_is_missing_in_every_input(name, container):
    with pytest.raises(InputError, match=r"missing value .*in row 7"):
        clustered(**{name: container(masked(DATA[name]))})


@pytest.mark.parametrize("dtype", [str, object, float])
@pytest.mark.parametrize("container", [np.ma.asarray, list])
@pytest.mark.filterwarnings("ignore:Warning. converting a masked element")
def test_a_masked_group_of_any_kind_is_missing(dtype, container):
    with pytest.raises(InputError, match="groups has a missing value in row 7"):
        clustered(groups=container(masked(DATA["groups"].astype(dtype))))


@pytest.mark.parametrize("dtype", WIDE, ids=str)
class TestWideIntegers:
    def test_they_are_numbers_in_every_input(self, dtype):
        whole = {k: (10 * v + 500).round() for k, v in DATA.items()}
        wide = {k: pl.DataFrame(v.reshape(200, -1)).cast(dtype) for k, v in whole.items()}
        expected = clustered(**whole).cov_
        assert_allclose(clustered(**wide).cov_, expected)
        series = {k: wide[k].to_series() for k in ("y", "sample_weight", "groups")}
        assert_allclose(clustered(**wide | series).cov_, expected)

    def test_groups_that_floats_would_merge_stay_apart(self, dtype):
        groups = pl.Series([2**100 + int(group) for group in DATA["groups"]], dtype=dtype)
        assert_allclose(clustered(groups=groups).cov_, clustered().cov_)

    def test_they_are_numbers_among_other_arguments(self, dtype):
        band = pi.Band(pl.Series([0, 0], dtype=dtype), pl.Series([2, 2], dtype=dtype))
        points = pl.DataFrame({"a": [1, 3], "b": [1, 1]}).cast(dtype)
        assert_array_equal(band.contains(points), [True, False])

    @for_each_model()
    def test_every_estimator_reads_them(self, dtype, model):
        data = pl.from_pandas(sample(model.file).reset_index(drop=True))
        name = model.numeric[0]
        plain = data.with_columns(
            (pl.col(name).abs() * (100 if "VAR" in model.name else 1)).round()
        )
        wide = plain.cast({name: dtype})
        assert_allclose(model.answer(model(wide)), model.answer(model(plain)))


X, BRACKETS, EXACT = simulate_brackets(300)


def scaled(model):
    return make_pipeline(StandardScaler(), model)


def with_basis(basis):
    return lambda: pi.IntervalRegressor("quantile", 0.5, basis=basis).fit(X, BRACKETS).band_.lower


def many_brackets():
    ends = np.c_[X[:, 0] - 0.1, X[:, 0] + X[:, 1] ** 2]
    model = pi.IntervalCovariateBounds(y_range=(-20, 20), interval=[0, 1])
    return model.fit(ends, EXACT).band_.lower


TRANSFORMED = {
    "many brackets": many_brackets,
    "polynomials": with_basis(PolynomialFeatures(2)),
    "sparse splines": with_basis(SplineTransformer(sparse_output=True)),
    "pipeline": with_basis(scaled(SplineTransformer(sparse_output=True))),
    "regressors": lambda: (
        pi.BestLinearApproximation(scaled(LinearRegression()), scaled(LinearRegression()))
        .fit(X, BRACKETS)
        .band_.lower
    ),
    "learner": lambda: (
        pi.RandomCoefficientDensity(
            (2, 3),
            method="crossfit",
            learner=scaled(Ridge()),
            n_estimators=20,
            random_state=0,
            n_jobs=1,
        )
        .fit(X[:, :1], EXACT, W=X[:, 1])
        .marginal_slope_density([0.0, 1.0])
    ),
}


@pytest.mark.parametrize("output", ["pandas", "polars"])
class TestTransformOutput:
    @for_each_model()
    def test_it_changes_no_estimator(self, output, model):
        expected = model.answer(model(sample(model.file)))
        with sklearn.config_context(transform_output=output):
            assert_allclose(model.answer(model(sample(model.file))), expected)

    @pytest.mark.parametrize("answer", TRANSFORMED.values(), ids=TRANSFORMED)
    def test_it_changes_no_fit_that_uses_a_transformer(self, output, answer):
        expected = answer()
        with sklearn.config_context(transform_output=output):
            assert_allclose(answer(), expected)
