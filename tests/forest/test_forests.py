import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.utils.estimator_checks import parametrize_with_checks

from pyident import CausalForest, HonestForestRegressor, config_context
from pyident.exceptions import AccuracyWarning, InputError

from helpers import not_as_repeated_rows

RNG = np.random.default_rng(0)
X, POINTS = RNG.uniform(size=(601, 5)), RNG.uniform(0.1, 0.9, (50, 5))
NOISE, W = RNG.standard_normal((2, 601))


@pytest.mark.filterwarnings("ignore:The controls leave only", "ignore:There is no overlap")
@parametrize_with_checks(
    [HonestForestRegressor(20), CausalForest(20, treatment=0)],
    expected_failed_checks=not_as_repeated_rows,
)
def test_scikit_learn_checks_pass(estimator, check):
    check(estimator)


def walk(trees, tree, x):
    """The rows in the leaf of x, found the slow way."""
    first, at = trees.sizes[:tree].sum(), 0
    while (node := trees.nodes[first + at])[1] != at:
        at = node[1] + (x[node[0]] > trees.thresholds[first + at])
    return trees.members[tree, node[2] : node[3]]


@pytest.mark.kernel
def test_weights_are_leaf_shares_and_every_average_uses_them(engine):
    y = np.column_stack([X @ RNG.normal(size=(5, 10)), NOISE])
    forest = HonestForestRegressor(30, local_linear=False, random_state=0).fit(X, y)
    trees, expected = forest._stored_trees, np.zeros((50, 601))
    for i, tree in np.ndindex(50, 30):
        leaf = walk(trees, tree, POINTS[i])
        expected[i, leaf] += 1 / len(leaf) / 30
    assert_allclose(forest.weights(POINTS).toarray(), expected, atol=1e-15)
    assert_allclose(forest.predict(POINTS), expected @ y)
    assert_allclose(forest.average(W, POINTS), expected @ W)

    in_bag = np.unpackbits(trees.in_bag, axis=1, count=601, bitorder="little")
    assert_array_equal(in_bag.sum(axis=1), 300)
    assert_array_equal(in_bag[::2], in_bag[1::2])
    assert all(row in walk(trees, 0, X[row]) and in_bag[0, row] for row in trees.members[0])
    unseen = [y[walk(trees, tree, X[7])].mean(axis=0) for tree in np.flatnonzero(in_bag[:, 7] == 0)]
    assert_allclose(forest.oob_predict()[7], np.mean(unseen, axis=0))


@pytest.mark.kernel
def test_the_outcomes_in_a_trees_leaves_do_not_affect_its_splits(engine):
    forest = HonestForestRegressor(2, random_state=0)
    before, y = forest.fit(X, NOISE)._stored_trees, NOISE.copy()
    y[before.members[0]] = 100 * W[:150]
    after, size = forest.fit(X, y)._stored_trees, before.sizes[0]
    assert size > 10
    assert_array_equal(after.thresholds[:size], before.thresholds[:size])


@pytest.mark.kernel
def test_each_output_is_learned_whatever_its_units(engine):
    def truth(x):
        return np.column_stack([1e8 * (x[:, 0] > 0.5), 1e-8 * (x[:, 3] > 0.3)])

    forest = HonestForestRegressor(40, local_linear=False, random_state=0).fit(X, truth(X))
    assert np.all(np.abs(forest.predict(POINTS) - truth(POINTS)).mean(axis=0) < [1e7, 1e-9])
    assert forest.feature_importances_[[0, 3]].sum() > 0.9


@pytest.mark.kernel
def test_a_causal_forest_finds_a_step_in_the_slope(engine):
    forest = CausalForest(40, local_centering=False, random_state=0)
    forest.fit(X, 2 * (X[:, 2] > 0.5) * W + 0.3 * NOISE, W)
    assert np.mean(np.abs(forest.predict(POINTS) - 2 * (POINTS[:, 2] > 0.5))) < 0.25
    assert np.mean(np.abs(forest.oob_predict() - 2 * (X[:, 2] > 0.5))) < 0.25
    forest.set_params(local_linear=False).fit(X, 2 * (X[:, 2] > 0.5) * W + 0.3 * NOISE, W)
    weights = forest.weights(POINTS[:1]).toarray()[0]
    line = np.polyfit(W, 2 * (X[:, 2] > 0.5) * W + 0.3 * NOISE, 1, w=np.sqrt(weights))
    assert_allclose(forest.predict(POINTS[:1]), line[0])


def test_the_engines_agree_in_distribution():
    y, predictions = 3 * X[:, 0] + NOISE, []
    for engine in "native", "reference":
        with config_context(engine=engine):
            forest = HonestForestRegressor(200, random_state=0).fit(X, y)
        predictions.append((forest.predict(POINTS), forest._stored_trees.sizes.mean()))
    assert np.std(predictions[0][0] - predictions[1][0]) < 0.07
    assert_allclose(predictions[0][1], predictions[1][1], rtol=0.04)


def test_local_centring_removes_confounding_with_a_binary_treatment():
    rng = np.random.default_rng(1)
    x = rng.uniform(size=(3000, 5))
    treated = rng.uniform(size=3000) < 0.1 + 0.8 * x[:, 0]
    y = 4 * x[:, 0] + treated + rng.standard_normal(3000)
    slopes = [
        CausalForest(100, local_centering=c, random_state=0).fit(x, y, treated).predict(POINTS)
        for c in (True, False)
    ]
    assert abs(slopes[0].mean() - 1) < 0.12 < slopes[1].mean() - 1


@pytest.mark.parametrize("rare", [0, 1])
def test_a_rare_value_is_split_off_whether_it_is_low_or_high(rare):
    x = np.column_stack([np.where(np.arange(601) % 10, 1 - rare, rare), W])
    forest = HonestForestRegressor(50, random_state=0).fit(x, x[:, 0])
    assert_allclose(forest.predict([[0, 0], [1, 0]]), [0, 1], atol=0.03)


@pytest.mark.kernel
def test_each_of_many_small_categories_can_be_split_off(engine):
    codes = np.arange(1500) % 30
    frame, effects = pd.DataFrame({"group": pd.Categorical(codes)}), W[:30]
    forest = HonestForestRegressor(10, random_state=0).fit(frame, effects[codes])
    assert forest.score(frame, effects[codes]) > 0.95


def test_categories_count_as_one_column_and_pickles_load():
    frame = pd.DataFrame({"x": W, "kind": np.array(["u", "v", "w"])[np.arange(601) % 3]})
    forest = HonestForestRegressor(50, random_state=0).fit(frame, frame.kind == "u")
    assert_allclose(forest.feature_importances_, [0, 1])
    assert_allclose(pickle.loads(pickle.dumps(forest)).predict(frame[:2]), [1, 0], atol=1e-12)
    assert "kind" in str(forest.summary())
    assert [bar.get_width() for bar in forest.plot().patches] == [0, 1]


def test_the_score_prefers_the_forest_that_can_see_the_effect():
    y = 2 * (X[:, 2] > 0.5) * W + NOISE
    forests = [
        CausalForest(50, min_samples_leaf=k, random_state=0).fit(X[:400], y[:400], W[:400])
        for k in (5, 400)
    ]
    assert (
        forests[0].score(X[400:], y[400:], W[400:])
        > forests[1].score(X[400:], y[400:], W[400:]) + 0.5
    )


@pytest.mark.filterwarnings("ignore:There is no overlap")
def test_controls_that_nearly_determine_the_treatment_are_warned_of():
    with pytest.warns(AccuracyWarning, match="leave only .* not identified"):
        CausalForest(20, random_state=0).fit(X, NOISE, X[:, 0] > 0.5)


@pytest.mark.filterwarnings("ignore:The controls leave only", "ignore:There is no overlap")
def test_bad_input_is_explained():
    for call, message in [
        (lambda: CausalForest().fit(X, NOISE), "no treatment"),
        (lambda: CausalForest().fit(X, NOISE, 0 * W), "W is constant"),
        (
            lambda: CausalForest(20).fit(X > 0.5, NOISE, X[:, 0] < 0.5).predict(X[:2]),
            "does not vary|determine",
        ),
        (lambda: HonestForestRegressor(max_samples=0.8).fit(X, W), "at most 0.5"),
        (
            lambda: HonestForestRegressor(4).fit(X, W).predict(X, return_std=True),
            "at least 20 trees",
        ),
        (lambda: HonestForestRegressor(4).fit(X, W).average(W[1:]), "601 rows"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
    forest = HonestForestRegressor(2).fit(X, W)
    with pytest.warns(AccuracyWarning, match="Every tree has seen 300 rows"):
        forest.oob_predict()
    forest._stored_trees.members[0, 0] = 601
    with pytest.raises(ValueError, match="do not fit"):
        forest.predict(X)
