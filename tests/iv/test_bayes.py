"""Bayes rules, against closed forms and plain quadrature."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from pyident import IntervalSet, IVRegressor
from pyident.exceptions import DataWarning
from pyident.iv import CanonicalForm, norm_squared

from helpers import card

D = np.array([[3.0, 2.0], [1.0, -0.5], [0.3, 1.1], [-1.2, 0.4]])
FORM = CanonicalForm(D)


def likelihood(angle, rho):
    """Equation (7.3). With the identity covariance, beta is the tangent of the angle."""
    square = np.sum((D @ [np.cos(angle), np.sin(angle)]) ** 2)
    return np.exp(-(rho**2) / 2) * special.hyp0f1(2, rho**2 * square / 4)


def mixed(density):
    return lambda angle: integrate.quad(lambda r: likelihood(angle, r) * density(r), 0, 20)[0]


PRIORS = {
    "flat": (None, mixed(lambda rho: 1.0)),
    "point": (2.5, lambda angle: likelihood(angle, 2.5)),
    "weights": ({0: 1, 4: 3}, lambda angle: likelihood(angle, 0) + 3 * likelihood(angle, 4)),
    "singular gamma": (stats.gamma(0.5), mixed(lambda rho: np.exp(-rho) / np.sqrt(rho))),
    "heavy tail": (stats.halfcauchy(), mixed(lambda rho: 1 / (1 + rho**2))),
}


@cache
def mass(curve, first=-np.pi / 2, last=np.pi / 2):
    return integrate.quad(curve, first, last)[0]


@pytest.mark.parametrize(("prior", "curve"), PRIORS.values(), ids=PRIORS)
class TestAgainstQuadrature:
    def test_the_credible_set_has_its_mass_and_equal_density_at_its_ends(self, prior, curve):
        arcs = np.arctan(FORM.posterior(prior).credible_set(0.8).intervals)
        assert sum(mass(curve, *arc) for arc in arcs) / mass(curve) == pytest.approx(0.8, abs=1e-7)
        assert curve(arcs[-1, 0]) == pytest.approx(curve(arcs[0, 1]))

    def test_the_bayes_set_is_where_the_density_exceeds_the_cost(self, prior, curve):
        posterior = FORM.posterior(prior)
        ends = np.ravel(posterior.bayes_set(0.2).intervals)
        assert_allclose([curve(np.arctan(end)) / (2 * mass(curve)) for end in ends], 0.2)
        assert_allclose(posterior.density(ends), 0.2)
        assert posterior.bayes_set(50).is_empty

    def test_maximum_likelihood_minimises_the_expected_loss(self, prior, curve):
        posterior = FORM.posterior(prior)
        loss = mass(lambda angle: np.sin(angle - np.arctan(0.3)) ** 2 * curve(angle)) / mass(curve)
        assert posterior.expected_loss(0.3) == pytest.approx(loss)
        assert all(
            posterior.expected_loss() < posterior.expected_loss(FORM.beta + h)
            for h in (-0.01, 0.01)
        )

    def test_bayes_factors_follow_equation_8_3(self, prior, curve):
        test = FORM.posterior(prior).test
        assert test(0.0).bayes_factor == pytest.approx(curve(0) / (mass(curve) / np.pi))
        points = test([0, 1], alternative=-2).bayes_factor
        assert points == pytest.approx((curve(0) + curve(np.pi / 4)) / 2 / curve(np.arctan(-2)))
        inside = mass(curve, -np.pi / 2, np.pi / 4)
        assert test((-np.inf, 1)).bayes_factor == pytest.approx(inside / 3 / (mass(curve) - inside))


def test_a_vanishing_range_is_a_point():
    test = FORM.posterior().test
    assert test((0, 1e-16)).bayes_factor == pytest.approx(test(0).bayes_factor)


def test_the_test_rejects_when_the_posterior_odds_are_at_most_the_loss_ratio():
    test = FORM.posterior().test
    odds = test(-1.0).bayes_factor * 0.2 / 0.8
    assert test(-1.0, null_probability=0.2).null_probability == pytest.approx(odds / (1 + odds))
    verdicts = [test(-1.0, null_probability=0.2, loss_ratio=odds * f).reject for f in (1.01, 0.99)]
    assert verdicts == [True, False]


@pytest.mark.parametrize(("size", "scale"), [(1, 3.0), (30, 3.0), (1000, 1000.0), (1000, 0.5)])
def test_a_chi_prior_gives_a_von_mises_posterior_even_if_the_data_contradict_it(
    engine, size, scale
):
    # Under this prior rho omega is normal, so the likelihood is exp(|D phi|^2 shrinkage / 2).
    form = CanonicalForm(size * D)
    concentration = scale**2 / (1 + scale**2) * np.ptp(form.eigenvalues) / 4
    doubled = stats.vonmises(concentration) if size < 1000 else stats.norm(0, concentration**-0.5)
    posterior = form.posterior(stats.chi(4, scale=scale))
    angles = np.arctan(posterior.credible_set(0.7).intervals[0]) - np.arctan(form.beta)
    assert_allclose(doubled.cdf(2 * angles), [0.15, 0.85], atol=1e-6)


def test_credible_sets_cover_at_their_level_when_the_truth_is_drawn_from_the_prior():
    rng, covered = np.random.default_rng(0), []
    for _ in range(400):
        angle, omega = (
            rng.uniform(-np.pi / 2, np.pi / 2),
            stats.uniform_direction.rvs(6, random_state=rng),
        )
        mean = rng.choice([1.0, 4.0]) * np.outer(omega, [np.cos(angle), np.sin(angle)])
        posterior = CanonicalForm(mean + rng.standard_normal((6, 2))).posterior([1.0, 4.0])
        covered.append(np.tan(angle) in posterior.credible_set(0.8))
    assert stats.binomtest(sum(covered), 400, 0.8).pvalue > 1e-3


def test_the_estimator_passes_its_priors_on():
    model = IVRegressor().fit(**card())
    posterior = model.canonical_form().posterior(stats.expon(scale=5))
    assert model.credible_set(0.9, stats.expon(scale=5)) == posterior.credible_set(0.9)
    negative = IntervalSet([(-np.inf, 0)])
    assert model.bayes_test(negative, stats.expon(scale=5), loss_ratio=2) == posterior.test(
        negative, loss_ratio=2
    )
    assert model.bayes_test(negative).reject


def test_the_bayes_estimate_of_the_squared_norm_matches_normal_shrinkage(engine):
    z = np.random.default_rng(0).standard_normal((2, 150, 7)) * np.geomspace(0.01, 40, 150)[:, None]
    expected = 0.8**2 * np.sum(z**2, axis=-1) + 7 * 0.8
    assert_allclose(norm_squared(z, "bayes", prior=stats.chi(7, scale=2)), expected, rtol=1e-8)


def test_in_one_dimension_a_flat_prior_adds_one():
    assert norm_squared([3.0], "bayes") == pytest.approx(10)


def test_each_estimator_of_the_squared_norm_improves_on_the_last():
    z = np.random.default_rng(0).standard_normal((50_000, 20)) + 2 * np.eye(20)[0]
    risks = [
        np.mean((norm_squared(z, method) - 4) ** 2)
        for method in ("ml", "unbiased", "positive_part")
    ]
    variance = 2 * 20 + 4 * 4
    assert_allclose(risks[:2], [variance + 20**2, variance], rtol=0.03)
    assert risks[2] < 0.9 * risks[1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: FORM.posterior(stats.norm()), "at least 0"),
        (lambda: FORM.posterior(stats.gamma), "must be frozen"),
        (lambda: FORM.posterior("flat"), "prior must be None"),
        (lambda: FORM.posterior(-1), "none of them negative"),
        (lambda: CanonicalForm(np.eye(2)).posterior().credible_set(), "flat"),
        (lambda: FORM.posterior().credible_set(95), "For 95%, write 0.95"),
        (lambda: FORM.posterior().test((-np.inf, np.inf)), "leaves no alternative"),
        (lambda: norm_squared([1, np.nan]), "finite"),
        (lambda: norm_squared([1, 2], prior=1), 'prior is for method="bayes"'),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@pytest.mark.parametrize("normalize", [True, False])
def test_a_series_of_weights_is_not_taken_for_values_in_silence(normalize):
    draws = pd.Series([3, 9, 9, 9], [4, 7, 8, 11])
    assert FORM.posterior(draws).credible_set() == FORM.posterior([3, 9, 9, 9]).credible_set()
    with pytest.warns(DataWarning, match=r"pass prior\.to_dict"):
        FORM.posterior(draws.value_counts(normalize=normalize)).credible_set()
