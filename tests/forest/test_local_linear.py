"""The local linear fit, against explicit ridge regressions under the forest weights."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pyident import CausalForest, HonestForestRegressor
from pyident.exceptions import InputError
from pyident.forest._trees import little_bags_variance

RNG = np.random.default_rng(0)
X, (NOISE, W) = RNG.uniform(size=(800, 4)), RNG.standard_normal((2, 800))
POINTS = np.array([[0.02, 0.5, 0.5, 0.5], [0.98, 0.9, 0.1, 0.5], [0.4, 0.1, 0.7, 0.2]])


def truth(x):
    return 6 * x[:, 0] - 4 * x[:, 1]


def fitted(is_causal, x=X, unit=1.0, **options):
    if is_causal:
        forest = CausalForest(60, random_state=0, **options)
        return forest.fit(x, unit * (truth(X) * W + NOISE), W)
    return HonestForestRegressor(60, random_state=0, **options).fit(x, unit * (truth(X) + NOISE))


def ridge(forest, weights, point):
    """Return the estimate, and each row's influence on it, with regressors centred on the point."""
    correction = forest._correction
    offsets = ((X - point) / X.std(axis=0))[:, correction.columns]
    regressors = np.column_stack([np.ones(len(X)), offsets])
    y, penalties, target = truth(X) + NOISE, np.append(0, correction.penalties), 0
    if isinstance(forest, CausalForest):
        (y, w), target = forest._residuals.T, len(penalties)
        regressors = np.hstack([regressors, w[:, None] * regressors])
        penalties = np.append(np.minimum(penalties, 1e-4), penalties * w.var())
    noise = weights @ correction.noise
    penalties = np.diag(penalties * max(1, noise, noise**2 / 3))
    inverse = np.linalg.inv(regressors.T * weights @ regressors + penalties)
    coefficients = inverse @ regressors.T @ (weights * y)
    return coefficients[target], regressors @ inverse[target] * (y - regressors @ coefficients)


each_forest = pytest.mark.parametrize("is_causal", [False, True], ids=["mean", "effect"])


@each_forest
def test_estimates_and_errors_are_those_of_a_weighted_ridge_regression(is_causal):
    forest = fitted(is_causal)
    assert {0, 1} <= set(forest._correction.columns)
    estimates, errors = forest.predict(POINTS, return_std=True)[0], forest._std_errors(POINTS)
    for i, weights in enumerate(forest.weights(POINTS).toarray()):
        expected, influence = ridge(forest, weights, POINTS[i])
        by_tree = forest._stored_trees.average(POINTS[[i]], influence[:, None], 1, by_tree=True)
        assert_allclose([estimates[i], errors[i] ** 2], [expected, *little_bags_variance(by_tree)])
    assert_array_equal(forest.predict(POINTS), estimates)
    assert_array_equal(forest.to_frame(POINTS)["estimate"], estimates)
    assert_array_equal(pickle.loads(pickle.dumps(forest)).predict(POINTS), estimates)
    assert "Local linear in" in str(forest.summary())

    out_of_bag = forest.average(np.eye(len(X)))[7]
    assert_allclose(forest.oob_predict()[7], ridge(forest, out_of_bag, X[7])[0])


@each_forest
def test_standard_errors_count_the_bias_at_a_peak(is_causal):
    """With no noise, nearly all of the error is bias."""
    x, peaks = X[:, :1], np.array([[0.25], [0.75]])
    wave = np.sin(2 * np.pi * x[:, 0])
    kind, sample = (CausalForest, (wave * W, W)) if is_causal else (HonestForestRegressor, (wave,))
    forest = kind(min_samples_leaf=10 if is_causal else 20, random_state=0).fit(x, *sample)
    estimates, errors = forest.predict(peaks, return_std=True)
    misses = np.abs(estimates - [1, -1])
    assert (misses > 1.96 * forest._std_errors(peaks)).all()
    assert_allclose(errors, misses, rtol=0.5)
    assert_array_equal(forest.to_frame(peaks)["std_error"], errors)


@each_forest
def test_most_of_the_error_at_corners_goes(is_causal):
    corners = np.array([[0, 1, 0.5, 0.5], [1, 0, 0.5, 0.5]])
    linear, constant = (
        np.abs(fitted(is_causal, local_linear=flag).predict(corners) - truth(corners)).mean()
        for flag in (True, False)
    )
    assert linear < constant / 3


@each_forest
def test_units_and_origins_do_not_matter(is_causal):
    units, origins = np.array([1e8, 1e-8, 1, 1]), np.array([0, 1e-5, 0, 0])
    forest = fitted(is_causal, X * units + origins, 1e-8)
    assert_allclose(
        1e8 * np.array(forest.predict(POINTS * units + origins, return_std=True)),
        fitted(is_causal).predict(POINTS, return_std=True),
        rtol=1e-6,
    )


@each_forest
def test_beyond_the_data_the_answer_is_that_at_their_edge(is_causal):
    edge, far = fitted(is_causal).predict([[X[:, 0].max(), 0.5, 0.5, 0.5], [1e9, 0.5, 0.5, 0.5]])
    assert edge == pytest.approx(far)


def test_an_outlying_feature_does_not_undo_the_correction():
    x = X.copy()
    x[0, 0] = 1e9
    assert_allclose(fitted(False, x).predict(POINTS), truth(POINTS), atol=0.5)


def test_each_outcome_is_corrected_in_its_own_units_and_stays_in_its_range():
    y = np.column_stack([1e8 * X[:, 0], 1e-8 * X[:, 1], np.ones(800), X[:, 0] > RNG.random(800)])
    forest = HonestForestRegressor(60, random_state=0).fit(X, y)
    means, errors = forest.predict(POINTS, return_std=True)
    assert_allclose(means[:, :3] / [1e8, 1e-8, 1], np.c_[POINTS[:, :2], np.ones(3)], atol=0.02)
    assert errors.shape == (3, 4)
    assert 0 <= forest.oob_predict()[:, 3].min() < forest.oob_predict()[:, 3].max() <= 1


def test_indicators_get_no_correction_and_the_flag_is_checked():
    forest = fitted(False, X > 0.5)
    assert_allclose(forest.predict(X[:5] > 0.5), forest.average(truth(X) + NOISE, X[:5] > 0.5))
    with pytest.raises((InputError, TypeError), match="local_linear"):
        fitted(True, local_linear="yes")
