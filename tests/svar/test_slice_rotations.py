"""Slice sampling of the rotations of given reduced forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from scipy.spatial.transform import Rotation

from pyident import BayesianSVAR, Sign, SignRestrictedVAR, Zero
from pyident.svar import Bound, VarianceShare

from helpers import large_var, simulate_var

pytestmark = pytest.mark.filterwarnings("ignore:The data reject")
DATA = simulate_var(3, 40)
SIGNS = [Sign("s", "a", "+", [0, 1]), Sign("s", "b", "-"), Sign("t", "a", "+"), Sign("t", "c", "+")]
SETTINGS = {"lags": 1, "horizon": 2, "random_state": 0}


def assert_same_distribution(ours, theirs):
    ours, theirs = (x.reshape(len(x), -1).round(12) for x in (ours, theirs))
    assert stats.ks_2samp(ours, theirs, method="asymp").pvalue.min() > 1e-5


@pytest.mark.kernel
@pytest.mark.parametrize("more", [[], [Zero("s", "c", 2)]])
def test_rotations_are_uniform_as_under_rejection(engine, more):
    chains, exact = (
        SignRestrictedVAR([*SIGNS, *more], sampler=s, n_draws=3000, **SETTINGS).fit(DATA)
        for s in ("slice", "rejection")
    )
    draws = chains.sample(3000)
    assert_same_distribution(draws, exact.sample(3000))
    assert_allclose(
        [draws.min(0), draws.max(0)], [chains.band_.lower, chains.band_.upper], 1e-9, 1e-12
    )
    assert chains.acceptance_rate_ == pytest.approx(exact.acceptance_rate_, rel=0.3)
    assert_allclose(chains.fevd().upper, exact.fevd().upper, atol=0.08)
    assert chains.band_.guarantee is chains.fevd().guarantee is None
    assert "no guarantee" in " ".join(str(chains.summary()).split())


@pytest.mark.kernel
@pytest.mark.parametrize("normalize", [None, {"s": ("a", -2.0)}])
def test_optimisation_reaches_the_exact_ends_of_one_shock(normalize):
    data = simulate_var(6, 200)
    signs = [Bound("s", "a", 0.2), Sign("s", "b", "-", range(2)), Zero("s", "c")]
    options = SETTINGS | {"normalize": normalize, "n_draws": 100}
    exact = SignRestrictedVAR(signs, **options).fit(data).exact_band()
    idle = VarianceShare("s", "a", lower=1e-6)  # it never binds, but rules out exact_band()
    band = SignRestrictedVAR([*signs, idle], **options).fit(data).optimized_band()
    gaps = np.array([band.lower - exact.lower, exact.upper - band.upper])
    assert gaps.min() > -1e-9
    assert (gaps <= 2e-4 * (exact.upper - exact.lower) + 1e-9).all()


def test_optimisation_agrees_with_a_general_solver_for_two_shocks():
    model = SignRestrictedVAR(SIGNS, n_draws=50, **SETTINGS).fit(DATA)
    band, root, coef = model.optimized_band(), np.linalg.cholesky(model.sigma_), model.coef_[0]

    def responses(vector):
        impact = root @ Rotation.from_rotvec(vector).as_matrix()
        return np.array([impact, coef @ impact, coef @ coef @ impact])

    def slack(vector):
        return responses(vector)[[0, 1, 0, 0, 0], [0, 0, 1, 0, 2], [0, 0, 0, 1, 1]] * [
            1,
            1,
            -1,
            1,
            1,
        ]

    starts = [x for x in Rotation.random(600, 0).as_rotvec() if slack(x).min() > 0][:6]
    for at in (0, 2, 0), (1, 1, 1), (2, 0, 1), (2, 2, 0):
        fits = [
            optimize.minimize(
                lambda x, at=at: -responses(x)[at], x, constraints={"type": "ineq", "fun": slack}
            )
            for x in starts
        ]
        assert band.upper[at] == pytest.approx(-min(f.fun for f in fits if f.success), abs=1e-3)


@pytest.mark.parametrize("options", [{}, {"prior": "hierarchical"}])
def test_the_conditional_posterior_is_that_of_rejection(options):
    restrictions, options = [*SIGNS, Bound("s", "a", 0.8)], options | SETTINGS
    options |= {"posterior": "conditional", "n_draws": 3000, "max_rotations": 20_000}
    chains, exact = (
        BayesianSVAR(restrictions, sampler=s, **options).fit(DATA) for s in ("slice", "rejection")
    )
    assert_same_distribution(chains.irf_, exact.irf_)
    assert_same_distribution(chains.sigma_, exact.sigma_)


def test_robust_sets_and_plausibility_are_those_of_rejection():
    restrictions, options = [*SIGNS, Bound("s", "a", 0.95)], SETTINGS | {"n_draws": 300}
    models = [BayesianSVAR(restrictions, sampler=s, **options) for s in ("slice", "rejection")]
    chains, exact = (model.fit(DATA).robust(epsilon=0.03) for model in models)
    assert 0.1 < exact.plausibility < 0.9
    assert chains.plausibility == pytest.approx(exact.plausibility, abs=0.02)
    assert_allclose(chains.mean_band().upper, exact.mean_band().upper, atol=0.02)
    assert "by slice sampling" in str(chains.summary())
    assert_array_equal(
        models[0].set_params(n_jobs=1).fit(DATA).robust(epsilon=0.03).upper, chains.upper
    )


@pytest.mark.slow
def test_a_large_model_is_plausible_and_its_robust_band_is_the_wider():
    restrictions, data = large_var("us15")
    model = BayesianSVAR(restrictions, lags=5, prior="minnesota", random_state=0).fit(data)
    for max_rotations in 1000, 10**6:
        assert model.set_params(max_rotations=max_rotations).robust(100).plausibility == 1
    robust, usual = model.robust(100).credible_band(), model.credible_band()
    assert (robust.upper - robust.lower > usual.upper - usual.lower).all()


@pytest.mark.slow
def test_a_large_identified_set_is_sampled_and_then_pushed_outward():
    restrictions, data = large_var("us15")
    model = SignRestrictedVAR(restrictions, lags=5, horizon=2, random_state=0).fit(data)
    band = model.optimized_band()
    assert model.sampler_ == "slice"
    assert band.contains(model.sample(20_000, random_state=1)).all()
    assert np.median((band.upper - band.lower) / (model.band_.upper - model.band_.lower)) > 1.1
