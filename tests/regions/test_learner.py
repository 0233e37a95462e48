import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from scipy import stats
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from pyident import BandLearner

rng = np.random.default_rng(0)


@parametrize_with_checks([BandLearner()])
def test_scikit_learn_checks_pass(estimator, check):
    check(estimator)


@pytest.mark.kernel
@pytest.mark.parametrize(
    "shape", [(1, 1), (700_001, 1), (90_001, 3), (33, 63), (5000, 64), (999, 131), (50, 4, 3, 2)]
)
def test_the_band_is_the_range_of_each_coordinate(engine, shape):
    draws = rng.standard_normal(shape)
    band = BandLearner(n_jobs=3).fit(draws).band_
    assert_array_equal([band.lower, band.upper], [draws.min(axis=0), draws.max(axis=0)])


@pytest.mark.kernel
@pytest.mark.parametrize("row", [0, 500, 1002])
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_value_that_is_not_finite_is_located_and_changes_nothing(engine, row, bad):
    learner = BandLearner().fit(np.eye(3))
    draws = rng.standard_normal((1003, 3))
    draws[row, 2] = bad
    with pytest.raises(ValueError, match=f"in row {row}, coordinate 2"):
        learner.partial_fit(draws)
    assert (learner.n_draws_, learner.band_.upper.max()) == (3, 1)


def test_partial_fits_add_up_to_one_fit():
    draws = rng.standard_normal((1000, 4))
    learner = BandLearner()
    for part in np.array_split(draws, 7):
        learner.partial_fit(part)
    assert repr(learner.band_) == repr(BandLearner().fit(draws).band_)


def test_the_guarantee_for_one_number_is_wilks_tolerance_interval():
    band = BandLearner(delta=0.05).fit(rng.standard_normal((93, 1))).band_
    assert band.epsilon == pytest.approx(1 - stats.beta.ppf(0.05, 92, 2))


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame])
def test_column_names_label_the_band_and_are_checked(make):
    learner = BandLearner().fit(make({"u": [0, 1], "v": [5.0, 7.0]}))
    assert learner.band_.sel(coordinate="v").upper == 7
    assert_array_equal(learner.predict(make({"u": [1, 1], "v": [7.0, 7.1]})), [1, -1])
    with pytest.raises(ValueError, match="feature names"):
        learner.predict(make({"v": [6], "u": [1]}))


def test_it_works_in_a_pipeline():
    pipeline = make_pipeline(StandardScaler(), BandLearner()).fit([[0.0], [10.0]])
    assert_array_equal(pipeline.predict([[-1.0], [4.0]]), [-1, 1])
