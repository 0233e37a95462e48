"""SciPy's newer distributions as priors on ρ, against the frozen ones that equal them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from pyident.exceptions import InputError, InputTypeError
from pyident.iv import CanonicalForm, norm_squared

FORM = CanonicalForm(np.array([[3.0, 1.0], [2.0, -0.5], [1.0, 0.7]]))
PAIRS = {
    "uniform": (stats.Uniform(a=1, b=6), stats.uniform(1, 5)),
    "made": (2 * stats.make_distribution(stats.gamma)(a=3), stats.gamma(3, scale=2)),
    "truncated": (stats.truncate(stats.Normal(mu=2, sigma=1), 0), stats.truncnorm(-2, np.inf, 2)),
    "abs": (stats.abs(stats.Normal(mu=0, sigma=3)), stats.halfnorm(scale=3)),
    "exp": (stats.exp(stats.Normal()), stats.lognorm(1)),
}


def answers(prior):
    posterior = FORM.posterior(prior)
    mean_square = norm_squared([3.0, 1.0, 2.0], "bayes", prior=prior)
    return [*posterior.credible_set(0.8).intervals[0], posterior.test().bayes_factor, mean_square]


@pytest.mark.parametrize("name", PAIRS)
def test_a_newer_distribution_gives_the_answers_of_its_frozen_equal(name):
    assert_allclose(*map(answers, PAIRS[name]), rtol=1e-8)


def test_a_mixture_with_a_gap_gives_the_answers_of_a_fine_grid():
    parts = [stats.Uniform(a=0, b=2), stats.Uniform(a=3, b=7)]
    grid = (np.arange(1000) + 0.5) / 1000
    atoms = dict.fromkeys(2 * grid, 0.3) | dict.fromkeys(3 + 4 * grid, 0.7)
    assert_allclose(answers(stats.Mixture(parts, weights=[0.3, 0.7])), answers(atoms), rtol=1e-5)


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        (stats.Normal(mu=5, sigma=1), r"truncate\(prior, lb=0\)"),
        (stats.Uniform, "frozen"),
        (stats.Uniform(a=[0, 1], b=5), "one number for each"),
    ],
)
def test_a_newer_distribution_that_is_no_prior_on_rho_is_refused(prior, message):
    with pytest.raises((InputError, InputTypeError), match=message):
        FORM.posterior(prior)
