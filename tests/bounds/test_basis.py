"""The first stage that the data choose."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from pyident import IntervalCovariateBounds, IntervalRegressor, SelectionBounds, TreatmentBounds
from pyident.exceptions import AccuracyWarning

from helpers import read_data, with_ones

RNG = np.random.default_rng(0)
X = np.c_[RNG.uniform(-1, 1, 2000), RNG.integers(0, 2, 2000)]
ERRORS = RNG.standard_normal(2000) / 4
HALF = X[:, 0] ** 2 + X[:, 1] * (1 + X[:, 0])
BRACKETS = (X[:, 0] + ERRORS)[:, None] + np.outer(HALF, [-1, 1])


def chosen(model):
    return dict(model._facts).get("Basis", "")


def ends(model):
    return np.array([model.band_.lower, model.band_.upper])


def ends_between(X, bounds):
    terms = np.linalg.pinv(with_ones(X))[..., None] * bounds
    return np.array([terms.min(axis=2).sum(axis=1), terms.max(axis=2).sum(axis=1)])


def test_curves_and_interactions_are_found_and_named(engine):
    model = IntervalRegressor("quantile").fit(X[:800], BRACKETS[:800])
    truth = (BRACKETS - ERRORS[:, None])[:800]
    assert_allclose(ends(model), ends_between(X[:800], truth), atol=0.08)
    assert "interactions, by cross-validation" in str(model.summary())
    assert chosen(pickle.loads(pickle.dumps(model))) == chosen(model)


@pytest.mark.parametrize("size", [1, 10])
def test_the_choice_ignores_order_units_and_the_names_of_clusters(size):
    """The bounds are nearly straight, so that the folds decide."""
    for rows in np.split(np.arange(2000), 4):
        x, y, groups = (
            X[rows],
            ERRORS[rows, None] + np.outer(HALF[rows], [-0.05, 0.05]),
            rows // size,
        )
        weights, order = 1 + rows % 3, np.random.default_rng(1).permutation(500)
        first = IntervalRegressor("quantile", 0.43).fit(x, y, groups=groups, sample_weight=weights)
        second = IntervalRegressor("quantile", 0.43, basis="auto", n_jobs=1).fit(
            x[order] * 1e8, y[order] * 1e8, groups=-groups[order], sample_weight=weights[order] / 7
        )
        assert chosen(first) == chosen(second)
        assert_allclose(ends(second), ends(first) * [1e8, 1, 1], rtol=1e-6)


def test_a_regressor_that_names_the_cluster_is_not_given_cells():
    groups = np.arange(2000) // 50
    y = (ERRORS[groups] + ERRORS)[:, None] + [0, 1]
    model = IntervalRegressor("quantile").fit(X[groups, :1], y, groups=groups)
    assert "cells" not in chosen(model)


@pytest.mark.parametrize(
    ("functional", "y"), [("quantile", BRACKETS[:, 0]), ("mean", BRACKETS)], ids=["exact", "mean"]
)
def test_nothing_is_chosen_where_no_first_stage_is_needed(functional, y):
    model, linear = (IntervalRegressor(functional, basis=b).fit(X, y) for b in (None, "linear"))
    assert not chosen(model)
    assert np.array_equal(ends(model), ends(linear))


def test_full_cells_get_their_own_quantiles():
    x = np.floor(3 * X[:, :1])
    model = IntervalRegressor("quantile", 0.31).fit(x, BRACKETS)
    own = [
        np.quantile(BRACKETS[x[:, 0] == k], 0.31, 0, method="inverted_cdf") for k in range(-3, 3)
    ]
    assert_allclose(model.fitted_bounds(), np.take(own, x[:, 0].astype(int) + 3, axis=0))


def test_the_quantiles_of_few_brackets_are_steps_at_their_edges():
    edges = np.array([-3, -0.5, 0, 0.5, np.inf])

    def bracket(y):
        return edges[np.digitize(y, edges[1:-1])[:, None] + [0, 1]]

    with pytest.warns(AccuracyWarning, match="unbounded"):
        model = IntervalRegressor("quantile", [0.8, 0.3]).fit(X[:, :1], bracket(X[:, 0] + ERRORS))
    truth = [bracket(X[:, 0] + stats.norm.ppf(q) / 4) for q in (0.8, 0.3)]
    assert np.mean(model.fitted_bounds() == truth) > 0.95


def test_the_guide_of_a_mean_follows_a_curve():
    y = np.where(np.arange(2000) % 4, HALF + ERRORS, np.nan)
    model = SelectionBounds("mean", assume="dominance", y_range=(-2, 5)).fit(X, y)
    assert_allclose(model.fitted_bounds()[::4, 1], HALF[::4], atol=0.15)


def test_the_other_columns_beside_a_bracketed_regressor_get_a_curve():
    v, x = np.arange(2000) % 4, X[:, 0]
    model = IntervalCovariateBounds(y_range=(-9, 9)).fit(np.c_[v, v + 1, x], v + x**2 + ERRORS)
    assert_allclose(model.fitted_bounds()[v == 1, 0], x[v == 1] ** 2, atol=0.12)


def test_a_basis_is_not_chosen_if_it_separates_the_outcomes():
    x = np.arange(2000) % 5
    y = np.where(x == 2, 9, ERRORS)[:, None] + [0, 0.1]
    assert np.isfinite(ends(IntervalRegressor("distribution", 0).fit(x[:, None], y))).all()


def test_both_arms_of_a_treatment_follow_the_chance_of_it():
    x, chance = X[:, :1], 0.1 + 0.8 * X[:, 0] ** 2
    treated = np.random.default_rng(1).uniform(size=2000) < chance
    model = TreatmentBounds("distribution", 0.6).fit(x, ERRORS, W=treated)
    lower = (2 * chance - 1) * stats.norm.cdf(2.4) - chance
    assert_allclose(ends(model), ends_between(x, np.c_[lower, lower + 1]), atol=0.06)


def test_wage_brackets_give_the_set_of_each_cells_own_quantiles():
    data = read_data("cps1988.csv")
    edges = np.log([1, 100, 200, 300, 400, 500, 750, 1000, 1500, 100_000])
    y = edges[np.digitize(np.log(data.wage), edges)[:, None] - [1, 0]]
    x = data[["education", "experience"]]
    cells = data.assign(lower=y[:, 0], upper=y[:, 1]).groupby(list(x))[["lower", "upper"]]
    own = cells.transform(lambda v: np.quantile(v, 0.9, method="inverted_cdf")).to_numpy()
    found = ends(IntervalRegressor("quantile", 0.9).fit(x, y))
    assert_allclose(found[:, 1], ends_between(x.to_numpy(float), own)[:, 1], atol=0.02)


def test_the_remedy_for_a_rigid_basis_clears_the_warning():
    data = read_data("gss_gender_gap.csv").query("period == '1975-78'")
    x, y = data[["gender", "age", "degree", "married", "children"]], np.log(data.income)
    model = SelectionBounds(at=[0.25, 0.5, 0.75], y_range=(y.min(), y.max()), basis="linear")
    with pytest.warns(AccuracyWarning, match='use basis="auto"'):
        model.fit(x, y)
    model.set_params(basis="auto").fit(x, y)
