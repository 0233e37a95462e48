"""Joint priors, against conjugate posteriors and brute force."""

import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from pyident import CalibratedABC
from pyident.exceptions import InputError
from pyident.likelihood_free._model.prior import Prior

SIMPLEX = stats.dirichlet([1, 1, 1])
SCALE = np.array([[1.0, 0.3], [0.3, 2.0]])
SAMPLERS = ["rejection", "smc"]


def first_share(theta, rng):
    assert (theta >= 0).all()
    assert np.abs(theta.sum(axis=1) - 1).max() < 1e-12
    return theta[:, 0] + 0.02 * rng.standard_normal(len(theta))


def fit(simulator, prior, observed, **options):
    options = {"n_simulations": 200_000, "random_state": 0, **options}
    return CalibratedABC(simulator, prior, **options).fit(observed)


def assert_means(model, mean, deviation):
    errors = np.abs(model.weights_ @ model.draws_ - mean)
    assert (errors <= 4 * deviation / np.sqrt(model.ess_) + 1e-12).all()


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize("alpha", [[1, 1, 1], [2, 5, 3], [0.2, 1, 0.1]])
def test_a_dirichlet_prior_gives_the_conjugate_posterior(engine, sampler, alpha):
    def counts(theta, rng):
        return rng.multinomial(12, theta)

    options = {"epsilon": 0, "sampler": sampler, "n_particles": 500}
    model = fit(counts, stats.dirichlet(alpha), [7, 4, 1], **options)
    truth = stats.dirichlet(np.add(alpha, [7, 4, 1]))
    assert_allclose(model.draws_.sum(axis=1), 1, rtol=1e-14)
    assert_means(model, truth.mean(), np.sqrt(truth.var()))
    assert_allclose(model.draws_.std(axis=0), np.sqrt(truth.var()), rtol=4 / np.sqrt(model.ess_))


COUNTS = {
    "multinomial": stats.multinomial(12, [0.2, 0.3, 0.5]),
    "dirichlet_multinomial": stats.dirichlet_multinomial([1, 2, 3], 12),
    "hypergeometric": stats.multivariate_hypergeom([9, 5, 8], 12),
}
CELLS = np.array([c for c in itertools.product(range(13), repeat=3) if sum(c) == 12])


def noisy_count(theta, rng):
    assert (theta >= 0).all()
    assert (theta.sum(axis=1) == 12).all()
    assert_array_equal(theta, np.round(theta))
    return theta[:, 0] + 0.8 * rng.standard_normal(len(theta))


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize("prior", COUNTS.values(), ids=COUNTS)
def test_a_prior_on_counts_gives_the_enumerated_posterior(sampler, prior):
    model = fit(noisy_count, prior, 6, epsilon=0.3, sampler=sampler)
    chance = np.diff(stats.norm.cdf([[5.7], [6.3]], CELLS[:, 0], 0.8), axis=0)[0]
    mass = prior.pmf(CELLS) * chance / (prior.pmf(CELLS) @ chance)
    assert_means(model, mass @ CELLS, np.sqrt(mass @ (CELLS - mass @ CELLS) ** 2))

    order = np.argsort(-mass)
    surely, at_most = (
        CELLS[order[: np.searchsorted(mass[order].cumsum(), level) + 1], 2] for level in (0.7, 0.9)
    )
    assert {*surely} <= {x for x, _ in model.credible_set(2, 0.8, kind="joint")} <= {*at_most}


@pytest.mark.parametrize("prior", COUNTS.values(), ids=COUNTS)
def test_a_confidence_set_keeps_to_the_counts_that_the_prior_allows(prior):
    model = fit(noisy_count, prior, 6, epsilon=0.3, n_simulations=20_000)
    passing = CELLS[(np.abs(CELLS[:, 0] - 6) < 1.96 * 0.8) & (prior.pmf(CELLS) > 0)]
    for j, values in enumerate(passing.T):
        assert_array_equal(model.confidence_set(j).intervals, [[values.min(), values.max()]])


OTHERS = {
    "normal": stats.multivariate_normal([1, 2], SCALE),
    "singular normal": stats.multivariate_normal([1, 2], [[1, 2], [2, 4]], allow_singular=True),
    "t": stats.multivariate_t([1, 2], SCALE, df=6),
    "normal inverse gamma": stats.normal_inverse_gamma(1, 2, 6, 5),
    "matrix normal": stats.matrix_normal(np.ones((2, 2)), SCALE),
    "wishart": stats.wishart(5, SCALE / 5),
    "inverse wishart": stats.invwishart(10, 7 * SCALE),
    "within a list": [stats.expon(), stats.dirichlet([2, 3]), stats.multinomial(3, [0.4, 0.6])],
    "newer classes": [
        stats.truncate(stats.Normal(), 0, 3),
        stats.exp(stats.Normal(mu=0, sigma=0.3)),
        stats.abs(stats.Normal()),
        stats.make_distribution(stats.gamma)(a=3),
        stats.Mixture([stats.Uniform(a=0, b=1), stats.Uniform(a=2, b=3)]),
    ],
}


@pytest.mark.parametrize("prior", OTHERS.values(), ids=OTHERS)
def test_smc_gives_the_priors_draws_weighted_by_the_likelihood(prior):
    def simulator(theta, rng):
        return theta[:, 0] + 0.3 * rng.standard_normal(len(theta))

    draws = CalibratedABC(simulator, prior, n_simulations=30_000, random_state=1).simulate()
    theta = draws.parameters
    mass = np.diff(stats.norm.cdf([[1.45], [1.55]], theta[:, 0], 0.3), axis=0)[0]
    mean = mass @ theta / mass.sum()
    model = fit(simulator, prior, 1.5, epsilon=0.05, sampler="smc", n_particles=500)
    assert_means(model, mean, np.sqrt(mass @ (theta - mean) ** 2 / mass.sum()))
    assert len(np.unique(model.draws_[:, 0])) > 400
    assert model.credible_set(0, kind="joint").contains(mean[0])


@pytest.mark.parametrize("name", ["wishart", "inverse wishart"])
def test_the_density_of_a_covariance_matrix_is_scipys(name):
    matrices = OTHERS[name].rvs(9, random_state=0)
    found = Prior(OTHERS[name]).log_density(np.vstack([matrices.reshape(9, 4), [1, 2, 2, 1]]))
    assert_allclose(np.diff(found[:9]), np.diff(OTHERS[name].logpdf(matrices.T)))
    assert found[9] == -np.inf


@pytest.fixture(scope="module")
def calibrated():
    return fit(first_share, {"w": SIMPLEX}, 0.3)


def test_a_flat_dirichlet_prior_calibrates_and_can_be_reported_and_stored(calibrated):
    copy = pickle.loads(pickle.dumps(calibrated))
    assert copy.calibrated_
    assert "w[2]" in str(copy.summary())
    assert copy.plot(parameter="w[1]").get_xlabel() == "w[1]"
    assert copy.credible_set(1, kind="joint") == calibrated.credible_set(1, kind="joint")


def test_joint_credible_sets_reach_every_face_of_the_simplex(calibrated):
    for share in ("w[1]", "w[2]"):
        assert calibrated.credible_set(share, kind="joint").intervals[0][0] == 0


MARGIN = 1.96 * 0.02


@pytest.mark.parametrize(
    ("parameter", "bounds", "expected"),
    [
        ("w[0]", None, [0.3 - MARGIN, 0.3 + MARGIN]),
        ("w[1]", None, [0, 0.7 + MARGIN]),
        ("w[2]", None, [0, 0.7 + MARGIN]),
        (lambda w: w[:, 1] - w[:, 2], None, [-0.7 - MARGIN, 0.7 + MARGIN]),
        ("w[2]", {"w[1]": (0.2, 0.4)}, [0.3 - MARGIN, 0.5 + MARGIN]),
        ("w[2]", {"w[1]": (0.2, 0.2), "w[2]": (-1, 9)}, [0.5 - MARGIN, 0.5 + MARGIN]),
    ],
)
def test_a_confidence_set_keeps_to_the_simplex(calibrated, parameter, bounds, expected):
    found = calibrated.confidence_set(parameter, bounds=bounds)
    assert_allclose(found.intervals, [expected], atol=0.008)


def test_a_confidence_set_searches_a_simplex_beside_other_parameters():
    def simulator(theta, rng):
        return theta[:, :1] * theta[:, 1:3] + 0.001 * rng.standard_normal((len(theta), 2))

    prior = {"size": stats.uniform(0, 2), "w": stats.dirichlet([2, 2, 2, 2])}
    model = fit(simulator, prior, [0.2, 0.3], acceptance_rate=0.01, n_simulations=20_000)
    assert_allclose(model.confidence_set("size").intervals, [[0.5, 2]], atol=0.01)
    assert_allclose(model.confidence_set("w[3]").intervals, [[0, 0.75]], atol=0.01)


def test_bounds_that_miss_the_simplex_are_refused(calibrated):
    with pytest.raises(InputError, match="within bounds add up to 1"):
        calibrated.confidence_set(bounds={"w[0]": (0.6, 1), "w[1]": (0.6, 1)})


def test_a_table_must_lie_on_the_simplex(calibrated):
    model = CalibratedABC(first_share, SIMPLEX, n_simulations=200_000, random_state=0)
    theta, statistics = model.simulate()
    assert_array_equal(model.fit(0.3, table=(theta, statistics)).draws_, calibrated.draws_)
    theta[5] = 0.5
    with pytest.raises(InputError, match=r"row 5 of table, .* add up to 1\.5, not 1"):
        model.fit(0.3, table=(theta, statistics))


@pytest.mark.parametrize(
    "prior",
    [
        stats.vonmises_fisher([0.0, 1.0], 2),
        stats.uniform_direction(3),
        stats.random_table([2, 3], [1, 4]),
    ],
)
def test_other_constrained_priors_work_by_rejection_and_are_otherwise_refused(prior):
    def simulator(theta, rng):
        return theta[:, 0] + 0.3 * rng.standard_normal(len(theta))

    model = fit(simulator, prior, 0.5, epsilon=0.1, n_simulations=5000)
    assert not model.credible_set(kind="joint").is_empty
    with pytest.raises(InputError, match="cannot keep its search on the support of prior"):
        model.confidence_set()
    with pytest.raises(InputError, match='Use sampler="rejection"'):
        model.set_params(sampler="smc").fit(0.5)
