"""Slice sampling against rejection, formulas and checked values."""

import pickle

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal

from pyident import (
    BayesianSVAR,
    Contribution,
    ShockSign,
    Sign,
    SignRestrictedVAR,
    Zero,
    config_context,
)
from pyident.exceptions import AccuracyWarning, InputError, SamplingError
from pyident.svar import Bound, Coefficient, Correlation, Pandemic, Ratio, VarianceShare

from helpers import large_var, simulate_var

pytestmark = pytest.mark.filterwarnings("ignore:The data reject")
DATA = simulate_var(3, 40)
OUTSIDE = pd.Series(np.random.default_rng(1).standard_normal(40), DATA.index) + DATA.a.diff()
SIGNS = [Sign("s", "a", "+", [0, 1]), Sign("s", "b", "-"), Sign("t", "a", "+"), Sign("t", "c", "+")]
MODELS = {
    "signs": SIGNS,
    "every shock": [*SIGNS, Sign("t", "b", "+"), Sign("u", "c", "-", 2)],
    "zeros": [*SIGNS[1:], Zero("s", "c", 1), Zero("t", "b", "long_run")],
    "curved": [
        Ratio("s", "a", "b", 0.5, 3),
        VarianceShare("s", "c", 0.1, 0.6, horizon=2),
        Coefficient("t", "c", "+"),
        Bound("t", "a", 0.3, 0.9),
    ],
    "outside": [Correlation("s", OUTSIDE, lower=0.3), Bound("s", {"b": 1, "c": -1}, upper=0.2)],
    "narrative": [
        *SIGNS[:2],
        ShockSign("s", "1963Q1", "+"),
        Contribution("s", "a", "1963Q1", "1963Q2"),
        Contribution("s", "c", "1966Q1", kind="least"),
    ],
}


def fit(restrictions, data=DATA, **options):
    settings = {"lags": 1, "horizon": 3, "random_state": 0, "sampler": "slice"} | options
    return BayesianSVAR(restrictions, **settings).fit(data)


def features(model):
    parts = [model.irf_, model.sigma_, model.coef_, model.intercept_, model.volatility_[:, [0, -1]]]
    parts += model.hyperparameters_.values()
    return np.hstack([part.reshape(len(part), -1) for part in parts])


def assert_same_posterior(chains, exact):
    """At three quantiles of every quantity, to 4.5 standard errors."""
    ours, theirs = features(chains), features(exact)
    for cuts in np.quantile(theirs, [0.1, 0.5, 0.9], axis=0):
        first, second = chains.weights_ @ (ours < cuts), exact.weights_ @ (theirs < cuts)
        share = ((first + second) / 2).clip(0.05, 0.95)
        error = np.sqrt(share * (1 - share) * (1 / chains.ess_ + 1 / exact.ess_))
        assert np.abs((first - second) / error).max() < 4.5


def assert_same_probability(chains, exact):
    error = np.hypot(chains.restriction_probability_error_, exact.restriction_probability_error_)
    assert abs(chains.restriction_probability_ - exact.restriction_probability_) < 5 * error
    assert error < 0.3 * exact.restriction_probability_


@pytest.mark.kernel
@pytest.mark.parametrize("name", MODELS)
def test_the_posterior_is_that_of_rejection(name):
    chains, exact = (fit(MODELS[name], n_draws=10_000, sampler=s) for s in ("slice", "rejection"))
    assert (chains.sampler_, exact.sampler_) == ("slice", "rejection")
    assert chains.ess_ >= 10_000
    assert chains.rhat_ < 1.01
    assert_same_posterior(chains, exact)
    assert_same_probability(chains, exact)
    assert chains.acceptance_rate_ == pytest.approx(exact.acceptance_rate_, rel=0.4)


@pytest.mark.parametrize(
    "name", ["signs", *(pytest.param(x, marks=pytest.mark.slow) for x in list(MODELS)[1:])]
)
def test_the_twin_has_that_posterior_too(name):
    exact = fit(MODELS[name], n_draws=10_000, sampler="rejection")
    with config_context(engine="reference"):
        chains = fit(MODELS[name], n_draws=1500)
    assert_same_posterior(chains, exact)
    assert_same_probability(chains, exact)


VARYING = {
    "hierarchical": {"prior": "hierarchical"},
    "pandemic": {"prior": "minnesota", "volatility": Pandemic("1965Q4")},
    "student": {"prior": "minnesota", "volatility": "student"},
    "stochastic": {"prior": "hierarchical", "volatility": "stochastic"},
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "on"), [*((x, "native") for x in VARYING), ("stochastic", "reference")]
)
def test_restrictions_revise_hyperparameters_and_volatility_as_under_rejection(name, on):
    restrictions = [Bound("s", "a", 0.7, 1.5), Sign("s", "c", "+", 1)]
    restrictions += MODELS["narrative"][2:4] * (on == "native")
    with config_context(engine=on):
        chains = fit(restrictions, n_draws=6000 if on == "native" else 300, **VARYING[name])
    exact = fit(restrictions, n_draws=6000, sampler="rejection", **VARYING[name])
    assert (np.abs(chains.irf_[:, 0, 0, 0] - 1.1) <= 0.4).all()
    assert_same_posterior(chains, exact)
    assert_same_probability(chains, exact)


def test_only_stable_draws_are_kept_if_asked():
    walk = DATA.cumsum() - DATA.mean().to_numpy() * np.arange(40)[:, None]
    options = {"n_draws": 5000, "stable": True}
    chains, exact = (fit(SIGNS, walk, sampler=s, **options) for s in ("slice", "rejection"))
    assert np.abs(np.linalg.eigvals(chains.coef_[:, 0])).max() < 1
    assert_same_posterior(chains, exact)
    assert_same_probability(chains, exact)


@pytest.mark.parametrize("sampler", ["slice", "rejection"])
def test_the_probability_of_two_signs_has_a_formula(sampler):
    sigma = fit("recursive", n_draws=50_000).sigma_
    angles = np.arccos(sigma[:, 0, 1] / np.sqrt(sigma[:, 0, 0] * sigma[:, 1, 1]))
    model = fit({"s": {"a": "+", "b": "-"}}, sampler=sampler)
    gap = model.restriction_probability_ - angles.mean() / (2 * np.pi)
    assert abs(gap) < 4 * model.restriction_probability_error_ < 0.1
    assert "that the restrictions hold, standard error" in str(model.summary())


def test_the_effective_size_is_that_of_the_worst_response():
    restrictions, data = [*SIGNS, Sign("s", "c", "+", range(4))], DATA
    fits = [fit(restrictions, data, horizon=8, n_draws=500, random_state=i) for i in range(60)]
    cuts = np.median(np.concatenate([model.irf_ for model in fits]), axis=0)
    errors = [((m.irf_ < cuts).mean(axis=0) - 0.5) * np.sqrt(4 * m.ess_) for m in fits]
    assert 0.5 < np.mean(np.square(errors), axis=0).max() < 1.6  # 60 runs give each to 18%


@pytest.mark.parametrize(
    ("name", "options", "shock", "quantiles", "log_probability"),
    [
        ("us15", {"rankings": False}, "monetary", [2e-4, 6.4e-4, 13e-4], -7.7),
        ("us15", {}, "demand", [2e-4, 6e-4, 12e-4], -8.1),
        ("us15", {"horizons": range(4)}, "investment", [6e-4, 12e-4, 18e-4], -11),
        pytest.param("us35", {}, "monetary", [-0.09, -0.05, -0.02], -18, marks=pytest.mark.slow),
    ],
)
def test_large_models_have_the_checked_values(name, options, shock, quantiles, log_probability):
    restrictions, data = large_var(name, **options)
    model = fit(restrictions, data, lags=5, prior="minnesota", n_draws=2000, sampler="auto")
    assert (model.sampler_, model.rhat_ < 1.02, model.ess_ >= 2000) == ("slice", True, True)
    impact = model.irf_[:, 0, 0, model.shock_names_.index(shock)]
    assert_allclose(
        np.quantile(impact, [0.16, 0.5, 0.84]), quantiles, atol=0.12 * np.ptp(quantiles)
    )
    assert np.log10(model.restriction_probability_) == pytest.approx(log_probability, abs=0.6)


def test_quick_models_keep_their_independent_draws():
    auto, exact = (fit(SIGNS, sampler=sampler) for sampler in ("auto", "rejection"))
    assert auto.sampler_ == "rejection"
    assert_array_equal(auto.irf_, exact.irf_)


THIN = [VarianceShare("s", "a", lower=0.999998), Sign("s", "a", "+"), Sign("t", "c", "+")]


def test_rejection_is_taken_up_again_for_a_flat_set_in_which_chains_crawl():
    flat = [Bound("s", "a", 0.5, 0.503), Bound("s", "b", -0.2, -0.15)]
    model = fit(flat, sampler="auto", n_draws=3000)
    assert (model.sampler_, model.acceptance_rate_ < 1e-4) == ("rejection", True)
    with pytest.warns(AccuracyWarning, match="hardly moved.*Widen"):
        fit([Bound("s", "a", 0.5, 0.5002), Sign("t", "c", "+")], sampler="auto", n_draws=50).robust(
            30
        )


@pytest.mark.kernel
@pytest.mark.parametrize("posterior", ["joint", "conditional"])
def test_a_seed_gives_one_answer_on_any_threads_or_workers_and_through_a_pickle(posterior):
    options = {"sampler": "auto", "posterior": posterior, "n_draws": 200}
    one = fit(THIN, n_jobs=1, **options)
    assert one.sampler_ == "slice"
    assert_array_equal(
        pickle.loads(pickle.dumps(one)).irf_, fit(THIN[::-1], n_jobs=3, **options).irf_[..., ::-1]
    )
    with parallel_config("loky", n_jobs=2):
        assert_array_equal(fit(THIN, **options).irf_, one.irf_)


def test_results_do_not_depend_on_units(engine):
    units = np.array([1e8, 1, 1e-8])
    plain, scaled = (fit(SIGNS, DATA * x, n_draws=100) for x in (1, units))
    assert_allclose(scaled.irf_ / units[:, None], plain.irf_, atol=1e-4)


def pieces(width):
    """The shock explains nearly all of a, which it raises or lowers."""
    return [VarianceShare("s", "a", lower=1 - width**2), Bound("s", "a", lower=-0.9)]


def test_a_set_in_two_pieces_of_unequal_mass_is_right_if_chains_can_cross():
    chains, exact = (fit(pieces(0.3), n_draws=4000, sampler=s) for s in ("slice", "rejection"))
    impact = exact.irf_[:, 0, 0, 0]
    assert 0.03 < np.mean(impact < 0) < 0.4
    assert np.abs(impact).min() > 0.2
    assert_same_posterior(chains, exact)


def test_and_has_a_warning_if_they_cannot():
    with pytest.warns(AccuracyWarning, match="separate pieces.*Add a Sign"):
        model = fit(pieces(1e-4))
    assert model.ess_ < 200
    assert fit([*pieces(1e-4), Sign("s", "a", "+")]).ess_ >= 1000


@pytest.mark.parametrize("estimator", [BayesianSVAR, SignRestrictedVAR])
def test_the_few_restrictions_that_conflict_are_named(estimator):
    clash = [VarianceShare(shock, "b", lower=0.6) for shock in "st"]
    with pytest.raises(SamplingError, match="seems to be empty") as error:
        estimator([*SIGNS, *clash], lags=1, random_state=0).fit(DATA)
    assert [r for r in [*SIGNS, *clash] if repr(r) in str(error.value)] == clash
    assert "Sign" not in str(error.value)


def test_a_conflict_without_slack_is_named_within_a_large_table():
    restrictions, data = large_var("us15")
    clash = Sign("supply", {"gdp": 1, "gdp_deflator": -1}, "-")
    with pytest.raises(SamplingError) as error:
        fit([*restrictions, clash], data, lags=5, prior="minnesota", sampler="auto")
    named = {(r.shock, r.variable) for r in restrictions if repr(r) in str(error.value)}
    assert named == {("supply", "gdp"), ("supply", "gdp_deflator")}
    assert repr(clash) in str(error.value)


def test_restrictions_that_drag_the_reduced_form_far_away_are_warned_of():
    with pytest.warns(AccuracyWarning, match=r'at odds.*tightest are Bound\("s", "a"'):
        fit([*SIGNS, Bound("s", "a", 2.5)])


def test_twelve_contributions_of_a_year_each_reach_their_effective_size():
    data = simulate_var(4, 200)
    stories = [Contribution("s", "a", f"{y}Q1", f"{y}Q4") for y in range(1962, 2010, 4)]
    model = fit([Sign("s", "b", "+"), *stories], data, sampler="auto")
    assert 1000 <= model.ess_ <= len(model.irf_) < 20_000


def test_max_tries_ends_the_chains_with_a_warning():
    with pytest.warns(AccuracyWarning, match="effective sample size is only.*max_tries"):
        assert fit(SIGNS, max_tries=500).ess_ < 1000


@pytest.mark.parametrize("estimator", [BayesianSVAR, SignRestrictedVAR])
def test_an_unknown_sampler_is_refused(estimator):
    with pytest.raises(InputError, match=r"sampler.*slice"):
        estimator(SIGNS, sampler="gibbs").fit(DATA)
