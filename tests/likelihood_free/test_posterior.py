"""The draws, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from pyident import CalibratedABC
from pyident.exceptions import AccuracyWarning, InputError

from helpers import FLAT, noisy_sum

NOISE = 0.05


def acceptance(kernel, gap, epsilon):
    """E K((gap + noise) / ε). The uniform case is the paper's H_ε."""
    if kernel == "uniform":
        return stats.norm.cdf(gap + epsilon, 0, NOISE) - stats.norm.cdf(gap - epsilon, 0, NOISE)
    if kernel == "gaussian":
        return stats.norm.pdf(gap, 0, np.hypot(NOISE, epsilon))
    u = np.linspace(-1, 1, 41)
    return integrate.simpson((1 - u**2) * stats.norm.pdf(gap[..., None], epsilon * u, NOISE), x=u)


def distance_to_truth(model, prior, observed):
    """The larger Kolmogorov distance of a and of a + b, in units of its standard error."""
    x = (np.arange(300) + 0.5) / 300
    totals = (np.arange(599) + 1) / 300
    chance = acceptance(model.kernel, observed - totals, model.epsilon_)
    cell = np.add.outer(np.arange(300), np.arange(300))
    mass = chance[cell] * np.outer(prior[0].pdf(x), prior[1].pdf(x))
    mass /= mass.sum()
    gaps = []
    for values, grid, expected in [
        (model.draws_[:, 0], x, mass.sum(axis=1)),
        (model.draws_.sum(axis=1), totals, np.bincount(cell.ravel(), mass.ravel())),
    ]:
        found = np.histogram(values, np.r_[0, grid + 0.5 / 300], weights=model.weights_)[0]
        gaps.append(np.abs(np.cumsum(found - expected)).max())
    return max(gaps) * np.sqrt(model.ess_)


PRIORS = {"flat": FLAT, "beta": [stats.beta(2, 5), stats.truncnorm(-1, 1, 0.5, 0.5)]}


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize("kernel", ["uniform", "epanechnikov", "gaussian"])
def test_rejection_matches_the_closed_form(engine, prior, kernel):
    options = {"epsilon": 0.08, "kernel": kernel, "n_simulations": 200_000, "random_state": 0}
    model = CalibratedABC(noisy_sum, PRIORS[prior], **options).fit(0.8)
    assert distance_to_truth(model, PRIORS[prior], 0.8) < 1.95  # the 0.1% critical value
    assert model.weights_.sum() == pytest.approx(1)
    assert not model.calibrated_


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize("kernel", ["uniform", "epanechnikov", "gaussian"])
def test_smc_matches_the_closed_form(prior, kernel):
    options = {"epsilon": 0.02, "kernel": kernel, "sampler": "smc", "random_state": 0}
    model = CalibratedABC(noisy_sum, PRIORS[prior], **options).fit(0.8)
    assert distance_to_truth(model, PRIORS[prior], 0.8) < 1.95
    assert model.epsilon_ == 0.02
    assert model.ess_ > 500


def test_smc_reaches_a_tolerance_that_rejection_cannot():
    def simulator(theta, rng):
        return theta + 0.01 * rng.standard_normal(theta.shape)

    options = {"epsilon": 0.02, "scale": 1, "n_particles": 1000, "random_state": 0}
    model = CalibratedABC(simulator, [stats.uniform(-5, 10)] * 3, sampler="smc", **options)
    model.fit([1, 2, 3])
    # The noise, plus a uniform point in a ball of radius ε.
    assert_allclose(model.draws_.mean(axis=0), [1, 2, 3], atol=0.002)
    assert_allclose(model.draws_.std(axis=0), np.sqrt(0.01**2 + 0.02**2 / 5), rtol=0.1)
    assert 0.5 < model.acceptance_rate_ / (4 / 3 * np.pi * 0.02**3 / 1000) < 2
    assert model.n_simulations_ <= 1_000_000


@pytest.mark.slow
def test_smc_reports_the_precision_that_it_has():
    def mixture(theta, rng):
        return theta[:, 0] + rng.choice([1, 0.1], len(theta)) * rng.standard_normal(len(theta))

    options = {"epsilon": 0.1, "sampler": "smc", "n_particles": 400, "n_simulations": 100_000}
    model, errors = CalibratedABC(mixture, stats.uniform(-10, 20), **options), []
    for seed in range(30):
        model.set_params(random_state=seed).fit(0)
        errors.append(model.draws_.mean() * np.sqrt(model.ess_ / 0.508))
    assert 0.6 < np.sqrt(np.mean(np.square(errors))) < 1.5


def test_smc_says_when_its_simulations_run_out():
    model = CalibratedABC(
        noisy_sum, FLAT, epsilon=1e-7, sampler="smc", n_simulations=100_000, random_state=0
    )
    with pytest.warns(AccuracyWarning, match="reached a tolerance of"):
        model.fit(0.8)
    assert 1e-7 < model.distances_.max() <= model.epsilon_
    assert model.n_simulations_ <= 100_000
    assert model.ess_ > 500


@pytest.mark.parametrize("sampler", ["rejection", "smc"])
def test_exact_matches_of_counts_give_the_conjugate_posteriors(sampler):
    def simulator(theta, rng):
        return np.column_stack(
            [rng.binomial(10, theta[:, 0]), rng.binomial(theta[:, 1].astype(int), 0.5)]
        )

    prior = {"p": stats.beta(2, 2), "n": stats.poisson(6)}
    options = {"epsilon": 0, "n_simulations": 400_000, "sampler": sampler, "random_state": 0}
    model = CalibratedABC(simulator, prior, **options).fit([3, 4])
    # p is Beta(5, 9), and n is 4 plus a Poisson(3).
    assert_allclose(model.draws_.mean(axis=0), [5 / 14, 7], rtol=0.04)
    assert_allclose(model.draws_.var(axis=0), [stats.beta(5, 9).var(), 3], rtol=0.15)
    # These hold 0.87, or 0.77 without 9. A higher level would need 4 or 10, which nearly tie.
    assert model.credible_set("n", 0.8).intervals == [(n, n) for n in range(5, 10)]


def test_the_acceptance_rate_keeps_exactly_the_nearest(engine):
    model = CalibratedABC(noisy_sum, FLAT, acceptance_rate=0.001, random_state=0, n_jobs=1)
    theta, statistics = model.simulate()
    distances = np.abs(statistics[:, 0] - 0.8)
    model.fit(0.8)
    assert model.epsilon_ == np.sort(distances)[999]
    assert_array_equal(model.draws_, theta[distances <= model.epsilon_])
    assert model.acceptance_rate_ == 0.001


def test_the_units_of_a_statistic_do_not_matter():
    def fit(factors, **options):
        def simulator(theta, rng):
            return (theta + 0.1 * rng.standard_normal(theta.shape))[:, : len(factors)] * factors

        model = CalibratedABC(simulator, FLAT, n_simulations=20_000, random_state=0, **options)
        return model.fit(np.multiply(0.4, factors))

    plain = fit([1, 1], epsilon=0.3)
    ends, epsilon = plain.confidence_set(1).intervals, fit([1]).epsilon_
    for unit in 1e-8, 1e8:
        scaled = fit([1, unit], epsilon=0.3)
        assert_array_equal(scaled.draws_, plain.draws_)
        assert_allclose(scaled.confidence_set(1).intervals, ends, 1e-3)
        assert fit([unit]).epsilon_ == pytest.approx(unit * epsilon)


def test_scales_ignore_outliers_and_survive_rare_events():
    def simulator(theta, rng):
        size = len(theta)
        return np.column_stack([rng.standard_cauchy(size), rng.random(size) < 0.1, np.ones(size)])

    model = CalibratedABC(simulator, FLAT, epsilon=0.5, n_simulations=50_000, random_state=0)
    assert_allclose(model.fit([0, 0, 1]).scale_, [1 / stats.norm.ppf(0.75), 0.1, 1], rtol=0.05)


def test_joint_and_newer_scipy_priors_are_drawn_and_named():
    prior = {
        "x": stats.multivariate_normal([1, 2], [[1, 0.5], [0.5, 1]]),
        "y": stats.Uniform(a=3, b=5),
    }
    model = CalibratedABC(noisy_sum, prior, epsilon=100, n_simulations=20_000, random_state=0)
    model.fit(3)
    assert model.parameter_names_ == ["x[0]", "x[1]", "y"]
    assert_allclose(model.draws_.mean(axis=0), [1, 2, 4], atol=0.03)
    assert np.corrcoef(model.draws_.T)[0, 1] == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ([], "empty"),
        (stats.beta, "freeze"),
        (stats.Normal, "must be a frozen"),
        ([stats.norm(), (0, 1)], r"prior\[1\] must be a frozen"),
        ({"a": stats.norm(0, -1)}, r'prior\["a"\] cannot be used'),
        (stats.uniform(0, 0), "no density"),
        (stats.norm([0, 1], 1), "pass a list"),
    ],
)
def test_a_bad_prior_is_named(prior, message):
    with pytest.raises((InputError, TypeError), match=message):
        CalibratedABC(noisy_sum, prior).fit(0.8)
