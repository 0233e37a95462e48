"""The default confidence set, against critical values in closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from pyident import CalibratedABC
from pyident.exceptions import DataWarning, InputError

from helpers import FLAT, noisy_sum

WIDE = stats.uniform(-2, 4)


def fit(mean, prior, observed):
    def simulator(theta, rng):
        return mean(theta) + 0.1 * rng.standard_normal((len(theta), len(observed)))

    options = {"n_simulations": 10_000, "acceptance_rate": 0.03, "random_state": 0}
    return CalibratedABC(simulator, prior, **options).fit(observed)


def radius(found):
    return found.length / 2 / 0.1


@pytest.mark.parametrize(
    ("target", "spread"),
    [(0, 1), pytest.param(lambda t: t[:, 1] - t[:, 0], np.sqrt(2), marks=pytest.mark.slow)],
)
def test_free_nuisance_parameters_cost_nothing(target, spread):
    model = fit(np.positive, [WIDE] * 4, [0, 0, 0, 0])
    assert radius(model.confidence_set(target, n_restarts=4)) == pytest.approx(
        1.96 * spread, rel=0.1
    )
    projected = model.confidence_set(target, n_restarts=4, method="projection")
    assert radius(projected) == pytest.approx(stats.chi2(4).ppf(0.95) ** 0.5 * spread, rel=0.1)


def test_surplus_statistics_give_the_interval_of_least_squares():
    observed = 0.1 * np.array([2, -1, 0.5, 1, -0.5, 0, 1.5, -1, 0.5])
    found = fit(np.positive, WIDE, observed).confidence_set(n_restarts=4)
    assert_allclose(found.intervals, [observed.mean() + np.array([-1.96, 1.96]) / 30], atol=0.012)


@pytest.mark.slow
def test_bounds_that_bind_together_get_the_critical_value_of_chi_bar_squared():
    """a is below four means. At a tie, each excess counts only if it is negative."""
    masses = stats.binom(4, 0.5).pmf([1, 2, 3, 4])
    critical = optimize.brentq(lambda c: masses @ stats.chi2([1, 2, 3, 4]).sf(c) - 0.05, 1, 20)
    model = fit(lambda t: t[:, :1] + t[:, 1:], [WIDE] + [stats.uniform(0, 2)] * 4, [0, 0, 0, 0])
    end = model.confidence_set(n_restarts=4, n_simulations=9999).intervals[-1][1]
    assert end == pytest.approx(0.1 * np.sqrt(critical / 4), rel=0.1)


def test_surplus_statistics_can_still_reject_the_model():
    with pytest.warns(DataWarning, match="empty"):
        assert fit(np.positive, WIDE, [-0.5, 0.5, 0]).confidence_set(n_restarts=4).is_empty


def test_with_one_statistic_the_methods_are_the_same():
    model = CalibratedABC(noisy_sum, FLAT, n_simulations=20_000, random_state=0).fit(0.6)
    assert model.confidence_set() == model.confidence_set(method="projection")
    with pytest.raises(InputError, match="method must be"):
        model.confidence_set(method="profile")


def test_a_fit_stored_before_there_was_a_choice_keeps_the_projection():
    model, old = fit(np.positive, [WIDE] * 2, [0, 0]), CalibratedABC.__new__(CalibratedABC)
    newer = "adjust", "summaries", "_default_method", "_accepted", "_valid_share", "_spreads"
    old.__setstate__({k: v for k, v in model.__getstate__().items() if k not in newer})
    assert old.confidence_set(n_restarts=4) == model.confidence_set(
        n_restarts=4, method="projection"
    )
    assert old.get_params()["adjust"] is None
