"""Bands for impulse responses hold the truth of a VAR with two variables and one lag."""

import numpy as np
import pytest
from monte_carlo import LEVEL, assert_coverage, covers, simulate
from scipy import signal

from pyident import BayesianSVAR, ProxyVAR, RecursiveVAR, SignRestrictedVAR
from pyident.svar import NormalInverseWishart

SIGNS = {"shock": {0: "+", 1: "-"}}
ROOTS, CHOLESKY = np.array([0.5, -0.4]), np.array([[1, 0], [-0.3, 0.8]])
DEGREES, VARIANCE = 6, 0.03


def sample(rng, n_rows):
    errors = CHOLESKY @ rng.standard_normal((2, n_rows + 20))
    series = [signal.lfilter([1], [1, -root], e) for root, e in zip(ROOTS, errors, strict=True)]
    return np.array(series).T[20:]


def admissible_responses(coef, cholesky, n_angles=4000):
    """Those at horizons 0 and 1, on an even grid of the rotations that meet the signs."""
    angles = np.linspace(-np.pi, np.pi, n_angles, endpoint=False)
    impacts = np.c_[np.cos(angles), np.sin(angles)] @ cholesky.T
    impacts = impacts[(impacts[:, 0] > 0) & (impacts[:, 1] < 0)]
    return np.stack([impacts, impacts @ coef.T], axis=1)[..., None]


def identified_set():
    responses = admissible_responses(np.diag(ROOTS), CHOLESKY, 100_000)
    return responses.min(axis=0), responses.max(axis=0)


def test_the_delta_method_band_covers_the_identified_set():
    lower, upper = identified_set()

    def replicate(rng):
        model = SignRestrictedVAR(SIGNS, lags=1, horizon=1, n_draws=0, n_jobs=1)
        band = model.fit(sample(rng, 1000)).confidence_band(LEVEL, method="delta")
        return {"delta": covers(band, lower, upper)[1]}

    assert_coverage(simulate(replicate))


def persistent_sample(rng):
    errors = CHOLESKY @ rng.standard_normal((2, 200))
    return signal.lfilter([1], [1, -0.95], errors).T[100:]


def test_the_default_bands_hold_their_level_in_a_short_persistent_sample():
    path = CHOLESKY[0, 0] * 0.95 ** np.arange(7)

    def replicate(rng):
        model = RecursiveVAR(lags=1, horizon=6, n_jobs=1, random_state=rng)
        draws = model.fit(persistent_sample(rng)).bootstrap(199)
        return {
            "pointwise": covers(draws.confidence_band(LEVEL, variable=0, shock=0), path),
            "joint": covers(draws.confidence_band(LEVEL, "joint", variable=0, shock=0), path).all(),
            "wald": path in draws.wald_region(LEVEL, 0, 0),
        }

    # The Wald region also allows for directions in which a path cannot move.
    assert_coverage(simulate(replicate), conservative=["wald"])


def test_the_default_band_covers_the_identified_set_in_a_short_persistent_sample():
    responses = admissible_responses(0.95 * np.eye(2), CHOLESKY, 100_000)

    def replicate(rng):
        model = SignRestrictedVAR(SIGNS, lags=1, horizon=1, n_draws=0, n_jobs=1, random_state=rng)
        band = model.fit(persistent_sample(rng)).confidence_band(LEVEL, n_draws=99)
        return {"set": covers(band, responses.min(axis=0), responses.max(axis=0))[1]}

    assert_coverage(simulate(replicate, 200), conservative=["set"])


@pytest.mark.parametrize("relevance", [0.05, 0.5])
def test_the_bands_of_a_proxy_var_hold_their_level_with_any_instrument(relevance):
    truth = (ROOTS ** np.arange(3)[:, None] * CHOLESKY[:, 0])[..., None]

    def replicate(rng):
        data = sample(rng, 300)
        z = relevance * (data[1:, 0] - ROOTS[0] * data[:-1, 0]) + rng.standard_normal(299)
        model = ProxyVAR(lags=1, horizon=2, random_state=rng, n_jobs=1).fit(data[1:], instrument=z)
        bands = {"ar": model, "bootstrap": model.bootstrap(99)}
        return {k: covers(x.confidence_band(LEVEL), truth).ravel()[1:] for k, x in bands.items()}

    # The ends of two rays are infinite, so the band holds the gap between them too.
    assert_coverage(simulate(replicate, 200), conservative=["ar", "bootstrap"] * (relevance < 0.1))


def test_the_robust_credible_band_covers_the_identified_set():
    """The shortest interval is fitted to the draws, so few of them cost coverage: 200 give 76%."""
    lower, upper = identified_set()

    def replicate(rng):
        model = BayesianSVAR(SIGNS, lags=1, horizon=1, n_draws=500, random_state=rng, n_jobs=1)
        band = model.fit(sample(rng, 1000)).credible_band(LEVEL, "robust")
        return {"robust": covers(band, lower, upper)[1]}

    assert_coverage(simulate(replicate, 120))


def test_the_sampled_band_misses_at_most_epsilon_with_probability_one_less_delta():
    """On impact the two responses move together, so the bound for two dimensions has slack."""
    data, epsilon = sample(np.random.default_rng(0), 200), 0.1
    slopes, *_ = np.linalg.lstsq(data[:-1], data[1:], rcond=None)
    residuals = data[1:] - data[:-1] @ slopes
    cholesky = np.linalg.cholesky(residuals.T @ residuals / (len(residuals) - 2))
    impacts = admissible_responses(slopes.T, cholesky)[:, :1]

    def replicate(rng):
        model = SignRestrictedVAR(SIGNS, lags=1, horizon=0, trend="n", random_state=rng, n_jobs=1)
        band = model.set_params(epsilon=epsilon, delta=1 - LEVEL).fit(data).band_
        return {"band_": covers(band, impacts).all(axis=(1, 2, 3)).mean() >= 1 - epsilon}

    assert_coverage(simulate(replicate), conservative=["band_"])


def draw_from_the_prior(rng, has_signs):
    while True:
        normals = rng.standard_normal((DEGREES, 2))
        impact = np.linalg.cholesky(np.linalg.inv(normals.T @ normals))
        coef = np.sqrt(VARIANCE) * impact @ rng.standard_normal((2, 2))
        if not has_signs:
            return coef, impact
        angle = rng.uniform(-np.pi, np.pi)
        impact = impact @ [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
        if impact[0, 0] > 0 > impact[1, 0]:
            return coef, impact


@pytest.mark.parametrize("restrictions", ["recursive", SIGNS], ids=["recursive", "signs"])
def test_credible_bands_hold_their_level_when_the_truth_is_drawn_from_the_prior(restrictions):
    prior = NormalInverseWishart(0, VARIANCE, 1, DEGREES)

    def replicate(rng):
        coef, impact = draw_from_the_prior(rng, restrictions == SIGNS)
        data = np.ones((14, 2))  # the first row is taken as given
        for t in range(1, len(data)):
            data[t] = coef @ data[t - 1] + impact @ rng.standard_normal(2)
        model = BayesianSVAR(restrictions, lags=1, horizon=1, trend="n", prior=prior, n_draws=500)
        model.set_params(random_state=rng, n_jobs=1).fit(data[:-2])
        truth = np.array([impact, coef @ impact])[..., : model.irf_.shape[-1]]
        return {
            "pointwise": covers(model.credible_band(LEVEL), truth)[truth != 0],
            "forecast": covers(model.forecast(2).credible_band(LEVEL), data[-2:]),
            "joint": covers(model.credible_band(LEVEL, "joint"), truth).all(),
            "hpd": covers(model.credible_band(LEVEL, "hpd"), truth).all(),
        }

    # The HPD band is the box around a region of that probability.
    assert_coverage(simulate(replicate, 250), conservative=["hpd"])
