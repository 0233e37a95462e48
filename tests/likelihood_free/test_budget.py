"""The sampler that needs no tolerance, and what reads its weighted draws."""

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from pyident import CalibratedABC
from pyident.exceptions import DataWarning, InputError, InputTypeError, SamplingError
from pyident.likelihood_free._sets.credible import importance_set

from helpers import FLAT, noisy_sum


def fit(simulator, prior, observed, **options):
    options = {"n_simulations": 40_000, "sampler": "smc", "random_state": 0} | options
    return CalibratedABC(simulator, prior, **options).fit(observed)


def near(theta, rng):
    return theta + 0.01 * rng.standard_normal(theta.shape)


@pytest.fixture(scope="module")
def model():
    return fit(noisy_sum, {"a": stats.norm(), "b": stats.norm(0, 0.5)}, 1)


def test_the_budget_is_spent_exactly_and_leaves_the_effective_draws_asked_for():
    counts = []

    def simulator(theta, rng):
        counts.append(len(theta))
        return noisy_sum(theta, rng)

    model = fit(simulator, FLAT, 0.8, n_simulations=10_007, n_particles=500)
    assert model.n_simulations_ == sum(counts[2:]) == 10_007  # after two trials of the simulator
    assert 500 <= model.ess_ < 600
    assert "the smallest that the simulations allow" in str(model.summary())


def test_the_posterior_and_the_acceptance_rate_are_the_closed_forms(model):
    variance = 1.25 + 0.05**2
    draws = model.sample(20_000)
    assert_allclose(draws.mean(axis=0), np.array([1, 0.25]) / variance, atol=0.03)
    assert draws[:, 0].var() == pytest.approx(1 - 1 / variance, rel=0.1)
    rate = np.diff(stats.norm(0, variance**0.5).cdf([1 - model.epsilon_, 1 + model.epsilon_]))
    assert model.acceptance_rate_ == pytest.approx(rate[0], rel=0.08)


@pytest.mark.parametrize("kernel", ["uniform", "epanechnikov", "gaussian"])
def test_it_finds_a_posterior_that_holds_a_billionth_of_the_prior(kernel):
    model = fit(near, [stats.uniform(-10, 20)] * 3, [1, 2, 3], kernel=kernel, n_particles=500)
    assert_allclose(model.sample().mean(axis=0), [1, 2, 3], atol=0.003)
    assert_allclose(model.sample().std(axis=0), 0.01, rtol=0.25)


def test_scales_adapt_so_that_noise_does_not_drown_an_informative_statistic():
    def simulator(theta, rng):
        return np.column_stack(
            [theta + 0.1 * rng.standard_normal(theta.shape), rng.normal(size=len(theta))]
        )

    prior = stats.norm(0, 100)
    model = fit(simulator, prior, [0, 0])
    blur = model.epsilon_ * model.scale_[0] / 2  # the deviation of one coordinate over a disc
    assert blur < 0.1
    assert model.sample().std() == pytest.approx(np.hypot(0.1, blur), rel=0.1)
    assert fit(simulator, prior, [0, 0], scale=[100, 1]).sample().std() > 1


def test_modes_keep_their_masses():
    prior = stats.norm(0.5, 1)
    model = fit(lambda theta, rng: near(np.abs(theta), rng), prior, 1)
    expected = prior.pdf(1) / (prior.pdf(1) + prior.pdf(-1))
    assert np.mean(model.sample(5000) > 0) == pytest.approx(expected, abs=0.03)


def test_invalid_simulations_are_left_out():
    def simulator(theta, rng):
        return np.where(theta[:, 0] < 0.3, np.nan, noisy_sum(theta, rng))

    with pytest.warns(DataWarning, match="NaN"):
        assert fit(simulator, FLAT, 0.8, n_simulations=5000).draws_[:, 0].min() >= 0.3
    with pytest.raises(SamplingError, match="NaN or infinite"):
        fit(lambda theta, rng: noisy_sum(theta, rng) * np.nan, FLAT, 0.8, n_simulations=1000)
    with pytest.raises(InputError, match="at least 200"):
        fit(noisy_sum, FLAT, 0.8, n_simulations=100)


def test_a_sample_repeats_each_draw_as_its_weight_says(model):
    draws = model.sample(50_000)
    counts = np.bincount(np.searchsorted(np.sort(model.draws_[:, 0]), draws[:, 0]))
    expected = 50_000 * model.weights_[model.draws_[:, 0].argsort()]
    assert_allclose(counts, expected[: len(counts)], atol=1)
    assert model.sample(3).shape == (3, 2)
    assert_array_equal(model.sample(3), model.sample(3))
    assert (model.sample(3, random_state=1) != model.sample(3, random_state=2)).any()
    with pytest.raises(InputError, match="n must be at least 1"):
        model.sample(0)


def test_a_heavy_weight_in_a_tail_does_not_stretch_the_credible_set():
    values, weights = stats.norm.ppf((np.arange(3000) + 0.5) / 3000), np.ones(3000)
    weights[-1] = 30
    found = importance_set(values, weights / weights.sum(), 2350, 0.95, (-np.inf, np.inf), False)
    end = stats.norm.ppf(0.5 + 0.95 * 1.01 / 2)
    assert_allclose(found.intervals, [(-end, end)], atol=0.05)


def test_the_pair_plot_has_marginals_on_its_diagonal_and_draws_below(model):
    grid = model.plot_pairs()
    assert [grid[1, 0].get_xlabel(), grid[1, 0].get_ylabel(), grid[1, 1].get_xlabel()] == [*"abb"]
    shown = grid[1, 0].collections[0].get_offsets()
    assert_allclose(shown.mean(axis=0), model.weights_ @ model.draws_, atol=0.02)
    assert model.plot_pairs(parameters=["b"]).shape == (1, 1)
    with pytest.raises(InputTypeError, match="must be a list"):
        model.plot_pairs(parameters="a")
    pyplot.close("all")
