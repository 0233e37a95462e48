"""Clusters, weights, gaps, known propensities and named treatments."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pyident import CausalForest, HonestForestRegressor, config_context
from pyident.exceptions import AccuracyWarning, DataWarning, InputError

from helpers import read_data

rng = np.random.default_rng(0)
N = 1200
X, NOISE, W = rng.uniform(size=(N, 3)), rng.standard_normal(N), rng.random(N) < 0.5
GROUPS, WEIGHTS = rng.integers(40, size=N) ** 2, rng.uniform(0.2, 3, N)
Y = X[:, 0] + W * (1 + X[:, 1]) + NOISE
each_engine = pytest.mark.parametrize("engine", ["native", "reference"])


def forest(n_trees=100, kind=HonestForestRegressor, **options):
    return kind(n_trees, random_state=0, **options)


@each_engine
def test_a_cluster_is_whole_in_a_tree_and_never_both_splits_and_fills_it(engine):
    with config_context(engine=engine):
        model = forest(8, local_linear=False).fit(X, Y, groups=GROUPS)
        trees = model._trees()
        assert_allclose(model.weights(X[:5]) @ Y, model.predict(X[:5]))
    for t, first in enumerate(np.cumsum(trees.sizes) - trees.sizes):
        members = trees.members[t, : trees.nodes[first, 3]]
        seen = np.flatnonzero(np.unpackbits(trees.in_bag[t], count=N, bitorder="little"))
        for rows, count in (members, 10), (seen, 20):
            assert len(set(GROUPS[rows])) == count
            assert_array_equal(np.sort(rows), np.flatnonzero(np.isin(GROUPS, GROUPS[rows])))


def test_a_cluster_does_not_predict_itself():
    own = rng.standard_normal((1600, 2))[GROUPS]
    fits = (forest().fit(own[:, :1], own[:, 1], groups=g).oob_predict() for g in (None, GROUPS))
    plain, clustered = (np.corrcoef(fit, own[:, 1])[0, 1] for fit in fits)
    assert plain > 0.9
    assert clustered < 0.3


def test_with_nothing_to_split_on_the_error_is_that_of_a_weighted_clustered_mean():
    y = NOISE + rng.standard_normal(1600)[GROUPS]
    model = forest(4000).fit(np.zeros((N, 1)), y, WEIGHTS, groups=GROUPS)
    (mean,), (error,) = model.predict([[0]], return_std=True)
    expected = np.average(y, weights=WEIGHTS)
    sums = np.bincount(GROUPS, WEIGHTS * (y - expected)) / WEIGHTS.sum()
    assert_allclose(error, np.linalg.norm(sums), rtol=0.15)
    assert abs(mean - expected) < 0.1 * error


@each_engine
def test_weights_undo_a_sample_that_was_drawn_by_its_outcome(engine):
    x, y = np.zeros((N, 1)) + W[:, None], np.arange(N) % 2.0
    with config_context(engine=engine):
        model = forest(20).fit(x, y, sample_weight=1 + 8 * y * W)
        assert_allclose(model.predict([[0], [1]]), [0.5, 0.9], atol=0.03)
        assert_allclose(model.weights([[0], [1]]) @ y, model.predict([[0], [1]]))


def test_the_unit_of_weights_and_the_outcomes_of_rows_without_any_do_not_matter():
    weights = WEIGHTS * (np.arange(N) % 5 > 0)
    first = forest(kind=CausalForest).fit(X, Y, W, sample_weight=weights)
    other = forest(kind=CausalForest).fit(X, Y + 1e6 * (weights == 0), W, sample_weight=4 * weights)
    assert_allclose(first.oob_predict(), other.oob_predict())
    assert_allclose(first.average_effect().estimate, other.average_effect().estimate)


def test_threads_do_not_change_a_clustered_forest():
    fits = (
        forest(kind=CausalForest, n_jobs=n).fit(X, Y, W, sample_weight=WEIGHTS, groups=GROUPS)
        for n in (1, 2)
    )
    assert_array_equal(*(model.oob_predict(return_std=True) for model in fits))


@each_engine
def test_gaps_can_differ_from_both_ends_of_a_feature(engine):
    x, gaps = X.copy(), X[:, 2] < 0.3
    x[gaps, 0], x[:, 2] = np.nan, 0
    with config_context(engine=engine):
        model = forest(20).fit(x, np.where(gaps, 2, 4 * X[:, 0] ** 2 + 3) + 0.1 * NOISE)
        points = [[np.nan, 0.5, 0], [0.1, 0.5, 0], [0.9, 0.5, 0]]
        assert_allclose(model.predict(points), [2, 3.04, 6.24], atol=0.2)
    assert model.feature_importances_.shape == (3,)
    assert model.feature_importances_[0] > 0.9


def test_a_frame_with_gaps_prints_plots_and_pickles():
    frame = pd.DataFrame(X, columns=list("abc")).assign(kind=np.where(W, "u", "v"))
    frame.loc[::3, "a"], frame.loc[::4, "kind"] = np.nan, None
    y = 3 * frame.a.fillna(0) + 2 * frame.kind.isna()
    model = pickle.loads(pickle.dumps(forest().fit(frame, y)))
    assert np.corrcoef(model.predict(frame), y)[0, 1] > 0.98
    along = model.plot(feature="a").lines[-1].get_xydata()
    assert_allclose(along[:, 1], 3 * along[:, 0], atol=0.3)
    assert "median" in str(model.summary(0.95))
    with pytest.warns(DataWarning, match='"b" of X is missing in 5 .* complete in fit'):
        found = model.predict(frame[:5].assign(b=np.nan))
    assert_array_equal(found, model.predict(frame[:5].assign(b=frame.b.median())))
    with pytest.raises(InputError, match="infinite"):
        model.predict(frame.assign(a=np.inf))


@pytest.mark.parametrize("names", [("control", "treated"), ("placebo", "drug"), ("a", "b")])
def test_a_treatment_may_be_named(names):
    labels, expected = np.array(names)[W.astype(int)], forest(60, CausalForest).fit(X, Y, W)
    frame = pd.DataFrame(X).assign(arm=labels).rename(columns=str)
    for model in (
        forest(60, CausalForest).fit(X, Y, labels),
        forest(60, CausalForest, treatment="arm").fit(frame, Y),
    ):
        assert_array_equal(model.oob_predict(), expected.oob_predict())
        assert '"{1}" against "{0}"'.format(*names) in str(model.summary())
    assert model.score(frame[W], Y[W]) == expected.score(X[W], Y[W], W[W])


def test_a_known_propensity_is_used_as_it_is():
    for known in 0.5, np.where(X[:, 0] > 0.5, 0.45, 0.55):
        model = forest(20, CausalForest).fit(X, Y, W, propensity=known)
        assert_array_equal(model.propensity_, np.broadcast_to(known, N))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"groups": np.arange(N) % 3}, "at least 4 clusters"),
        ({"groups": GROUPS[1:]}, "groups has 1,199"),
        ({"sample_weight": -WEIGHTS}, "negative"),
        ({"sample_weight": 0 * WEIGHTS}, "zero in every row"),
        ({"propensity": 1.0}, "strictly between 0 and 1"),
        ({"propensity": [0.5, 0.5]}, "propensity has 2"),
        ({"W": np.array(list("abc"))[np.arange(N) % 3]}, "two categories, but has 3"),
    ],
)
def test_bad_input_is_explained(given, message):
    with pytest.raises(InputError, match=message):
        CausalForest(20).fit(X, Y, **{"W": W} | given)


def test_few_clusters_are_warned_of():
    model = forest(kind=CausalForest).fit(X, Y, W, groups=np.arange(N) % 8)
    with pytest.warns(AccuracyWarning, match="only 8 clusters"):
        model.predict(X[:1], return_std=True)
    with pytest.warns(AccuracyWarning, match="effective number of clusters"):
        model.average_effect()


def test_out_of_bag_errors_are_those_at_a_new_point_nearby():
    model = forest(2000).fit(X[:300], Y[:300])
    values, errors = model.oob_predict(return_std=True)
    assert_array_equal(values, model.oob_predict())
    assert_allclose(errors.mean(), model.predict(X[300:600], return_std=True)[1].mean(), rtol=0.2)


def test_job_corps_is_fitted_with_its_gaps():
    """Training was assigned at random, so the difference in means is the yardstick."""
    data = read_data("job_corps.csv")
    model = forest(kind=CausalForest).fit(data.iloc[:, 3:], data.employed, data.treated)
    found, gap = model.average_effect(), data.groupby("treated").employed.mean().diff().iloc[1]
    assert abs(found.estimate - gap) < found.std_error < 0.012
