"""A seeded job for each kind of work that runs in blocks. Each returns the arrays that it found.

``size`` multiplies the work, so that the same job can be an instant's or a day's.
"""

import warnings
from functools import cache

import numpy as np
from sklearn.linear_model import LinearRegression
from sklearn.tree import DecisionTreeRegressor

import pyident
from pyident import Contribution, Sign, VarianceShare, datasets, iv
from pyident.exceptions import AccuracyWarning

from helpers import FLAT, noisy_sum, simulate_brackets, simulate_var

Y = simulate_var()
SIGNS = {"s": {"a": "+", "b": "-", "c": "+"}}
SEED = {"random_state": 0}
JOBS = {}


def job(function):
    JOBS[function.__name__] = function
    return function


def run(name, size=1):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # the jobs are small
        return JOBS[name](size)


@cache
def expected(name):
    """The result of an undisturbed run."""
    return run(name)


def assert_same(found, wanted):
    for a, b in zip(found, wanted, strict=True):
        np.testing.assert_array_equal(a, b, strict=True)


def ends(band):
    return [band.lower, band.upper]


def by_instruction_set(n_jobs):
    """The instruction set in use, and plain numbers from a sampler of rotations and a forest."""
    rules = {"s": {"a": "+", "b": "-", "c": 0}, "t": {"a": "+", "d": "+"}, "u": {"b": 0, "d": "-"}}
    model = pyident.SignRestrictedVAR(rules, horizon=2, **SEED).fit(simulate_var(5))
    X = np.random.default_rng(0).uniform(size=(900, 6))
    forest = pyident.CausalForest(20, random_state=1, treatment=0, n_jobs=n_jobs)
    effects = forest.fit(X, X[:, 0] * X[:, 1] + X[:, 2]).predict(X[:200]).sum()
    return pyident.get_config()["simd"], model.acceptance_rate_, model.band_.upper.tolist(), effects


@job
def sampled_band(size):
    model = pyident.SignRestrictedVAR(SIGNS, n_draws=100_000 * size, **SEED).fit(Y)
    return [*ends(model.band_), model.n_tries_, model.sample(20_000)[::500]]


@job
def variance_share_band(size):
    restrictions = [Sign("s", "a", "+"), VarianceShare("s", "b", lower=0.5, horizon=4)]
    model = pyident.SignRestrictedVAR(restrictions, n_draws=30_000 * size, **SEED).fit(Y)
    return ends(model.band_)


@job
def joint_posterior(size):
    signs = {"s": {"a": 0, "b": "+"}, "t": {"a": "+", "c": "-"}}
    model = pyident.BayesianSVAR(signs, horizon=4, n_draws=2000 * size, **SEED).fit(Y)
    return [model.irf_, model.weights_, model.acceptance_rate_]


@job
def hierarchical_posterior(size):
    options = {"prior": "hierarchical", "volatility": "student", "n_draws": 100 * size}
    model = pyident.BayesianSVAR(SIGNS, lags=1, horizon=0, **options, **SEED).fit(Y[:60])
    return [model.irf_, model.volatility_, model.rhat_, model.forecast(2).draws]


@job
def slice_posterior(size):
    options = {"sampler": "slice", "n_draws": 100 * size}
    model = pyident.BayesianSVAR(SIGNS, lags=1, horizon=0, **options, **SEED).fit(Y[:60])
    return [model.irf_, model.rhat_, model.restriction_probability_]


@job
def proxy_bootstrap(size):
    model = pyident.ProxyVAR(horizon=1, **SEED).fit(Y, instrument=Y.a.diff() + np.sin(Y.b))
    return [model.bootstrap(200 * size).draws]


@job
def conditional_posterior(size):
    options = {"horizon": 4, "n_draws": 300 * size, "posterior": "conditional"}
    return [pyident.BayesianSVAR(SIGNS, **options, **SEED).fit(Y).irf_]


@job
def exact_robust_band(size):
    model = pyident.BayesianSVAR(SIGNS, horizon=4, n_draws=50, **SEED).fit(Y)
    return ends(model.robust(40 * size))


@job
def sampled_robust_band(size):
    restrictions = [Sign("s", "a", "+"), Contribution("s", "a", "1990Q1")]
    model = pyident.BayesianSVAR(restrictions, horizon=4, n_draws=50, **SEED).fit(Y)
    return ends(model.robust(40, epsilon=0.01 / size))


@job
def var_bootstrap(size):
    return [pyident.RecursiveVAR(horizon=1, **SEED).fit(Y).bootstrap(200 * size).draws]


@job
def nested_bootstrap(size):
    draws = pyident.RecursiveVAR(horizon=1, **SEED).fit(Y).bootstrap(64)
    return [draws.wald_region(0.5, 0, 0, n_nested=9 * size).critical_value]


@job
def learned_band(size):
    band = pyident.learn_band(
        lambda m, rng: rng.uniform(-2, 2, (m, 2)),
        lambda theta: (theta**2).sum(axis=1) <= 1,
        lambda theta: theta.cumsum(axis=1),
        n_draws=20_000 * size,
        **SEED,
    )
    return ends(band)


@job
def restarts(size):
    counts = np.random.default_rng(0).poisson(5, (30, 12))
    model = pyident.FactorizationRange(2, lambda B, Theta: Theta[0].std(), 12 * size, **SEED)
    return [model.fit(counts).values_, model.losses_, model.topics_]


@job
def canonical_coverage(size):
    return [iv.coverage(10, [1, 3], n_simulations=50_000 * size, **SEED)]


def bootstrapped(model, n):
    result = model.bootstrap(n, **SEED)
    return [*ends(result.confidence_band(0.8)), result.std_errors, result.test(1.0).statistic]


@job
def quantile_bootstrap(size):
    X, y, _ = simulate_brackets(2000)
    return bootstrapped(pyident.IntervalRegressor("quantile", [0.3, 0.6]).fit(X, y), 150 * size)


@job
def selection_bootstrap(size):
    rng = np.random.default_rng(0)
    x, z, e, u = rng.random(3000), rng.integers(3, size=3000), *rng.random((2, 3000))
    y = np.where(u < 0.6 + 0.15 * z, x + e, np.nan)
    model = pyident.SelectionBounds("mean", None, y_range=(0, 2), exclusion=1)
    result = model.fit(np.column_stack([x, z]), y).bootstrap(60 * size, **SEED)
    return [result.std_errors, result.test_assumptions().pvalue]


@job
def treatment_bootstrap(size):
    X, y, _ = simulate_brackets(2000)
    model = pyident.TreatmentBounds("distribution", 1.0).fit(X, y[:, 0], W=np.arange(2000) % 2)
    return bootstrapped(model, 150 * size)


@job
def covariate_bootstrap(size):
    v, e = np.random.default_rng(0).uniform(0, 10, (2, 500))
    model = pyident.IntervalCovariateBounds(y_range=(0, 11))
    return bootstrapped(model.fit(np.floor(v)[:, None] + [0, 1], v + e / 10), 300 * size)


@job
def regressors_bootstrap(size):
    X, y, _ = simulate_brackets()
    model = pyident.BestLinearApproximation(LinearRegression(), LinearRegression())
    return bootstrapped(model.fit(X, y), 20 * size)


@job
def rejection(size):
    model = pyident.CalibratedABC(noisy_sum, FLAT, n_simulations=100_000 * size, **SEED).fit(0.6)
    return [model.draws_, model.epsilon_]


@job
def sequential(size):
    options = {"sampler": "smc", "epsilon": 0.1 / size, "n_simulations": 3000 * size}
    model = pyident.CalibratedABC(noisy_sum, FLAT, n_particles=200, **options, **SEED).fit(0.6)
    return [model.draws_, model.n_simulations_]


@job
def inverted_test(size):
    model = pyident.CalibratedABC(noisy_sum, FLAT, n_simulations=2000, epsilon=0.1, **SEED)
    return [model.fit(0.6).confidence_set(n_simulations=199 * size, n_restarts=2).intervals]


@job
def regression_forest(size):
    X, y, _ = simulate_brackets(1500)
    return [pyident.HonestForestRegressor(40 * size, **SEED).fit(X, y).predict(X[:50])]


@job
def causal_forest(size):
    data = datasets.make_random_coefficients(600, **SEED)
    return [pyident.CausalForest(40 * size, **SEED).fit(data.X, data.y, data.W).predict(data.X)]


def density(model):
    data = datasets.make_random_coefficients(600, **SEED)
    return [model.fit(data.X, data.y, data.W).slope_density([-1, 0, 1], data.X[:5])]


@job
def density_selection(size):
    return density(pyident.RandomCoefficientDensityCV((3, 5), (1,), n_estimators=80 * size, **SEED))


@job
def forest_crossfit(size):
    options = {"method": "crossfit", "n_splits": 2 * size, "n_estimators": 80}
    return density(pyident.RandomCoefficientDensity(**options, **SEED))


@job
def learner_crossfit(size):
    options = {"method": "crossfit", "n_splits": 4 * size, "n_estimators": 80}
    learner = DecisionTreeRegressor(max_depth=3, max_features=3)
    return density(pyident.RandomCoefficientDensity(learner=learner, **options, **SEED))
