"""The integrals T and Q, and the curves that are made from the sieve."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from pyident import RandomCoefficientDensity
from pyident.random_coef._curves import Curves
from pyident.random_coef._sieve import Sieve
from pyident.random_coef._spread import fit_overall

pytestmark = pytest.mark.kernel


def hermite(size, x):
    k = np.arange(size)[:, None]
    norms = np.sqrt(2.0**k * special.factorial(k) * np.sqrt(np.pi))
    return special.eval_hermite(k, x) * np.exp(-x * x / 2) / norms


@cache
def by_brute_force(sizes, sigma, w, y):
    """Gauss-Legendre on panels that are each far shorter than an oscillation."""
    end = min(12, 14 / max(abs(w), 1))
    edges = np.union1d(
        np.geomspace(1e-14, end, 400), np.linspace(1e-14, end, 50 + int(abs(y) * end / 2))
    )
    nodes, weights = special.roots_legendre(12)
    t = (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel()
    measure = np.outer(np.diff(edges) / 2, weights).ravel() * stats.lognorm.pdf(t, sigma)
    h = (hermite(sizes[0], t)[:, None] * hermite(sizes[1], t * w)).reshape(-1, len(t))
    s = np.add.outer(range(sizes[0]), range(sizes[1])).reshape(-1, 1)
    T = 2 * np.pi * (h * np.cos(t * y - s * np.pi / 2)) @ measure
    return T, 4 * np.pi**2 * np.cos((s - s.T) * np.pi / 2) * (h * measure @ h.T)


@pytest.mark.parametrize(
    ("sizes", "sigma"), [((3, 5), 1), ((1, 2), 0.1), ((4, 12), 0.5), ((2, 3), 3)]
)
def test_t_and_q_match_their_integrals_also_where_those_oscillate(engine, sizes, sigma):
    w = np.array([0, 0.3, -1, 4, -30, 0.01, 1, 2, 500, -0.5])
    y = np.array([0, 1, -3, 12, 70, -45, 150, -400, 900, 3000])
    sieve = Sieve(sizes, sigma)
    moments = sieve.moments(w, y)
    for row, q, own_w, own_y in zip(moments, sieve._q(moments), w, y, strict=True):
        T, Q = by_brute_force(sizes, sigma, own_w, own_y)
        assert_allclose(row[: sieve.size], T, rtol=0, atol=1e-9)
        assert_allclose(q, Q, rtol=0, atol=1e-9)


def test_a_smaller_sieves_moments_are_among_a_larger_ones():
    w, y = np.random.default_rng(0).normal(size=(2, 9))
    small, large = Sieve((3, 4), 1), Sieve((3, 7), 1)
    assert_allclose(large.moments(w, y)[:, small.among(large)], small.moments(w, y), atol=1e-9)


def test_the_loss_is_the_distance_between_characteristic_functions():
    sieve, w, y = Sieve((1, 1), 1), np.array([0.7]), np.array([1.3])
    # With one function each, the density is the standard normal.
    coefficients = 1 / sieve.masses[None]

    def distance(t):
        gap = np.exp(1.3j * t) - np.exp(-t * t * (1 + 0.7**2) / 2)
        return abs(gap) ** 2 * stats.lognorm.pdf(t, 1, scale=0.5)

    loss = sieve.losses(sieve.moments(w, y, frequency=np.array([0.5])), coefficients)
    assert_allclose(loss, integrate.quad(distance, 0, np.inf, limit=500)[0], rtol=1e-7)


def test_the_spread_is_found_from_the_fan_of_the_residuals():
    rng = np.random.default_rng(0)
    w = rng.normal(5, 2, 50_000)
    spread = fit_overall(w, rng.normal(0, 3, 50_000) + rng.normal(0, 2, 50_000) * (w - 4)).at(w[:1])
    assert_allclose([spread.intercept, spread.slope, spread.pivot], [[3], [2], [4]], rtol=0.03)


def test_a_curves_derivative_distribution_and_quantiles_agree_with_its_density():
    raw = np.array([[0.2, 0.1, 0.4, -0.05, 0.1]])
    b, step = np.linspace(-20, 25, 9001, retstep=True)
    raw /= integrate.trapezoid(raw @ hermite(5, b), b)
    curves = Curves(raw, np.array([2.0]), np.array([1.5]))
    values = curves.density(b, False)[0]
    assert_allclose(values, raw[0] @ hermite(5, (b - 2) / 1.5) / 1.5, atol=1e-14)
    assert_allclose(curves.derivative(b)[0], np.gradient(values, step), atol=1e-5)
    for proper in False, True:
        expected = integrate.cumulative_trapezoid(curves.density(b, proper)[0], b, initial=0)
        assert_allclose(curves.cdf(b, proper)[0], expected, atol=5e-5)
        assert_allclose(expected[-1], 1, atol=5e-5)
    shares = np.array([0.01, 0.4, 0.9])
    assert_allclose(curves.cdf(curves.quantiles(shares)[0], True)[0], shares)
    # The nearest density lowers the curve by one amount, wherever it stays positive.
    lowered = values - curves.density(b, True)[0]
    assert values.min() < 0 < lowered.max()
    assert np.ptp(lowered[lowered < values]) < 1e-15


def test_without_controls_a_correlated_normal_density_is_recovered(engine):
    rng, law = np.random.default_rng(0), stats.multivariate_normal([3, -1], [[2, 0.7], [0.7, 1]])
    w, (b0, b1) = rng.normal(1, 3, 8000), law.rvs(8000, rng).T
    model = RandomCoefficientDensity().fit(None, b0 + b1 * w, W=w)
    grid = np.meshgrid(np.linspace(-9, 15, 81), np.linspace(-7, 5, 61), indexing="ij")
    values, truth = model.density(*grid)[0], law.pdf(np.stack(grid, axis=2))
    assert np.sum((values - truth) ** 2) < 0.01 * np.sum(truth**2)
    assert_allclose(0.3 * values.sum(axis=0), model.slope_density(grid[1][0])[0], atol=1e-5)
    assert_allclose(0.06 * model.density(*grid, proper=True).sum(), 1, atol=0.002)
