import pickle

import mpmath
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from pyident import reference
from pyident.special import (
    log_sphere_integral,
    log_sphere_integral_derivative,
    log_stiefel_integral,
)

pytestmark = pytest.mark.kernel


def hyp0f1(c, x):
    """mpmath's own routine is slow where c and sqrt(x) are both large, so sum around the peak."""
    peak = int((mpmath.sqrt(c * c + 4 * x) - c) / 2)
    if c < 100 or peak < 200:
        return mpmath.hyp0f1(c, x)
    first = max(peak - 12 * int(peak**0.5), 0)
    term, total = x**first / mpmath.rf(c, first) / mpmath.factorial(first), 0
    for j in range(first, 2 * peak - first + 30):
        total, term = total + term, term * x / ((c + j) * (j + 1))
    return total


def exact_sphere(k, t):
    with mpmath.workdps(45):
        c, x = mpmath.mpf(k) / 2, mpmath.mpf(t) ** 2 / 4
        value = hyp0f1(c, x)
        return float(mpmath.log(value)), float(mpmath.mpf(t) / k * hyp0f1(c + 1, x) / value)


def test_the_checked_values_hold():
    assert_allclose(
        log_sphere_integral([2, 5, 30, 1000, 5000], [3, 2.5, 10, 5, 100]),
        [1.58530762181, 0.577657588507, 1.58954570143, 0.0124998440671, 0.999800186427],
        rtol=5e-12,
    )
    assert_allclose(
        np.exp(log_stiefel_integral([2, 3, 6], 2, 1.3)),
        [3.68446674174, 2.42505892518, 1.58560214532],
        rtol=5e-12,
    )


@pytest.mark.parametrize("k", [1, 1.5, 2, 3, 4, 7, 30, 31, 32, 45, 61, 62, 180, 1000, 10_000])
def test_the_sphere_integral_and_its_derivative_match_mpmath(k):
    seam = np.sqrt(max(900 - (k / 2 - 1) ** 2, 8 * k))
    t = np.r_[np.geomspace(1e-6, 1e6, 25), seam * np.array([0.5, 0.999999, 1.000001, 1.5, 4])]
    values, slopes = np.transpose([exact_sphere(k, point) for point in t])
    assert_allclose(log_sphere_integral(k, t), values, rtol=1e-13)
    assert_allclose(log_sphere_integral_derivative(k, t), slopes, rtol=1e-13)
    if k % 1 == 0:
        assert_allclose(reference.log_sphere_integral(k, t), values, rtol=1e-10)


def exact_stiefel(k, s1, s2):
    """The double series, as a sum of sphere integrals that a backward recurrence supplies."""
    with mpmath.workdps(45):
        c, a, b = mpmath.mpf(k) / 2, mpmath.mpf(s1) ** 2 / 4, mpmath.mpf(s2) ** 2 / 4
        n_terms = 60 + int(min(s1, s2))
        values = [hyp0f1(c + 2 * n_terms + m, a + b) for m in (1, 0)]
        for m in range(2 * n_terms, 0, -1):
            values.append(values[-1] + (a + b) / ((c + m) * (c + m - 1)) * values[-2])
        weight, total = 1, 0
        for j, value in enumerate(values[::-2]):
            total += weight * value
            weight *= a * b / ((c - 0.5 + j) * (c + 2 * j) * (c + 2 * j + 1) * (j + 1))
        return float(mpmath.log(total))


@pytest.mark.parametrize("k", [2, 3, 4, 9, 40, 82, 83, 500, 10_000])
def test_the_rank_two_integral_matches_its_series(k):
    pairs = [
        (1e-6, 1e-6),
        (1e-3, 0.5),
        (2, 1.3),
        (9, 7),
        (45, 40),
        (150, 0.1),
        (900, 700),
        (1e6, 30),
    ]
    expected = [exact_stiefel(k, *pair) for pair in pairs]
    assert_allclose(log_stiefel_integral(k, *np.transpose(pairs)), expected, rtol=1e-12)


@pytest.mark.parametrize(("s1", "s2"), [(1e6, 1e6), (1e6, 3e4), (5e3, 5e3)])
def test_the_rank_two_integral_matches_closed_forms_at_large_arguments(s1, s2):
    with mpmath.workdps(30):
        plane = mpmath.log((mpmath.besseli(0, s1 + s2) + mpmath.besseli(0, s1 - s2)) / 2)
    assert log_stiefel_integral(2, s1, s2) == pytest.approx(float(plane), rel=1e-14)
    # Laplace's method, whose error is of order k^2 / s.
    for k in (3, 10):
        log_volumes = sum(mpmath.loggamma(d / 2) + (d - 3) / 2 * np.log(2) for d in (k, k - 1))
        curvature = (k - 2) / 2 * np.log(s1 * s2) + np.log(s1 + s2) / 2
        laplace = float(s1 + s2 + log_volumes - np.log(np.pi) - curvature)
        assert log_stiefel_integral(k, s1, s2) == pytest.approx(laplace, abs=k * k / s2 / 4)


def test_the_rank_two_integral_is_the_mean_over_the_orthogonal_group():
    q = stats.ortho_group.rvs(4, size=100_000, random_state=0)
    terms = np.exp(1.5 * q[:, 0, 0] - q[:, 1, 1])
    assert np.exp(log_stiefel_integral(4, 1.5, -1)) == pytest.approx(
        terms.mean(), abs=4 * stats.sem(terms)
    )


@pytest.mark.parametrize("k", [2, 3, 50, 10_000])
def test_with_one_argument_zero_it_is_the_sphere_integral(k):
    s = np.geomspace(1e-6, 1e6, 200)
    assert_allclose(log_stiefel_integral(k, 0, s), log_sphere_integral(k, s), rtol=1e-12)


def test_extreme_arguments_raise_no_floating_point_error():
    with np.errstate(all="raise"):
        t = np.array([0, 1e-100, -1e300, np.finfo(float).max, np.inf, np.nan])
        assert_allclose(log_sphere_integral(5, t), [0, 1e-201, 1e300, t[3], np.inf, np.nan])
        assert_allclose(log_sphere_integral_derivative(5, t), [0, 2e-101, -1, 1, 1, np.nan])
        assert_allclose(log_stiefel_integral(5, t, 0), log_sphere_integral(5, t))


@pytest.mark.parametrize(
    "call",
    [
        lambda: log_sphere_integral(0.5, 1.0),
        lambda: log_sphere_integral_derivative(-3, 1.0),
        lambda: log_stiefel_integral(1, 1.0, 1.0),
        lambda: log_stiefel_integral(2.5, 1.0, 1.0),
    ],
)
def test_a_dimension_outside_the_domain_is_nan_with_a_warning(call):
    with pytest.warns(RuntimeWarning, match="invalid value"):
        assert np.isnan(call())


def test_they_are_true_ufuncs():
    assert isinstance(log_sphere_integral, np.ufunc)
    k, t = np.arange(1, 8), np.linspace(0, 90, 1100)
    table = log_sphere_integral.outer(k, t)
    assert_array_equal(log_sphere_integral(k, t[:, None]), table.T)
    assert_array_equal(log_sphere_integral(3, pd.Series(t)), pd.Series(table[2]))
    assert_array_equal(log_sphere_integral(3, t, out=t, where=True), table[2])
    assert log_sphere_integral.reduce([3.0, 9.0, 5.0]) == log_sphere_integral(
        log_sphere_integral(3, 9), 5
    )
    assert pickle.loads(pickle.dumps(log_stiefel_integral)) is log_stiefel_integral
