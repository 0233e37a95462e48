"""Regression adjustment and learned summaries, against exact posteriors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.svm import LinearSVR
from sklearn.tree import ExtraTreeRegressor

from pyident import CalibratedABC
from pyident.exceptions import AccuracyWarning, InputError, InputTypeError, SamplingError

from helpers import FLAT, noisy_sum

NORMALS = [stats.norm()] * 2
# Ten statistics are linear in two parameters, and ten are noise.
LOADINGS = np.hstack(
    [[np.cos(np.linspace(0, 2, 10)), np.sin(np.linspace(0, 2, 10))], np.zeros((2, 10))]
)
NOISE = 0.3


def twenty(theta, rng):
    return theta @ LOADINGS + NOISE * rng.standard_normal((len(theta), 20))


OBSERVED = twenty(np.array([[0.5, -0.3]]), np.random.default_rng(0))[0]
COVARIANCE = np.linalg.inv(np.eye(2) + LOADINGS @ LOADINGS.T / NOISE**2)
MEAN, SPREAD = COVARIANCE @ LOADINGS @ OBSERVED / NOISE**2, np.sqrt(np.diag(COVARIANCE))


def fit(simulator, prior, observed, **options):
    options = {"n_simulations": 100_000, "random_state": 0} | options
    return CalibratedABC(simulator, prior, **options).fit(observed)


def moments(model):
    mean = model.weights_ @ model.draws_
    return mean, np.sqrt(model.weights_ @ (model.draws_ - mean) ** 2)


def test_noise_statistics_widen_the_plain_posterior():
    assert (moments(fit(twenty, NORMALS, OBSERVED, acceptance_rate=0.01))[1] > 2.5 * SPREAD).all()


@pytest.mark.parametrize(
    "options",
    [
        {"adjust": "linear"},
        {"adjust": "linear", "epsilon": 4.5, "kernel": "epanechnikov"},
        {"adjust": "linear", "epsilon": 4.0, "sampler": "smc"},
        pytest.param({"adjust": "linear", "sampler": "smc"}, marks=pytest.mark.slow),
        {"summaries": LinearRegression(), "acceptance_rate": 0.004},
        pytest.param({"summaries": LinearRegression(), "sampler": "smc"}, marks=pytest.mark.slow),
        pytest.param({"summaries": "learned", "adjust": "linear"}, marks=pytest.mark.slow),
        pytest.param({"summaries": "learned", "sampler": "smc"}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_twenty_statistics_give_the_exact_posterior(options):
    model = fit(twenty, NORMALS, OBSERVED, **options)
    # Unadjusted draws are blurred over a ball, and summaries are in posterior deviations.
    blur = 0 if "adjust" in options else model.epsilon_ / np.sqrt(len(model.scale_) + 2)
    assert blur < 1
    assert_allclose((moments(model)[0] - MEAN) / SPREAD, 0, atol=0.35)
    assert_allclose(moments(model)[1], SPREAD * np.hypot(1, blur), rtol=0.15)


def distance_from(model, cdf, column=0):
    order = model.draws_[:, column].argsort()
    return np.abs(model.weights_[order].cumsum() - cdf(model.draws_[order, column])).max()


@pytest.mark.parametrize("observed", [-0.03, 0.03, 0.5])
def test_adjustment_at_least_halves_the_error_even_where_the_edge_bends_the_regression(observed):
    def simulator(theta, rng):
        return theta + 0.03 * rng.standard_normal(theta.shape)

    plain, adjusted = (
        fit(simulator, stats.uniform(), observed, adjust=adjust, acceptance_rate=0.1)
        for adjust in (None, "linear")
    )
    exact = stats.truncnorm(-observed / 0.03, np.inf, observed, 0.03)
    assert distance_from(adjusted, exact.cdf) < distance_from(plain, exact.cdf) / 2


def test_a_flat_identified_set_stays_flat_to_its_ends():
    def simulator(theta, rng):
        return theta.sum(axis=1) + 1e-3 * rng.standard_normal(len(theta))

    model = fit(simulator, FLAT, 0.6, adjust="linear", epsilon=0.2)
    assert_allclose(model.draws_.sum(axis=1), 0.6, atol=0.006)
    assert distance_from(model, stats.uniform(0, 0.6).cdf) < 0.02


def test_a_prior_over_many_orders_of_magnitude_is_adjusted_in_logarithms():
    def simulator(theta, rng):
        return np.log(theta) + 0.1 * rng.standard_normal(theta.shape)

    model = fit(simulator, stats.loguniform(1e-6, 1e6), 0, adjust="linear", epsilon=3)
    assert distance_from(model, stats.lognorm(0.1).cdf) < 0.02


def test_modes_that_move_in_opposite_directions_are_each_adjusted():
    def simulator(theta, rng):
        return np.abs(theta) + 0.02 * rng.standard_normal(theta.shape)

    model = fit(simulator, stats.uniform(-2, 4), 1, adjust="linear", epsilon=0.3)
    halves = stats.norm(-1, 0.02), stats.norm(1, 0.02)
    assert distance_from(model, lambda x: sum(half.cdf(x) for half in halves) / 2) < 0.02


PRIORS = {
    "exponential": stats.expon(),
    "beta with poles": stats.beta(0.5, 0.5),
    "with a hole": stats.rv_histogram(([1, 0, 1], [0, 0.45, 0.55, 1]), density=True)(),
    "mixed": [stats.poisson(1), stats.uniform()],
    "dirichlet": stats.dirichlet([2, 3, 4]),
    "sparse dirichlet": stats.dirichlet([0.3, 0.3, 0.3]),
    "singular normal": stats.multivariate_normal([0, 1], np.ones((2, 2)), allow_singular=True),
    "student": stats.multivariate_t([0, 1], [[1, 0.5], [0.5, 1]], df=5),
    "wishart": stats.wishart(3, np.eye(2) / 3),
    "sphere": stats.vonmises_fisher([0, 0, 1], 1),
    "counts and a share": [stats.multinomial(3, [0.3, 0.7]), stats.uniform()],
}
ON_SUPPORT = {
    "exponential": lambda x: x >= 0,
    "beta with poles": lambda x: (x >= 0) & (x <= 1),
    "with a hole": lambda x: (np.abs(x - 0.5) >= 0.05) & (np.abs(x - 0.5) <= 0.5),
    "mixed": lambda x: (x[:, 0] % 1 == 0) & (np.abs(x[:, 1] - 0.5) <= 0.5),
    "dirichlet": lambda x: np.isclose(x.sum(axis=1), 1) & (x.min(axis=1) >= 0),
    "sparse dirichlet": lambda x: np.isclose(x.sum(axis=1), 1) & (x.min(axis=1) >= 0),
    "singular normal": lambda x: np.isclose(x[:, 1] - x[:, 0], 1),
    "student": np.isfinite,
    "wishart": lambda x: (x[:, 1] == x[:, 2]) & (np.linalg.eigvalsh(x.reshape(-1, 2, 2))[:, 0] > 0),
    "sphere": lambda x: np.isclose(np.linalg.norm(x, axis=1), 1),
    "counts and a share": lambda x: (x[:, :2].sum(axis=1) == 3) & (x[:, 0] % 1 == 0),
}


@pytest.mark.parametrize("options", [{"acceptance_rate": 0.1}, {"sampler": "smc"}], ids=str)
@pytest.mark.parametrize("name", PRIORS)
def test_every_kind_of_prior_keeps_its_support_and_gets_its_posterior(name, options):
    def simulator(theta, rng):
        return theta[:, -1] + 0.15 * rng.standard_normal(len(theta))

    model = fit(simulator, PRIORS[name], 0.4, adjust="linear", n_simulations=10_000, **options)
    assert ON_SUPPORT[name](model.draws_).all()
    # The exact posterior is the prior's draws, weighted by the likelihood.
    draws = CalibratedABC(simulator, PRIORS[name], n_simulations=20_000, random_state=1).simulate()
    weights = stats.norm(0.4, 0.15).pdf(draws.parameters[:, -1])
    mean = np.average(draws.parameters, axis=0, weights=weights)
    spread = np.sqrt(np.average((draws.parameters - mean) ** 2, axis=0, weights=weights))
    assert_allclose((moments(model)[0] - mean) / spread, 0, atol=0.15)
    assert_allclose(moments(model)[1], spread, rtol=0.15)


@pytest.mark.slow
def test_learned_summaries_find_a_circle_on_which_the_posterior_mean_says_nothing():
    def simulator(theta, rng):
        statistics = 0.05 * rng.standard_normal((len(theta), 6))
        statistics[:, 0] += np.hypot(*theta.T)
        return statistics

    model = fit(simulator, [stats.uniform(-2, 4)] * 2, [1, 0, 0, 0, 0, 0], summaries="learned")
    assert np.hypot(*model.draws_.T).std() == pytest.approx(0.05, rel=0.25)
    assert stats.kstest(np.arctan2(*model.draws_.T), stats.uniform(-np.pi, 2 * np.pi).cdf)[1] > 1e-3


@pytest.mark.parametrize(
    "options",
    [
        {"adjust": "linear"},
        {"summaries": ExtraTreeRegressor(max_depth=6), "acceptance_rate": 0.02},
        {"summaries": LinearRegression(), "adjust": "linear", "sampler": "smc"},
    ],
    ids=str,
)
def test_a_seed_gives_one_answer_on_any_number_of_threads(options):
    first, second = (
        fit(twenty, NORMALS, OBSERVED, n_simulations=30_000, n_jobs=n, **options) for n in (1, 3)
    )
    assert_array_equal(first.draws_, second.draws_)
    assert_array_equal(first.weights_, second.weights_)


@pytest.mark.parametrize("options", [{}, {"summaries": LinearRegression()}], ids=str)
def test_the_units_of_statistics_and_parameters_do_not_matter(options):
    units, options = np.logspace(-8, 8, 20), {"adjust": "linear", "n_simulations": 40_000} | options

    def rescaled(theta, rng):
        return units * twenty(theta / [1e8, 1e-8], rng)

    found = fit(rescaled, [stats.norm(0, 1e8), stats.norm(0, 1e-8)], units * OBSERVED, **options)
    expected = fit(twenty, NORMALS, OBSERVED, **options)
    assert_allclose(found.draws_ / [1e8, 1e-8], expected.draws_, atol=1e-5)


def test_a_table_serves_as_the_simulator_does():
    options = {"summaries": LinearRegression(), "adjust": "linear", "n_simulations": 40_000}
    model = fit(twenty, NORMALS, OBSERVED, **options)
    expected = model.draws_
    assert_allclose(model.fit(OBSERVED, table=model.simulate()).draws_, expected)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_regressor_of_one_output_is_used_for_each():
    options = {"summaries": LinearSVR(max_iter=20), "n_simulations": 4000, "acceptance_rate": 0.05}
    assert "learned summar" in str(fit(twenty, NORMALS, OBSERVED, **options).summary())


def test_adjustment_takes_the_place_of_calibration():
    model = fit(noisy_sum, FLAT, 0.8, adjust="linear")
    assert not model.calibrated_
    assert model.acceptance_rate_ == 0.01
    assert "linear adjustment" in str(model.summary())


def test_adjustment_says_when_it_cannot_be_trusted():
    with pytest.warns(AccuracyWarning, match="20 slopes to only 150"):
        fit(twenty, NORMALS, OBSERVED, adjust="linear", n_simulations=15_000)
    with pytest.raises(SamplingError, match="cannot fit"):
        fit(twenty, NORMALS, OBSERVED, adjust="linear", n_simulations=1500)
    with pytest.warns(AccuracyWarning, match="extrapolates.*misspecified"):
        fit(twenty, NORMALS, OBSERVED + np.r_[np.resize([1, -1], 10), [0] * 10], adjust="linear")
    with pytest.warns(AccuracyWarning, match="only continuous"):
        fit(noisy_sum, [stats.poisson(2)] * 2, 3, adjust="linear", n_simulations=20_000)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"adjust": "loess"}, InputError, 'adjust must be "linear"'),
        ({"summaries": "neural"}, InputError, "summaries must be"),
        ({"summaries": LinearRegression}, InputTypeError, "such as LinearRegression"),
        ({"summaries": LogisticRegression()}, InputTypeError, "regressor"),
        ({"summaries": "learned", "scale": 2}, InputError, "their own scales"),
        ({"summaries": "learned", "sampler": "smc", "epsilon": 1}, InputError, "no fixed units"),
        ({"summaries": "learned", "n_simulations": 200}, SamplingError, "100 are needed"),
    ],
)
def test_bad_arguments_are_named(options, error, message):
    with pytest.raises(error, match=message):
        fit(twenty, NORMALS, OBSERVED, **options)
