"""The canonical form, the integrated likelihood, and simulations in that model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats

from pyident import IVRegressor, _core, reference
from pyident.iv import CanonicalForm, coverage, risk

from helpers import card, simulate_iv

pytestmark = pytest.mark.kernel

KNOWN = np.array([[1.5, 2.2], [2.2, 4.0]])


@pytest.mark.parametrize("covariance", [None, KNOWN], ids=["estimated", "known"])
def test_the_reduction_follows_section_2(covariance):
    data = simulate_iv()
    controls, outcomes = np.column_stack([np.ones(400), data["C"]]), np.c_[data["X"], data["y"]]
    net = data["Z"] - controls @ np.linalg.lstsq(controls, data["Z"])[0]
    slopes, *_ = np.linalg.lstsq(np.c_[data["Z"], controls], outcomes)
    residuals = outcomes - np.c_[data["Z"], controls] @ slopes
    sigma = residuals.T @ residuals / (400 - 7) if covariance is None else covariance
    D = np.linalg.cholesky(net.T @ net).T @ slopes[:4] @ np.linalg.inv(np.linalg.cholesky(sigma)).T

    form = IVRegressor().fit(**data).canonical_form(covariance)
    assert_allclose(form.D, D)
    assert_allclose(form.covariance, sigma)
    assert_allclose(D.T @ D @ form.phi, form.rho**2 * form.phi)
    assert_allclose(D @ form.phi, form.rho * form.omega)
    assert_allclose(form.direction(form.beta), form.phi)

    rho, phi, omega = form.parameters(0.7, slopes[:4, 0])
    mean = form.instrument_root @ np.outer(slopes[:4, 0], [1, 0.7])
    assert_allclose(rho * np.outer(omega, phi) @ np.linalg.cholesky(sigma).T, mean)


def test_with_an_estimated_covariance_the_form_repeats_the_estimator():
    model = IVRegressor().fit(**card())
    form = model.canonical_form()
    assert_allclose([form.beta, form.rho], [model.coef_[0], model.rho_])
    for method in ("ilr", "clr", "ar", "lm", "lr"):
        assert_allclose(*(m.confidence_set(0.9, method).intervals for m in (form, model)))
        assert_allclose(*(list(m.test(0.1, method)) for m in (form, model)))


def profile(k, x):
    """The maximum over rho of the integrated log likelihood, and where it is."""
    result = optimize.minimize_scalar(
        lambda rho: rho**2 / 2 - np.log(special.hyp0f1(k / 2, rho**2 * x / 4)),
        bounds=(0, np.sqrt(x) + 1),
        options={"xatol": 1e-9},
    )
    return -result.fun, result.x


@pytest.mark.parametrize("k", [1, 2, 5, 40])
def test_the_integrated_ratio_matches_direct_maximisation(engine, k):
    rng = np.random.default_rng(k)
    for rho in (0, 1, 3, 6, 15):
        D = rng.standard_normal((k, 2)) + rho * np.outer(np.eye(k)[0], [0.6, 0.8])
        form = CanonicalForm(D)
        top, best_rho = profile(k, np.linalg.norm(D, 2) ** 2)
        at_null, _ = profile(k, np.sum((D @ [1, 2]) ** 2) / 5)
        assert form.test(2.0).statistic == pytest.approx(2 * (top - at_null), abs=1e-10)
        assert form.integrated_rho == pytest.approx(best_rho, abs=1e-3)


@pytest.mark.parametrize("k", [1, 3, 180, 5000])
def test_the_integrated_ratio_and_its_twin_agree_at_every_strength(k):
    tops = k + np.geomspace(1e-6, 1e20, 200)
    drops = np.minimum(4.0, tops)
    native, twin = (
        _core.integrated_ratios(k, tops, drops),
        reference.integrated_ratios(k, tops, drops),
    )
    assert_allclose(native, twin, rtol=1e-6, atol=1e-7)
    assert_allclose(native[0][-40:], 4, rtol=1e-9)
    assert (np.diff(native[0]) > -1e-7).all()


RHOS = [1, 3, 6, 10, 20]
PLAIN_LR = {
    4: [0.811, 0.896, 0.939, 0.946, 0.948],
    30: [0.460, 0.624, 0.844, 0.916, 0.939],
    100: [0.320, 0.418, 0.655, 0.832, 0.921],
}


@pytest.mark.parametrize("k", PLAIN_LR)
def test_coverage_matches_the_checked_values(k):
    # The checked values come from 40,000 draws. Allow 3.5 of their standard errors.
    expected = np.array(PLAIN_LR[k])
    plain = coverage(k, RHOS, "lr", n_simulations=1_000_000, random_state=0)
    assert (np.abs(plain - expected) < 3.5 * np.sqrt(expected * (1 - expected) / 40_000)).all()
    integrated = coverage(k, RHOS, n_simulations=1_000_000, random_state=0)
    assert ((integrated > 0.946 - 0.002) & (integrated < 0.960 + 0.002)).all()


@pytest.mark.parametrize("method", ["ar", "lm"])
@pytest.mark.parametrize("k", [1, 2, 3, 4, 50, 10**6])
def test_exact_sets_cover_at_every_level(engine, k, method):
    for level in (0.01, 0.5, 0.99):
        found = coverage(k, 2.0, method, level=level, n_simulations=200_001, random_state=1)
        assert found == pytest.approx(level, abs=4 * np.sqrt(level * (1 - level) / 200_001))


@pytest.mark.parametrize("k", [1, 2, 8])
def test_risk_and_coverage_match_draws_of_the_whole_matrix(engine, k):
    rng, angle = np.random.default_rng(0), -np.arcsin(0.8)
    phi, omega = (
        np.array([np.cos(angle), np.sin(angle)]),
        stats.uniform_direction.rvs(k + 1, random_state=0)[:k],
    )
    D = 2.5 * np.outer(omega / np.linalg.norm(omega), phi) + rng.standard_normal((40_000, k, 2))
    values, vectors = np.linalg.eigh(D.mT @ D)
    two_stage = (D.mT @ D)[:, 0]
    outcomes = {
        "liml": 1 - (vectors[:, :, 1] @ phi) ** 2,
        "2sls": 1 - (two_stage @ phi) ** 2 / np.sum(two_stage**2, axis=1),
    }
    for method, losses in outcomes.items():
        found = risk(k, 2.5, method, endogeneity=0.8, n_simulations=400_000, random_state=0)
        assert found == pytest.approx(losses.mean(), abs=4 * stats.sem(losses))
    drops = values[:, 1] - np.sum((D @ phi) ** 2, axis=1)
    covered = _core.integrated_ratios(k, values[:, 1], drops)[0] <= stats.chi2.ppf(0.8, 1)
    assert coverage(k, 2.5, level=0.8, random_state=0) == pytest.approx(covered.mean(), abs=0.01)


def test_risk_runs_from_a_blind_guess_to_the_information_bound():
    assert_allclose(risk(5, [0, 1e4], n_simulations=10**6, random_state=0), [0.5, 1e-8], rtol=5e-3)


def test_the_worst_risk_of_2sls_exceeds_the_minimax_risk():
    worst = max(risk(20, 6, "2sls", endogeneity=r, random_state=0) for r in (0, 0.5, 0.7, 0.9))
    assert risk(20, 6, random_state=0) < worst


def test_a_seed_gives_the_same_simulation_on_any_number_of_threads():
    runs = [risk(7, [1, 2], n_jobs=n_jobs, random_state=3) for n_jobs in (1, 2, 7)]
    assert_array_equal(runs, [runs[0]] * 3)


def test_the_neyman_pearson_test_is_the_likelihood_ratio_with_a_uniform_pvalue():
    null, alternative = (2.0, [1, 0], [1, 0, 0]), (1.5, [0.6, 0.8], [0, 0.6, 0.8])
    means = [rho * np.outer(omega, phi) for rho, phi, omega in (null, alternative)]
    draws = means[0] + np.random.default_rng(0).standard_normal((500, 3, 2))
    statistics, pvalues = zip(
        *(CanonicalForm(D).neyman_pearson_test(null, alternative) for D in draws), strict=True
    )
    logs = [stats.norm.logpdf(draws, mean).sum(axis=(1, 2)) for mean in means]
    assert_allclose(statistics, logs[1] - logs[0])
    assert stats.kstest(pvalues, "uniform").pvalue > 1e-3
    assert stats.spearmanr(statistics, pvalues).statistic == pytest.approx(-1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: CanonicalForm(np.ones((3, 3))), r"D must have shape \(3, 2\)"),
        (lambda: CanonicalForm(np.eye(2), [[1, 2], [2, 1]]), "positive definite"),
        (lambda: CanonicalForm(np.eye(2)).neyman_pearson_test((1, [1, 1], [1, 0]), 0), "length 1"),
        (lambda: coverage(0, 1), "k must be at least 1"),
        (lambda: coverage(3, -1), "rho must be finite"),
        (lambda: coverage(3, 1, level=95), "For 95%, write 0.95"),
        (lambda: risk(3, 1, "2sls", endogeneity=1), "endogeneity"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
