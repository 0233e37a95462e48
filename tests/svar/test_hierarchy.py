"""The hierarchical prior and changing volatility, against formulas and checked values."""

import pickle
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, signal, special, stats

from pyident import BayesianSVAR, Contribution, ShockSign, Sign, Zero, config_context
from pyident._statistics.chains import Places, diagnose
from pyident.exceptions import AccuracyWarning, InputError
from pyident.svar import Minnesota, NormalInverseWishart, Pandemic
from pyident.svar._samplers.mixture import checked_rhat

from helpers import lagged, read_data, simulate_var, us_macro

DATA = simulate_var(2, 42)
SCALE = np.array([1.0, 1.5])


def fit(data, restrictions="recursive", **options):
    settings = {"lags": 2, "horizon": 0, "random_state": 0} | options
    return BayesianSVAR(restrictions, **settings).fit(data)


def evidence(X, y, mean, covariance, scale, degrees):
    """The matrix t density of the data."""
    (size, n), spread = y.shape, np.eye(len(y)) + X @ covariance @ X.T
    gaps = y - X @ mean
    after = scale + gaps.T @ np.linalg.solve(spread, gaps)
    return (
        special.multigammaln((degrees + size) / 2, n)
        - special.multigammaln(degrees / 2, n)
        - n / 2 * (size * np.log(np.pi) + np.linalg.slogdet(spread)[1])
        + degrees / 2 * np.linalg.slogdet(scale)[1]
        - (degrees + size) / 2 * np.linalg.slogdet(after)[1]
    )


def minnesota_evidence(tightness, dummies=(None, None), scales=1.0):
    """With dummy observations it is that of all rows, less that of the dummies."""
    X, y = (part / np.reshape(scales, (-1, 1)) for part in lagged(DATA, 2, constant=False))
    level, variances = DATA.to_numpy()[:2].mean(axis=0), tightness**2 / np.r_[SCALE, 2 * SCALE] ** 2
    prior = np.eye(4, 2), np.diag(variances), np.diag(SCALE**2), 4
    own = [rows / x for rows, x in zip([np.diag(level), level[None]], dummies, strict=True) if x]
    own = np.vstack([np.empty((0, 2)), *own])
    every = evidence(np.vstack([X, np.tile(own, 2)]), np.vstack([y, own]), *prior)
    return every - evidence(np.tile(own, 2), own, *prior) - 2 * np.sum(np.log(scales))


def gamma_with(mode, spread):
    scale = (np.sqrt(mode**2 + 4 * spread**2) - mode) / 2
    return stats.gamma(1 + mode / scale, scale=scale)


def test_the_marginal_likelihood_is_the_matrix_t_density():
    prior = np.full((5, 2), 0.1), np.diag([1, 2, 3, 4, 50.0]), np.array([[2, 0.5], [0.5, 1]]), 6
    found = fit(DATA, prior=NormalInverseWishart(*prior), n_draws=2).log_marginal_likelihood_
    assert found == pytest.approx(evidence(*lagged(DATA, 2), *prior), abs=1e-8)
    prior = Minnesota(0.3, sum_of_coefficients=2, single_unit_root=0.5, scale=SCALE)
    found = fit(DATA, prior=prior, trend="n", n_draws=2).log_marginal_likelihood_
    assert found == pytest.approx(minnesota_evidence(0.3, (2, 0.5)), abs=1e-8)
    assert fit(DATA, n_draws=2).log_marginal_likelihood_ is None


@pytest.mark.kernel
@pytest.mark.parametrize("name", ["tightness", "sum_of_coefficients", "single_unit_root"])
def test_a_hyperparameter_is_integrated_out_as_by_quadrature(engine, name):
    given = {"tightness": 0.3, "sum_of_coefficients": 2.0, "single_unit_root": 0.5}
    grid = np.geomspace(0.01, 20, 400)
    logs = gamma_with(*((0.2, 0.4) if name == "tightness" else (1, 1))).logpdf(grid)
    for i, value in enumerate(grid):
        tightness, *dummies = (given | {name: value}).values()
        logs[i] += minnesota_evidence(tightness, dummies)
    mass = integrate.cumulative_trapezoid(np.exp(logs - logs.max()), grid, initial=0)
    model = fit(DATA, prior=Minnesota(**given | {name: "auto"}, scale=SCALE), trend="n")
    ranks = np.interp(model.hyperparameters_[name], grid, mass / mass[-1])
    assert stats.kstest(ranks, "uniform").statistic < 1.95 / np.sqrt(model.ess_)
    assert model.log_marginal_likelihood_ == pytest.approx(logs.max() + np.log(mass[-1]), abs=0.03)
    assert list(model.hyperparameters_) == [name]
    assert model.ess_ >= 1000
    assert model.rhat_ < 1.02


@cache
def pandemic_paths():
    """Draws of the scales from their prior, and the log evidence under each."""
    rng = np.random.default_rng(0)
    scales, decays = 1 / rng.uniform(size=(4000, 3)), rng.beta(3.035685, 1.508921, (4000, 1))
    paths = np.hstack([np.ones((4000, 34)), scales, 1 + (scales[:, 2:] - 1) * decays ** [1, 2, 3]])
    logs = np.array([minnesota_evidence(0.3, scales=path) for path in paths])
    return paths, logs


@pytest.mark.kernel
def test_the_pandemic_scales_and_their_evidence_agree_with_importance_sampling(engine):
    paths, logs = pandemic_paths()
    model = fit(
        DATA, prior=Minnesota(0.3, scale=SCALE), trend="n", volatility=Pandemic(DATA.index[36])
    )
    assert model.log_marginal_likelihood_ == pytest.approx(
        special.logsumexp(logs, b=1 / 4000), abs=0.12
    )
    expected = special.softmax(logs) @ np.log(paths)
    assert_allclose(np.log(model.volatility_).mean(axis=0), expected, atol=0.06)


@pytest.mark.parametrize(
    ("name", "rows", "factors", "lags", "expected"),
    [
        ("monetary", None, [100] * 5 + [1], 12, [0.0819, 0.1005, 0.1212]),
        ("optimism", None, 100, 4, [0.1601, 0.1981, 0.2440]),
        ("lenza_primiceri", "2020-02", 1, 13, [0.0992, 0.1184, 0.1399]),
        ("lenza_primiceri", None, 1, 13, [0.4027, 0.4601, 0.5217]),
    ],
)
def test_the_tightness_has_its_checked_quantiles(name, rows, factors, lags, expected):
    data = read_data(f"{name}.csv", index_col=0).loc[:rows] * factors
    model = fit(data, prior=Minnesota("auto"), lags=lags, n_draws=4000)
    found = np.quantile(model.hyperparameters_["tightness"], [0.05, 0.5, 0.95])
    assert_allclose(found, expected, rtol=0.015)


def test_the_pandemic_scales_have_their_checked_mode():
    data = read_data("lenza_primiceri.csv", index_col=0)
    model = fit(data, prior=Minnesota("auto"), lags=13, volatility=Pandemic("2020-03"))
    chains = model._fitted_sampler(is_whole=True).chains

    def descent(x):  # the mode is that of the density of the parameters in their usual units
        jacobian = x[:4].sum() + special.log_expit(x[4]) + special.log_expit(-x[4])
        return jacobian - chains._log_density(x[None])[0]

    x = optimize.minimize(descent, chains.proposal.centre, method="Nelder-Mead").x
    mode = [np.exp(x[0]), *(1 + np.exp(x[1:4])), special.expit(x[4])]
    assert_allclose(mode, [0.098, 16.3, 63.3, 21.3, 0.774], rtol=0.01)
    at = model.dates_.index("2020-03")
    assert (model.volatility_[:, :at] == 1).all()
    assert_allclose(model.volatility_[:, at + 1], model.hyperparameters_["pandemic_scale_1"])


@pytest.mark.parametrize("volatility", [Pandemic("2020-03"), "student", "stochastic"])
def test_the_pandemic_is_no_longer_a_monetary_shock(volatility):
    signs = {"monetary": {"prices": "-", "gdp": "-", "rate": "+"}}
    model = fit(us_macro(), signs, lags=4, volatility=volatility, n_draws=300)
    at = model.dates_.index("2020Q2")
    assert np.median(model.shocks()[:, at]) < 2.5
    assert np.median(model.volatility_[:, at]) > 4 * np.median(model.volatility_)
    if isinstance(volatility, Pandemic):
        assert np.sqrt(np.median(model.sigma_[:, 1, 1])) == pytest.approx(0.70, abs=0.02)
    assert model.plot_volatility(level=[0.68, 0.9]).get_ylabel() == "Volatility"


def test_restrictions_tilt_the_hyperparameters():
    prior, signs = Minnesota("auto", persistence=0), [Sign("s", "a", "+", [0, 1, 2])]
    free, tilted = (fit(DATA[:12], r, prior=prior, n_draws=20_000) for r in ("recursive", signs))
    angles = np.linspace(0, np.pi, 40, endpoint=False)
    impact = np.linalg.cholesky(free.sigma_) @ np.array([np.cos(angles), np.sin(angles)])
    first, second = free.coef_.swapaxes(0, 1)
    paths = np.stack([impact, first @ impact, (first @ first + second) @ impact])[:, :, 0]
    chances = np.mean((paths > 0).all(axis=0) | (paths < 0).all(axis=0), axis=1)
    values = [np.log(model.hyperparameters_["tightness"]) for model in (free, tilted)]
    error = values[0].std() * np.sqrt(3 / 20_000)
    assert abs(values[1].mean() - np.average(values[0], weights=chances)) < 3.5 * error
    assert abs(values[1].mean() - values[0].mean()) > 6 * error


EVERY_KIND = [
    Sign("s", "a", "+", range(2)),
    Zero("t", "a"),
    ShockSign("t", "1969Q3", "+"),
    Contribution("s", "a", "1968Q1", "1968Q2"),
]


@pytest.mark.parametrize(
    "volatility",
    [Pandemic("1968Q2"), "student", pytest.param("stochastic", marks=pytest.mark.slow)],
)
def test_the_engines_agree_and_threads_and_pickles_change_nothing(volatility):
    options = {"prior": "hierarchical", "volatility": volatility, "n_draws": 150, "horizon": 1}
    one, other = (fit(DATA, EVERY_KIND, n_jobs=n_jobs, **options) for n_jobs in (1, 3))
    assert_array_equal(one.irf_, other.irf_)
    again = pickle.loads(pickle.dumps(one))
    assert_array_equal(again.forecast(2).draws, other.forecast(2).draws)
    assert_array_equal(again.robust(8, epsilon=0.3).lower, other.robust(8, epsilon=0.3).lower)
    with config_context(engine="reference"):
        twin = fit(DATA, EVERY_KIND, **options)
    first, second = (
        np.column_stack([np.log([*m.hyperparameters_.values()]).T, m.irf_[:, 1, :, 0]])
        for m in (one, twin)
    )
    gaps = one.weights_ @ first - twin.weights_ @ second
    assert np.abs(gaps / first.std(axis=0)).max() < 4 * np.sqrt(2 / 150)


def test_the_conditional_posterior_keeps_the_hyperparameters_of_its_reduced_forms():
    model = fit(DATA, EVERY_KIND[:1], prior="hierarchical", posterior="conditional", n_draws=400)
    assert model.ess_ >= 400
    assert len(model.hyperparameters_["tightness"]) == len(model.irf_)


@pytest.mark.parametrize("memory", [0.0, 0.8])
def test_the_effective_size_of_an_autoregression_is_that_of_the_formula(memory):
    noise = np.random.default_rng(0).standard_normal((500, 64, 1))
    values = signal.lfilter([1], [1, -memory], noise, axis=0)[100:].reshape(-1, 1)
    places, weights = Places.of(np.arange(len(values)), 64), np.ones(len(values))
    ess, rhat = diagnose(values, weights, places, 8)
    assert ess == pytest.approx(len(values) * (1 - memory) / (1 + memory), rel=0.2)
    assert checked_rhat(rhat) < 1.01
    apart = values + 3 * (places.chains < 8)[:, None]
    with pytest.warns(AccuracyWarning, match="chains disagree"):
        checked_rhat(diagnose(apart, weights, places, 8)[1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"volatility": "garch"}, "volatility must be"),
        ({"volatility": "pandemic"}, "first period"),
        ({"volatility": Pandemic("2020-03")}, "2020-03"),
        ({"volatility": Pandemic("1961Q1")}, "Start the sample earlier"),
        ({"prior": Minnesota("best")}, 'positive number or "auto"'),
    ],
)
def test_a_bad_setting_is_explained(options, message):
    with pytest.raises(InputError, match=message):
        fit(DATA, **options)
