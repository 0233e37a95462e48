"""The compiled kernels and their twins, against formulas, HiGHS and statsmodels."""

from functools import cache

import mpmath
import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from pyident import _core
from pyident._config import kernel

from helpers import cps_brackets, quantile_lp, with_ones

pytestmark = pytest.mark.kernel


def orthonormal(X):
    return np.ascontiguousarray(np.linalg.qr(X)[0].T) * np.sqrt(len(X))


def check_loss(residuals, quantile, weights):
    return weights @ (residuals * (quantile - (residuals < 0)))


def tied_problem(kind, n, rng):
    X = with_ones(np.column_stack([rng.integers(0, m, n) for m in (2, 2, 3, 5, 12)]))
    y = X @ rng.normal(0, 0.3, 6) + rng.standard_normal(n)
    if kind == "continuous":
        X = X + rng.uniform(size=X.shape) * (np.arange(6) > 0)
    outcomes = {
        "continuous": y,
        "brackets": np.floor(2 * y) / 2,
        "binary": 1.0 * (y > np.median(y)),
        "floor": np.maximum(y, np.quantile(y, 0.6)),
        "plane": np.where(rng.uniform(size=n) < 0.7, X @ np.arange(6) / 7, y),
        "near ties": np.floor(y) + 1e-8 * rng.standard_normal(n),
        "outliers": np.where(rng.uniform(size=n) < 0.02, 1e6, np.round(y)),
    }
    return orthonormal(X), outcomes[kind]


KINDS = ["continuous", "brackets", "binary", "floor", "plane", "near ties", "outliers"]


@cache
def solved_by_highs(kind, n):
    rng = np.random.default_rng(n)
    design, y = tied_problem(kind, n, rng)
    at = np.array([0.03, 0.5, 0.8])
    weights = np.array([np.ones(n), rng.exponential(size=n), rng.poisson(1, n)])
    fits = np.array([[quantile_lp(design.T, y, q, w)[1] for q in at] for w in weights])
    return design, y, at, weights, fits


@pytest.mark.parametrize("n", [37, 1501])
@pytest.mark.parametrize("kind", KINDS)
def test_cold_and_warm_quantile_fits_reach_the_objective_of_highs(engine, kind, n):
    (design, y, at, weights, theirs), solve = solved_by_highs(kind, n), kernel(_core.quantile_fits)
    cold, statuses = solve(design, y[None], weights, at, None, 1)
    warm, warm_statuses = solve(design, y[None], weights, at, cold[0], 2)
    assert not statuses.any()
    assert not warm_statuses.any()
    for i, j in np.ndindex(3, 3):
        # HiGHS is only feasible to 1e-7, so its coefficients are scored, and may be beaten.
        best = check_loss(y - theirs[i, j] @ design, at[j], weights[i])
        for fits in cold, warm:
            ours = check_loss(y - fits[i, j] @ design, at[j], weights[i])
            assert ours <= best * (1 + 1e-9) + 1e-12


def test_a_bootstrap_draw_on_the_cps_brackets_reaches_the_objective_of_highs():
    X, y = cps_brackets()
    design, y, at = orthonormal(with_ones(X)), y[:, 0], np.array([0.5])
    weights = np.random.default_rng(0).exponential(size=len(y))
    start, _ = _core.quantile_fits(design, y[None], np.ones((1, len(y))), at, None, 1)
    fit, _ = _core.quantile_fits(design, y[None], weights[None], at, start[0], 1)
    expected = quantile_lp(design.T, y, 0.5, weights)[0]
    assert_allclose(check_loss(y - fit[0, 0] @ design, 0.5, weights), expected, rtol=1e-9)


def test_a_start_far_from_the_solution_still_reaches_it():
    design, y = tied_problem("continuous", 5000, np.random.default_rng(0))
    start = np.full((1, 6), 50.0)
    fit, _ = _core.quantile_fits(design, y[None], np.ones((1, 5000)), np.array([0.3]), start, 1)
    assert_allclose(fit[0, 0], quantile_lp(design.T, y, 0.3)[1], atol=1e-9)


def test_of_several_minima_the_lowest_is_taken(engine):
    y, at = np.random.default_rng(0).permutation(20.0 * np.arange(20)), np.array([0.25, 0.5, 0.9])
    fit, _ = kernel(_core.quantile_fits)(np.ones((1, 20)), y[None], np.ones((1, 20)), at, None, 1)
    assert_allclose(fit.ravel(), np.quantile(y, at, method="inverted_cdf"))


def test_infinite_outcomes_act_as_very_large_ones_until_there_is_no_minimum(engine):
    rng = np.random.default_rng(1)
    design, y = tied_problem("continuous", 2000, rng)
    is_open, at = rng.uniform(size=2000) < 0.2, np.array([0.5, 0.9])
    outcomes, weights = np.where(is_open, np.inf, y)[None], np.ones((1, 2000))
    fit, statuses = kernel(_core.quantile_fits)(design, outcomes, weights, at, None, 1)
    assert statuses.tolist() == [[0, 1]]
    assert_allclose(fit[0, 0], quantile_lp(design.T, np.where(is_open, 100, y), 0.5)[1], atol=1e-9)


def test_weights_that_leave_too_little_rank_still_give_a_minimum(engine):
    groups, y = np.arange(90) % 3, np.arange(90.0)
    design, weights = orthonormal(np.eye(3)[groups]), 1.0 * (groups > 0)
    fit, _ = kernel(_core.quantile_fits)(design, y[None], weights[None], np.array([0.5]), None, 1)
    assert_allclose((fit[0, 0] @ design)[1:3], [43, 44])


@pytest.mark.parametrize("link", ["Logit", "Probit"])
def test_binary_fits_equal_statsmodels(engine, link):
    rng = np.random.default_rng(0)
    design, y = tied_problem("continuous", 701, rng)
    weights, at = rng.exponential(size=(2, 701)), np.quantile(y, [0.1, 0.6])
    fits, statuses, _ = kernel(_core.binary_fits)(
        design, y[None], weights, at, None, link == "Probit", 2
    )
    assert not statuses.any()
    family = sm.families.Binomial(getattr(sm.families.links, link)())
    for i, j in np.ndindex(2, 2):
        peer = sm.GLM(1.0 * (y <= at[j]), design.T, family, var_weights=weights[i])
        assert_allclose(fits[i, j], peer.fit(tol=1e-14).params, atol=1e-7)


@pytest.mark.parametrize("index", [-5, -2.5, -0.3, 0.1, 1, 4])
def test_the_probit_inverts_the_normal_distribution(index):
    weights = np.array([[float(mpmath.ncdf(index)), float(mpmath.ncdf(-index))]])
    fit, _, _ = _core.binary_fits(
        np.ones((1, 2)), [[0, 1]], weights, [0.5], [[index + 1e-5]], True, 1
    )
    assert_allclose(fit.item(), index, atol=1e-9)


@pytest.mark.parametrize("probit", [False, True])
def test_separation_is_found_with_the_rows_that_it_concerns(engine, probit):
    rng = np.random.default_rng(0)
    group, x = np.arange(400) < 30, rng.standard_normal(400)
    design, y = (
        orthonormal(with_ones(np.c_[group, x])),
        np.where(group, 9, x + rng.normal(size=400)),
    )
    arguments = design, np.array([y, x]), np.ones((2, 400)), np.zeros(1), None, probit, 1
    _, statuses, steps = kernel(_core.binary_fits)(*arguments)
    assert statuses.tolist() == [[1], [1]]
    assert_array_equal(np.abs(steps[0, 0] @ design) > 1e-3, group)


@pytest.mark.parametrize(("n", "dim", "n_directions"), [(1, 1, 1), (255, 3, 7), (1030, 11, 261)])
def test_support_sums_equal_their_formula(engine, n, dim, n_directions):
    rng = np.random.default_rng(0)
    points, masses = rng.normal(size=(dim, n)), rng.uniform(size=(2, 3, n))
    directions = rng.normal(size=(2, n_directions, dim))
    sums = kernel(_core.support_sums)(points, directions, masses, None, 2)
    assert_allclose(sums, masses @ np.abs(directions @ points).mT, rtol=1e-12)


@pytest.mark.parametrize("dim", range(1, 7))
def test_support_sums_of_many_directions_with_few_coordinates(engine, dim):
    rng = np.random.default_rng(0)
    points, masses = rng.normal(size=(dim, 1030)), rng.uniform(size=(2, 1, 1030))
    masses[1, 0, 600] = -3
    directions = rng.normal(size=(2, 45, dim))
    directions[:, :4, 0] = 0, 1e-310, -1e-29, 1e200
    directions[:, 4] = 0
    sums = kernel(_core.support_sums)(points, directions, masses, None, 2)
    assert_allclose(sums, masses @ np.abs(directions @ points).mT, rtol=1e-12)


def test_jitter_averages_over_uniform_noise(engine):
    points, sizes = np.array([[-0.2, 0, 0.7, 3]]), np.array([0, 0.5, 1])
    noise = np.linspace(-1, 1, 20_001)[1::2, None, None] * sizes[:, None]
    sums = kernel(_core.support_sums)(points, np.ones((1, 3, 1)), np.eye(4)[None], sizes, 1)
    assert_allclose(sums[0].T, np.abs(points + noise).mean(axis=0), atol=1e-7)


def test_weighted_products_equal_their_formula(engine):
    rng = np.random.default_rng(0)
    left, right, weights = (rng.normal(size=(rows, 600)) for rows in (3, 5, 2))
    for other in left, right:
        expected = np.einsum("in,jn,bn->bij", left, other, weights)
        assert_allclose(kernel(_core.weighted_products)(left, other, weights, 2), expected)


def test_bootstrap_weights_are_exponential_and_shared_within_a_unit(engine):
    rows, scales = np.arange(60), np.linspace(1, 2, 60)
    arguments = scales, rows // 2, rows, rows % 3, (30, 60, 3), 5
    by_record, by_cell = kernel(_core.bootstrap_weights)(*arguments, 0, 300, 2, None)
    draws = by_record / scales
    assert_allclose(draws[:, ::2], draws[:, 1::2])
    assert stats.kstest(draws[:, ::2].ravel(), "expon").pvalue > 1e-3
    assert_allclose(by_cell, by_record.reshape(300, 20, 3).sum(axis=1))
    assert_array_equal(
        kernel(_core.bootstrap_weights)(*arguments, 7, 2, 1, None)[0], by_record[7:9]
    )


@pytest.mark.parametrize("left_out", [*np.ndindex(2, 2, 2)])
def test_none_stands_for_numbers_in_order(engine, left_out):
    rows, scales = np.arange(2500), np.linspace(1, 2, 2500)
    full = [rows if is_left_out else rows[::-1] for is_left_out in left_out]
    short = [None if numbers is rows else numbers for numbers in full]
    draws = [
        kernel(_core.bootstrap_weights)(scales, *numbers, (2500,) * 3, 5, 0, 3, 2, None)
        for numbers in (full, short)
    ]
    assert_array_equal(*draws)


def test_distinct_rows_are_numbered_as_they_appear(engine):
    columns = np.array([[5, 0.0, 5, -0.0, 5, 1], [np.inf, 2, np.inf, 2, 1, 5]])
    numbers, firsts = kernel(_core.distinct_rows)(columns)
    assert (numbers.tolist(), firsts.tolist()) == ([0, 1, 0, 1, 2, 3], [0, 1, 4, 5])
