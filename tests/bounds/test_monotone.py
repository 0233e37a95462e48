"""Monotone responses and instruments, effects on the treated, and average effects."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

from pyident import IntervalRegressor, SelectionBounds, TreatmentBounds
from pyident.exceptions import AccuracyWarning, InputError

from helpers import read_data

RNG = np.random.default_rng(0)
X, V = RNG.integers(0, 2, 3000), RNG.integers(0, 3, 3000)
W = RNG.uniform(size=3000) < np.take([0.5, 0.2, 0.7], V) + 0.2 * X
Y = 0.5 * RNG.uniform(size=3000) + 0.3 * W + 0.1 * X + 0.05 * V
BOTH = ["monotone_response", "monotone_selection"]


def fit(X, y=Y, w=W, **options):
    return TreatmentBounds(**{"y_range": (0, 1), "random_state": 0} | options).fit(X, y, w)


def ends(band):
    return np.array([band.lower, band.upper])


def plain_average(model):
    return ends(model.average_effect(bias_correction=False))


def by_linear_programme(y, w, v, assume, target):
    """The unknowns are the mean of each potential outcome, by v and by the treatment received."""
    masses = pd.crosstab(v, w).to_numpy() / len(y)
    means = pd.Series(y).groupby([v, w]).mean().unstack().to_numpy()
    unknowns = np.eye(2 * masses.size).reshape(*masses.shape, 2, -1)
    limits = [(means[i, d],) * 2 if d == t else (0, 1) for i, d, t in np.ndindex(len(means), 2, 2)]
    by_v = np.einsum("vd,vdtk->vtk", masses / masses.sum(axis=1, keepdims=True), unknowns)
    effects = unknowns[:, :, 1] - unknowns[:, :, 0]
    rising = [np.diff(by_v, axis=0)]
    rising += [effects] * ("monotone_response" in assume)
    rising += [-effects] * ("decreasing_response" in assume)
    rising += [unknowns[:, 1] - unknowns[:, 0]] * ("monotone_selection" in assume)
    rows = -np.vstack([x.reshape(-1, len(limits)) for x in [*rising, 0 * effects]])
    weights = masses * [target == "all", 1]
    gains = np.einsum("vd,vdk->k", weights / weights.sum(), effects)
    return [
        s * optimize.linprog(s * gains, rows, 0 * rows[:, 0], bounds=limits).fun for s in (1, -1)
    ]


@pytest.mark.parametrize("target", ["all", "treated"])
@pytest.mark.parametrize("instrument", [None, 1])
@pytest.mark.parametrize("assume", [[], ["monotone_response"], ["monotone_selection"], BOTH])
def test_average_effects_solve_the_linear_programme(assume, instrument, target):
    columns = np.c_[X, V] if instrument else X[:, None]
    model = fit(columns, assume=assume, monotone_instrument=instrument, target=target)
    v = V if instrument else 0 * V
    each = [by_linear_programme(Y[x == X], W[x == X], v[x == X], assume, target) for x in (0, 1)]
    shares = np.bincount(X, W if target == "treated" else None)
    assert_allclose(plain_average(model), np.average(each, 0, shares), atol=1e-9)
    assert_allclose(ends(model.band_)[:, 0], each[0], atol=1e-9)


def test_a_monotone_instrument_needs_no_other_covariates():
    model = fit(V[:, None], monotone_instrument=0)
    assert_allclose(ends(model.band_)[:, 0], by_linear_programme(Y, W, V, [], "all"))


def test_assumptions_that_tighten_the_same_end_compete():
    assume = ["decreasing_response", "monotone_selection"]
    expected = by_linear_programme(Y, W, 0 * V, assume, "all")
    assert_allclose(plain_average(fit(None, assume=assume)), expected, atol=1e-9)


@pytest.mark.parametrize("target", ["all", "treated"])
def test_a_probability_is_the_mean_of_an_indicator(target):
    options = {"assume": "monotone_response", "monotone_instrument": 0, "target": target}
    model = fit(V[:, None], functional="distribution", at=0.5, **options)
    expected = by_linear_programme(1.0 * (Y > 0.5), W, V, ["monotone_response"], target)
    assert_allclose(-plain_average(model)[::-1], expected, atol=1e-6)


def test_response_and_selection_bound_a_quantile_effect_by_zero_and_the_raw_gap():
    y, w = np.r_[Y[W][:501], Y[~W][:500]], np.arange(1001) < 501
    model = fit(None, y, w, functional="quantile", at=0.3001, assume=BOTH)
    treated, others = (np.quantile(y[rows], 0.3001, method="inverted_cdf") for rows in (w, ~w))
    assert_allclose(plain_average(model), [0, treated - others], atol=1e-9)


def test_brackets_of_the_untreated_do_not_widen_the_effect_on_the_treated():
    model = fit(None, np.c_[Y, Y + 0.1], y_range=(-1, 2), target="treated")
    assert_allclose(plain_average(model), Y[W].mean() + np.array([-2, 1.1]))


def test_the_average_has_the_sampling_error_of_the_covariates():
    x = np.linspace(0, 1, len(Y))
    model = fit(x[:, None], x, assume="monotone_response", target="treated")
    upper = model.bootstrap().average_effect().confidence_band(0.9, "parameter").upper
    assert_allclose((upper - x[W].mean()) / stats.sem(x[W]), stats.norm.ppf(0.9), atol=0.2)


def test_tied_candidates_move_out_by_the_median_of_the_largest_normal():
    y = np.where(np.arange(900) % 5, Y[:900], np.nan)
    values, levels = np.r_[y, y, y], np.repeat([[0], [1], [2]], 900, axis=0)
    model = SelectionBounds("mean", y_range=(0, 1), exclusion=0).fit(levels, values)
    moves = ends(model.bootstrap(random_state=0).bias_corrected_band()) - ends(model.band_)
    errors = [-stats.sem(np.nan_to_num(y)), stats.sem(np.nan_to_num(y, nan=1))]
    assert_allclose(moves[:, 0] / errors, stats.norm.ppf(0.5 ** (1 / 3)), rtol=0.08)


def test_vitamin_a_as_a_table_of_counts():
    table, model = read_data("vitamin_a.csv"), TreatmentBounds(y_range=(0, 1), exclusion="assigned")
    model.fit(table[["assigned"]], table.survived, table.treated, frequency_weight=table["count"])
    assert_allclose(ends(model.band_)[:, 0], [-0.19462285, 0.00539369], atol=5e-9)
    assert_allclose(ends(model.average_effect()), [-0.19462285, 0.00539369], atol=5e-9)
    assert model.n_obs_ == 23_682


def test_counts_are_the_rows_written_out():
    x, y, counts = V[:60, None], np.c_[Y, Y + 1][:60], np.arange(60) % 4
    table = IntervalRegressor(random_state=0).fit(x, y, frequency_weight=counts)
    rows = IntervalRegressor(random_state=0).fit(x.repeat(counts, 0), y.repeat(counts, 0))
    assert_array_equal(table.to_frame(0.9), rows.to_frame(0.9))
    assert len(table.fitted_bounds()) == np.count_nonzero(counts)
    with pytest.raises(InputError, match="pass them as sample_weight"):
        table.fit(x, y, frequency_weight=1e15 * counts)


def test_treated_who_do_worse_refute_response_and_selection_together():
    with pytest.warns(AccuracyWarning, match="The bounds cross"):
        model = fit(None, w=~W, assume=BOTH)
    assert model.bootstrap(199).test_assumptions().pvalue == 0.005


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The bounds cross")
@pytest.mark.parametrize("target", ["all", "treated"])
@pytest.mark.parametrize("instrument", [None, 1])
@pytest.mark.parametrize("assume", [[], BOTH])
def test_check_coverage_knows_the_true_bounds(assume, instrument, target):
    model = fit(np.c_[X, V], assume=assume, monotone_instrument=instrument, target=target)
    assert model.bootstrap(99).check_coverage(0.8, 50).coverage > 0.65


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        (None, {"assume": "monotone_reponse"}, "monotone_response"),
        (None, {"assume": ["monotone_response", "decreasing_response"]}, "Choose one"),
        (None, {"target": "treated", "functional": "quantile"}, "does not bound a quantile"),
        (None, {"target": "controls"}, "target"),
        (np.c_[X * ~W], {"target": "treated"}, "collinear among the treated"),
        (np.c_[Y], {"monotone_instrument": 0}, "monotone instrument needs"),
        (np.c_[V], {"monotone_instrument": 0, "exclusion": 0}, "one role"),
        (pd.DataFrame({"v": np.take(list("abc"), V)}), {"monotone_instrument": "v"}, "its order"),
    ],
)
def test_bad_input_is_named(columns, options, message):
    with pytest.raises(InputError, match=message):
        fit(columns, **options)


def test_a_missing_outcome_has_no_response():
    with pytest.raises(InputError, match="no assumption"):
        SelectionBounds(assume="monotone_response").fit(None, Y)
