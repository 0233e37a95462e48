"""The trimming bounds of Lee (2009)."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from sklearn.utils.estimator_checks import parametrize_with_checks

import pyident
from pyident import LeeBounds
from pyident.exceptions import AccuracyWarning, InputError

from helpers import read_data


def experiment(n=400, shares=(0.6, 0.8), seed=0):
    rng = np.random.default_rng(seed)
    w, x = rng.integers(0, 2, n), rng.uniform(-1, 1, n)
    y = 3 * x + w + rng.standard_normal(n)
    return x, np.where(rng.uniform(size=n) < np.take(shares, w), y, np.nan), w


def ends(model):
    return np.array([model.band_.lower, model.band_.upper])[..., 0]


def by_linear_programme(y, w, weights, cells):
    """Choose who is always observed: the same share of both arms, within each cell."""
    seen, rows, totals = ~np.isnan(y), [], []
    masses = np.zeros(len(y))
    for cell in np.unique(cells):
        arms = [(cells == cell) & (w == arm) for arm in (0, 1)]
        for arm in arms:
            masses[arm] = weights[arm] / weights[arm].sum() * weights[cells == cell].sum()
        rows += arms
        totals += [min(masses[arm & seen].sum() for arm in arms)] * 2
    gains = np.nan_to_num(y) * (2 * w - 1) / (sum(totals) / 2)
    limits = np.c_[0 * masses, masses * seen]
    return [s * optimize.linprog(s * gains, None, None, rows, totals, limits).fun for s in (1, -1)]


X, Y, W = experiment()


@pytest.mark.parametrize("shares", [(0.6, 0.8), (0.9, 0.5), (0.7, 0.7), (1, 1)])
@pytest.mark.parametrize("n_cells", [1, 3])
@pytest.mark.filterwarnings("ignore:y has no missing values")
def test_bounds_solve_the_linear_programme_with_ties_and_weights(engine, shares, n_cells):
    x, y, w = experiment(shares=shares)
    y, cells, weights = y.round(), np.arange(len(y)) % n_cells, np.exp(x)
    model = LeeBounds().fit(cells[:, None], y, w, sample_weight=weights)
    assert_allclose(ends(model), by_linear_programme(y, w, weights, cells), atol=1e-9)
    assert model.n_cells_ == n_cells


def test_job_corps(engine):
    data = read_data("job_corps.csv")
    model = LeeBounds().fit(None, data.log_wage, W=data.treated)
    assert_allclose(ends(model), [-0.017271, 0.102552], atol=5e-7)
    assert (round(model.trimmed_share_, 6), model.trimmed_arm_) == (0.057708, "treated")


def test_quantile_effects_shift_the_level_by_the_trimmed_share(engine):
    at, model = np.array([0.8, 0.21, 0.5]), LeeBounds("quantile", [0.8, 0.21, 0.5])
    p = 1 - np.mean(~np.isnan(Y[W == 0])) / np.mean(~np.isnan(Y[W == 1]))
    treated = np.nanquantile(Y[W == 1], [at * (1 - p), at * (1 - p) + p], method="inverted_cdf")
    expected = treated - np.nanquantile(Y[W == 0], at, method="inverted_cdf")
    assert_allclose(ends(model.fit(None, Y, W)), expected)
    assert_allclose(ends(model.fit(None, Y, 1 - W)), -expected[::-1])
    assert model.trimmed_arm_ == "controls"


def test_quantiles_in_cells_are_those_of_the_pooled_trimmed_outcomes(engine):
    treated, controls = [1, 2, 3, 4, 5, 6, np.nan, np.nan], [0, 0, np.nan, np.nan, 1, 2, 3, 4]
    cells = np.tile(np.repeat([[0], [1]], 4, axis=0), (2, 1))
    model = LeeBounds("quantile", [0.5, 0.75], cells="distinct")
    with pytest.warns(AccuracyWarning, match="fewer than 15 observed outcomes in 2 cells"):
        model.fit(cells, treated + controls, np.repeat([1, 0], 8))
    # 1, 2, 5, 6 against 0, 0, 3, 4; and 3, 4, 5, 6 against 0, 0, 1, 2.
    assert_allclose(ends(model), [[2, 2], [4, 4]])
    assert model.trimmed_arm_ == "both"


def test_standard_errors_are_those_of_proposition_3(engine):
    rng, n, (q0, q1) = np.random.default_rng(0), 6000, (0.6, 0.8)
    w = np.arange(n) % 2
    y = np.where(rng.uniform(size=n) < np.take([q0, q1], w), rng.standard_normal(n), np.nan)
    p, cut = 1 - q0 / q1, stats.norm.ppf(1 - q0 / q1)
    mean, variance = stats.truncnorm.stats(cut, np.inf)
    trimmed = (variance + p * (cut - mean) ** 2) / (q1 * (1 - p))
    share = (cut - mean) ** 2 * ((1 - q0) / q0 + (1 - q1) / q1)
    errors = LeeBounds().fit(None, y, w).bootstrap(random_state=0).std_errors
    assert_allclose(errors, np.sqrt((trimmed + share + 1 / q0) / (n / 2)), rtol=0.1)


def test_wide_bounds_get_the_one_sided_critical_value_of_imbens_and_manski():
    draws = LeeBounds().fit(None, *experiment(4000)[1:]).bootstrap(7999, random_state=0)
    for cover, z in [("set", 1.96), ("parameter", 1.645)]:
        margin = draws.confidence_band(cover=cover).upper - draws.band.upper
        assert_allclose(margin / draws.std_errors[:, 1], z, atol=0.12)


def test_copies_of_a_row_in_one_cluster_add_no_information(engine):
    rows = np.repeat(np.arange(len(Y)), 5)
    once = LeeBounds().fit(None, Y, W).bootstrap(random_state=0)
    copied = LeeBounds().fit(None, Y[rows], W[rows], groups=rows).bootstrap(random_state=1)
    assert_allclose(copied.std_errors, once.std_errors, rtol=0.12)


def test_a_seed_gives_one_answer_on_any_number_of_threads_and_after_pickling():
    models = [LeeBounds(random_state=0, n_jobs=j).fit(X[:, None], Y, W) for j in (1, 3)]
    first, second = models[0].bootstrap(101), pickle.loads(pickle.dumps(models[1])).bootstrap(101)
    assert_array_equal(first.to_frame(), pickle.loads(pickle.dumps(second)).to_frame())


def test_counts_are_the_rows_written_out():
    counts = np.arange(len(Y)) % 3
    table = LeeBounds(random_state=0).fit(None, Y, W, frequency_weight=counts)
    rows = LeeBounds(random_state=0).fit(None, Y.repeat(counts), W.repeat(counts))
    assert repr(table.summary(0.9)) == repr(rows.summary(0.9))


def test_learned_cells_tighten_the_bounds_whatever_the_gaps_units_and_order():
    x, y, w = experiment(3000)
    noise = np.random.default_rng(1).choice([0, 1, 2, np.nan], len(x))
    frame = pd.DataFrame({"x": x, "gaps": noise, "kind": pd.Categorical(noise[::-1])})
    model = LeeBounds().fit(frame, y, w)
    # The spread of y falls from 2 to little more than 1.
    assert np.ptp(ends(model)) < 0.7 * np.ptp(ends(LeeBounds().fit(None, y, w)))
    assert ends(model)[0] < 1 < ends(model)[1]
    other = LeeBounds().fit(frame.assign(x=1e8 * x)[::-1], 1e-8 * y[::-1], w[::-1])
    assert_allclose(1e8 * ends(other), ends(model), rtol=1e-9)


def test_a_direction_that_differs_is_found_and_warned_of_if_it_was_learned():
    x, y, w = experiment(3000, (1, 1))
    y[(np.arange(len(y)) % 5 < 2) & (w == (x < 0))] = np.nan
    with pytest.warns(AccuracyWarning, match="direction of selection differs"):
        assert LeeBounds().fit(x[:, None], y, w).trimmed_arm_ == "both"
    model = LeeBounds(cells="distinct").fit(x[:, None] < 0, y, w)
    assert_allclose(model.trimmed_share_, 2 * 0.2 / 0.8, atol=0.05)


def test_unequal_chances_of_treatment_are_warned_of_until_they_are_weighted():
    x, y, _ = experiment(2000)
    chance = np.where(x > 0, 0.75, 0.25)
    w = np.random.default_rng(1).uniform(size=len(x)) < chance
    with pytest.warns(AccuracyWarning, match="X predicts the treatment"):
        LeeBounds().fit(x[:, None], y, w)
    LeeBounds().fit(x[:, None], y, w, sample_weight=1 / np.where(w, chance, 1 - chance))


@pytest.mark.parametrize(
    ("model", "changes", "message"),
    [
        (LeeBounds(), {"groups": np.arange(400) % 6}, "effective number of clusters"),
        (LeeBounds(), {"y": np.exp(3 * Y)}, "too skewed"),
        (LeeBounds("quantile", [0.5, 0.99]), {}, "beyond the quantile 0.99"),
        (LeeBounds(), {"X": X[:90, None], "y": Y[:90], "W": W[:90]}, "X was not used"),
    ],
)
def test_weak_results_are_warned_of(model, changes, message):
    with pytest.warns(AccuracyWarning, match=message):
        notes = model.fit(**{"X": None, "y": Y, "W": W} | changes).summary(0.9).notes
    assert message in notes[0]


@pytest.mark.parametrize(
    ("options", "changes", "message"),
    [
        ({}, {"W": None}, "There is no treatment"),
        ({}, {"W": 2 * W}, "1 or True for the treated"),
        ({}, {"y": np.where(W, Y, np.nan)}, "all of the controls"),
        ({}, {"y": np.r_[-np.inf, Y[1:]]}, "infinite value in row 0"),
        ({}, {"frequency_weight": X + 1}, "must count observations"),
        ({"functional": "distribution"}, {}, "functional"),
        ({"cells": 0}, {}, "cells"),
        ({"cells": "distinct"}, {"X": X[:, None]}, "a cell needs both arms"),
    ],
)
def test_bad_input_is_named(options, changes, message):
    with pytest.raises(InputError, match=message):
        LeeBounds(**options).fit(**{"X": None, "y": Y, "W": W} | changes)


def test_results_follow_the_protocol():
    frame = pl.DataFrame({"offer": W, "wage": Y}).fill_nan(None)
    model = LeeBounds("quantile", [0.25, 0.5], treatment="offer", random_state=0)
    draws = model.fit(frame.select("offer"), frame["wage"]).bootstrap()
    assert "quantile of wage" in repr(model.summary())
    assert_array_equal(model.to_frame(0.9).lower, draws.confidence_band(0.9).lower[:, 0])
    table = pyident.compare({"fit": model, "draws": draws}).to_frame()
    assert_array_equal(table["fit upper"], table["draws upper"])
    assert draws.test(draws.band).pvalue == 1
    assert draws.test([9, 9]).pvalue == 0.001
    assert model.plot(level=0.9).size == 1
    assert 0.8 < draws.check_coverage(0.9, 100).coverage < 0.99


class AlternatelyTreated(LeeBounds):
    """The checks pass no W."""

    def fit(self, X, y):
        return super().fit(X, y, None if y is None else np.arange(len(np.asarray(y))) % 2)


@pytest.mark.filterwarnings("ignore::pyident.exceptions.PyidentWarning")
@parametrize_with_checks(
    [AlternatelyTreated()],
    expected_failed_checks=lambda _: {
        "check_estimators_empty_data_messages": "No covariates is allowed."
    },
)
def test_scikit_learn(estimator, check):
    check(estimator)
