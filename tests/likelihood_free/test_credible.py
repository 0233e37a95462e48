import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from pyident import CalibratedABC
from pyident.exceptions import InputError

from helpers import FLAT, noisy_sum


def posterior_is(prior, n=60_000):
    """A tolerance that accepts everything leaves the prior, whose sets are known."""
    model = CalibratedABC(lambda theta, rng: rng.random(len(theta)), prior, epsilon=1)
    return model.set_params(n_simulations=n, random_state=0).fit(0.5)


def shortest(distribution, level=0.95):
    def length(tail):
        return distribution.ppf(tail + level) - distribution.ppf(tail)

    tail = optimize.minimize_scalar(length, bounds=(0, 1 - level), options={"xatol": 1e-9}).x
    return distribution.ppf([tail, tail + level])


@pytest.mark.parametrize(
    "prior", [stats.norm(3, 1e-8), stats.gamma(3), stats.beta(2, 5), stats.lognorm(1), stats.t(3)]
)
@pytest.mark.parametrize("level", [0.5, 0.95])
def test_a_single_mode_gives_the_shortest_interval(prior, level):
    expected = shortest(prior, level)
    (found,) = posterior_is(prior).credible_set(0, level)
    assert_allclose(found, expected, rtol=0, atol=(0.02 + 0.08 * (level < 0.9)) * np.ptp(expected))
    assert np.ptp(found) == pytest.approx(np.ptp(expected), rel=0.02)
    assert np.ptp(prior.cdf(found)) == pytest.approx(level, abs=0.006)


@pytest.mark.parametrize(
    ("prior", "expected", "four_errors"),
    [
        (stats.expon(), [(0, np.log(20))], 0.07),
        (stats.beta(2, 1), [(0.05**0.5, 1)], 0.008),
    ],
)
def test_a_mode_at_the_edge_of_the_prior_is_included(prior, expected, four_errors):
    found = posterior_is(prior).credible_set()
    assert_allclose(found.intervals, expected, atol=four_errors)
    assert all(end in found for end in prior.support() if end in np.ravel(expected))


def test_two_outer_draws_that_lie_close_do_not_keep_their_whole_tail():
    draws = stats.norm.ppf((np.arange(400) + 0.5) / 400)
    draws[-3:-1] = draws[-1] - [0.002, 0.001]
    model = CalibratedABC(None, stats.norm(), epsilon=1).fit(0, table=(draws, 0 * draws))
    assert_allclose(model.credible_set().intervals, [(-1.96, 1.96)], atol=0.05)


def test_a_shallow_valley_is_left_out():
    found = posterior_is(stats.beta(0.5, 0.5)).credible_set()
    assert found.intervals == [(0, pytest.approx(0.5, abs=0.2)), (pytest.approx(0.5, abs=0.2), 1)]
    # The density is so flat there that draws fix the gap's length, but hardly its place.
    assert 1 - found.length == pytest.approx(np.sin(np.pi / 40), rel=0.05)


def test_a_flat_posterior_is_not_shredded_by_noise():
    found = posterior_is(stats.uniform()).credible_set()
    assert len(found.intervals) == 1
    assert found.length == pytest.approx(0.95, abs=0.005)


def test_two_modes_give_two_pieces_and_a_function_of_them_one():
    def simulator(theta, rng):
        return np.abs(theta[:, 0]) + 0.1 * rng.standard_normal(len(theta))

    options = {"epsilon": 0.1, "kernel": "gaussian", "random_state": 0}
    model = CalibratedABC(simulator, stats.uniform(-2, 4), **options).fit(1)
    low, high = stats.norm(1, 0.1 * 2**0.5).interval(0.95)
    assert_allclose(model.credible_set().intervals, [(-high, -low), (low, high)], atol=0.012)
    assert_allclose(model.credible_set(np.abs).intervals, [(low, high)], atol=0.012)


def test_many_small_modes_keep_their_gaps():
    def simulator(theta, rng):
        return np.sin(10 * theta[:, 0]) + 0.02 * rng.standard_normal(len(theta))

    options = {"n_simulations": 100_000, "acceptance_rate": 0.01, "random_state": 0}
    found = CalibratedABC(simulator, stats.uniform(0, 3), **options).fit(0.5).credible_set()
    modes = np.add.outer(np.arange(5) * 2 * np.pi, [np.pi / 6, 5 * np.pi / 6]) / 10
    assert found.contains(modes).all()
    assert found.length < 0.13  # each mode has a standard deviation of 0.0025


def test_a_function_with_few_values_or_an_atom_keeps_them():
    model = posterior_is(stats.norm())
    assert model.credible_set(lambda theta: theta > 2).intervals == [(0, 0)]
    assert model.credible_set(lambda theta: theta > 1).intervals == [(0, 0), (1, 1)]
    censored = model.credible_set(lambda theta: np.maximum(theta, 0))
    assert censored.intervals == [(0, pytest.approx(stats.norm.ppf(0.95), abs=0.03))]


def test_the_joint_set_of_a_normal_is_its_chi_square_disc():
    found = posterior_is([stats.norm(), stats.norm(0, 1e6)], 10_000).credible_set(0, kind="joint")
    assert_allclose(found.intervals, np.sqrt(stats.chi2(2).ppf(0.95)) * np.array([[-1, 1]]), 0.08)


def test_the_calibrated_joint_set_holds_the_identified_set():
    model = CalibratedABC(noisy_sum, FLAT, n_simulations=40_000, random_state=0).fit(0.8)
    ((lower, upper),) = model.credible_set(0, kind="joint")
    assert lower == 0
    assert 0.8 + 0.05 * 1.645 < upper < 1


@pytest.mark.parametrize("n", [1, 2, 5, 30, 300])
@pytest.mark.filterwarnings("ignore:The posterior rests")
def test_few_draws_still_give_a_set_with_the_mass(n):
    model = posterior_is(stats.norm(), 300).set_params(max_draws=n).fit(0.5)
    for kind in ("marginal", "joint"):
        assert model.credible_set(0, 0.8, kind=kind).contains(model.draws_).mean() > 0.75


def test_a_bad_parameter_is_explained():
    model = posterior_is({"alpha": stats.norm(), "beta": stats.norm()}, 1000)
    with pytest.raises(InputError, match='Did you mean "alpha"'):
        model.credible_set("alpah")
    with pytest.raises(InputError, match="a number for each row"):
        model.credible_set(lambda theta: theta[0] + theta[1])
    with pytest.raises(InputError, match="is nan at"):
        model.credible_set(lambda theta: np.log(theta[:, 0]))
