import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from pyident import CalibratedABC, datasets
from pyident._display.progress import Progress
from pyident.exceptions import DataWarning, InputError
from pyident.likelihood_free._model.simulator import read_simulator
from pyident.likelihood_free._sets.monte_carlo_test import MonteCarloTest

from helpers import FLAT, noisy_sum

Z = stats.norm.ppf(0.975)


def fit(simulator, prior, observed, seed=0):
    options = {"n_simulations": 10_000, "acceptance_rate": 0.03, "random_state": seed}
    return CalibratedABC(simulator, prior, **options).fit(observed)


def with_noise(function, noise):
    return lambda theta, rng: function(*theta.T) + noise * rng.standard_normal(len(theta))


@pytest.mark.parametrize("n_statistics", [1, 3])
@pytest.mark.slow
def test_the_test_has_exact_size_with_few_skewed_simulations(n_statistics):
    def skewed(theta, rng):
        return theta * rng.exponential(size=(len(theta), n_statistics)).cumsum(axis=1) ** 2

    rng, truth, rejected = np.random.default_rng(0), np.ones((1, 1)), []
    simulator = read_simulator(skewed, n_statistics, 1, 0)
    for seed in range(2000):
        test = MonteCarloTest(simulator, skewed(truth, rng)[0], 0.8, 9, seed, Progress(False, ""))
        rejected.append(np.linalg.norm(test.residuals(truth)) > 1)
    assert np.mean(rejected) == pytest.approx(0.2, abs=0.027)  # three standard errors


NORMALS = [stats.norm(), stats.norm()]
EXACT = {
    "flat": (noisy_sum, FLAT, 0.6, [(0, 0.6 + 0.05 * Z)]),
    "beta": (noisy_sum, [stats.beta(9, 2), stats.beta(2, 9)], 1.3, [(0.3 - 0.05 * Z, 1)]),
    "far tail": (noisy_sum, [stats.norm(0, 0.1), stats.uniform(0, 5)], 1, [(-4.098, 1.098)]),
    "whole line": (noisy_sum, [stats.norm(), stats.norm(0, 1e-3)], 0.6, [(-np.inf, np.inf)]),
    "ray": (with_noise(np.multiply, 0.005), [stats.expon(), FLAT[0]], 1, [(0.99, np.inf)]),
    "thin circle": (with_noise(np.hypot, 1e-3), NORMALS, 1, [(-1.002, 1.002)]),
    "two pieces": (with_noise(np.abs, 0.05), NORMALS[0], 1, [(-1.098, -0.902), (0.902, 1.098)]),
    "five": (with_noise(lambda *x: sum(x), 0.05), FLAT * 2 + FLAT[:1], 4.3, [(0.202, 1)]),
    "whole numbers": (noisy_sum, [stats.randint(0, 20), stats.uniform(0, 3)], 10.5, [(8, 10)]),
    "Clopper-Pearson": (
        lambda theta, rng: rng.binomial(50, theta[:, 0]),
        FLAT[0],
        10,
        [tuple(stats.binomtest(10, 50).proportion_ci())],
    ),
}


@pytest.mark.parametrize("name", EXACT)
def test_the_set_is_the_exact_one(name):
    simulator, prior, observed, expected = EXACT[name]
    assert_allclose(
        fit(simulator, prior, observed).confidence_set().intervals, expected, atol=0.016
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_set_that_reaches_the_edge_of_the_support_includes_it(seed):
    prior = [stats.truncnorm(-4, 4, 0.5, 0.125)] * 2
    assert 0 in fit(noisy_sum, prior, 0.8, seed).confidence_set()


def near(theta, rng):
    return theta + 0.1 * rng.standard_normal(theta.shape)


@pytest.mark.parametrize("seed", range(2))
def test_a_ratio_with_a_weak_denominator_gives_fiellers_two_rays(seed):
    model = fit(near, NORMALS, [1, 0.15], seed)
    found = model.confidence_set(lambda t: t[:, 0] / t[:, 1], method="projection")
    # The tangents from the origin to the disc, in angles from the first axis.
    turn = np.arcsin(0.1 * np.sqrt(stats.chi2(2).ppf(0.95)) / np.hypot(1, 0.15))
    (far_left, left), (right, far_right) = found
    assert (far_left, far_right) == (-np.inf, np.inf)
    angles = np.arctan(0.15) + np.array([-turn, turn])
    assert_allclose(np.arctan([1 / left, 1 / right]), angles, atol=0.025)


def test_functions_that_are_flat_or_have_their_minimum_inside():
    model = fit(near, [stats.uniform(-1, 2)] * 3, [0.1, 0, 0])
    radius = 0.1 * np.sqrt(stats.chi2(3).ppf(0.95))
    hinge = model.confidence_set(lambda t: np.maximum(-t[:, 0] - 0.1, 0), method="projection")
    assert_allclose(hinge.intervals, [(0, radius - 0.2)], atol=0.025)
    assert 0 in model.confidence_set(lambda t: (t**2).sum(axis=1))


@pytest.mark.parametrize("truth", [1e-5, 1e-3, 1e4])
def test_a_prior_may_span_many_orders_of_magnitude(truth):
    found = fit(
        with_noise(np.log, 0.1), stats.loguniform(1e-6, 1e6), np.log(truth)
    ).confidence_set()
    assert_allclose(found.intervals, [truth * np.exp([-0.1 * Z, 0.1 * Z])], rtol=0.03)


def test_every_piece_of_a_discrete_nuisance_parameter_is_found():
    model = fit(with_noise(np.multiply, 0.01), [stats.randint(1, 30), FLAT[0]], 1)
    assert model.confidence_set(1).contains(1 / np.arange(2, 12)).all()
    uneven = stats.rv_discrete(values=([1, 10, 100], [0.3, 0.3, 0.4]))
    with pytest.raises(InputError, match="consecutive whole numbers"):
        fit(with_noise(np.positive, 3), uneven, 10).confidence_set()


def test_a_set_far_narrower_than_the_prior_is_found():
    found = fit(with_noise(np.positive, 1e-6), stats.norm(), 0.5).confidence_set(level=0.9)
    assert 0.5 in found
    assert found.length == pytest.approx(2e-6 * stats.norm.ppf(0.95), rel=0.1)


def test_several_statistics_give_the_projection_of_an_ellipsoid():
    def simulator(theta, rng):
        x = theta + 0.1 * rng.standard_normal(theta.shape)
        return np.column_stack([x, x.sum(axis=1), np.ones(len(x))])  # two add nothing

    model = fit(simulator, NORMALS, [0, 1, 1, 1])
    found = model.confidence_set(lambda t: t[:, 1] - t[:, 0], method="projection")
    radius = 0.1 * np.sqrt(2 * stats.chi2(2).ppf(0.95))
    assert_allclose(found.intervals, [(1 - radius, 1 + radius)], atol=0.1 * radius)


@pytest.mark.parametrize(
    "make", [datasets.make_gaussian_sum, datasets.make_missing_data, datasets.make_entry_game]
)
def test_a_huge_sample_leaves_the_identified_set(make):
    design = make(10**8, random_state=0)
    found = fit(design.simulator, design.prior, design.observed).confidence_set(design.target)
    assert_allclose(found.intervals, design.identified_set.intervals, atol=0.003)


@pytest.mark.slow
def test_the_edge_of_the_identified_set_is_covered_under_a_prior_that_shuns_it():
    rng, prior = np.random.default_rng(0), [stats.beta(2, 5), stats.beta(5, 2)]
    model = CalibratedABC(noisy_sum, prior, n_simulations=1000, acceptance_rate=0.2, level=0.8)
    covered = [
        0.8
        in model.set_params(random_state=seed)
        .fit(rng.normal(0.8, 0.05))
        .confidence_set(n_restarts=4)
        for seed in range(100)
    ]
    assert np.mean(covered) == pytest.approx(0.9, abs=0.09)  # only one tail can miss an edge


def test_bounds_replace_the_support():
    model = fit(noisy_sum, {"a": stats.norm(), "b": stats.uniform()}, 0.5)
    found = model.confidence_set("a", bounds={"b": (-2, 0), "a": (-np.inf, 2)})
    assert_allclose(found.intervals, [(0.5 - 0.05 * Z, 2)], atol=0.015)
    with pytest.raises(InputError, match="must be a pair"):
        model.confidence_set(bounds={"a": (1, 0)})
    with pytest.raises(InputError, match="at least 39"):
        model.confidence_set(n_simulations=20)


def test_statistics_that_no_parameter_explains_give_an_empty_set():
    def simulator(theta, rng):
        return theta + 0.01 * rng.standard_normal((len(theta), 2))

    with pytest.warns(DataWarning, match="empty.*misspecified"):
        assert fit(simulator, stats.uniform(), [0.3, 0.7]).confidence_set().is_empty


@pytest.mark.parametrize("slope", [0, 0.5, -0.2])
def test_parameters_where_the_simulator_gives_nan_are_left_out(slope):
    def simulator(theta, rng):
        return np.where(theta[:, 1] < 0.2 + slope * theta[:, 0], np.nan, noisy_sum(theta, rng))

    with pytest.warns(DataWarning, match="NaN"):
        model = fit(simulator, FLAT, 0.8)
    expected = (0.6 + 0.05 * Z) / (1 + slope)
    assert_allclose(model.confidence_set().intervals, [(0, expected)], atol=0.016)
