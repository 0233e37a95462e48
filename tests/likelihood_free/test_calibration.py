import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from pyident import CalibratedABC
from pyident.exceptions import AccuracyWarning, InputError

from helpers import FLAT, noisy_sum


def algorithm_1(density, offsets, low, high, b, step, alpha):
    """The paper's pseudocode, on stored simulations. Returns each step's verdicts and masses."""
    least, epsilon, steps = density[np.abs(offsets) <= low].min(), high, []
    while epsilon >= low - 1e-12:
        above = (epsilon - b <= offsets) & (offsets <= epsilon + b)
        below = (-epsilon - b <= offsets) & (offsets <= -epsilon + b)
        ball = np.mean(np.abs(offsets) <= epsilon)
        u_high = min(1, least / density[above].max()) if above.any() else 1
        u_low = max(0, 1 - least / density[below].max()) if below.any() else 0
        masses = [u * above.mean() + (1 - u) * below.mean() for u in (u_low, u_high)]
        meets = u_high - u_low >= 1 - alpha, alpha * ball / (1 - alpha) <= min(masses)
        steps.append((epsilon, *meets, ball, above.mean(), below.mean(), u_low, u_high))
        if all(meets):
            break
        epsilon = high - len(steps) * step
    return np.array(steps)


def counts(theta, rng):
    return rng.binomial(64, theta.mean(axis=1)) / 32  # lands on the edges of the grid below


@pytest.mark.filterwarnings("ignore:No tolerance")
@pytest.mark.parametrize("simulator", [noisy_sum, counts])
@pytest.mark.parametrize(
    "prior",
    [FLAT, [stats.truncexpon(0.01, scale=100)] * 2, [stats.norm(0.5, 0.3), stats.uniform()]],
    ids=["flat", "nearly flat", "normal"],
)
def test_the_search_is_that_of_the_paper(engine, prior, simulator):
    def clipped(theta, rng):
        return simulator(theta.clip(0, 1), rng)

    grid = {"epsilon_range": (2**-5, 0.625), "bandwidth": 2**-6, "step": 2**-6}
    model = CalibratedABC(clipped, prior, n_simulations=250_000, random_state=0, n_jobs=1, **grid)
    theta, statistics = model.simulate()
    density = prior[0].pdf(theta[:, 0]) * prior[1].pdf(theta[:, 1])
    offsets = statistics[:, 0] - 0.75
    steps = algorithm_1(density, offsets, 2**-5, 0.625, 2**-6, 2**-6, 0.05)

    path = model.fit(0.75).calibration_path_
    names = [
        "meets_dominance",
        "meets_mass",
        "ball",
        "upper_shell",
        "lower_shell",
        "u_low",
        "u_high",
    ]
    found = path.to_frame()[names].reset_index().to_numpy(float)
    assert_allclose(found[: len(steps)], steps, atol=1e-12)
    assert (model.epsilon_, model.calibrated_) == (steps[-1, 0], steps[-1, 1:3].all())
    assert_array_equal(model.draws_, theta[np.abs(offsets) <= model.epsilon_])


def test_the_defaults_come_from_acceptance_rates():
    path = CalibratedABC(noisy_sum, FLAT, random_state=0).fit(0.8).calibration_path_
    assert_allclose(path.ball[[0, -1]], [0.25, 0.01], rtol=0.12)
    assert path.bandwidth == pytest.approx(path.epsilon[-1])
    assert len(path.epsilon) == 101


@pytest.mark.parametrize("prior", [stats.norm(0.5, 0.2), stats.beta(2, 2)])
def test_normal_and_beta_priors_fail_condition_4(prior):
    model = CalibratedABC(noisy_sum, [prior] * 2, n_simulations=40_000, random_state=0)
    with pytest.warns(AccuracyWarning, match=r"Condition \(4\) failed.*confidence_set"):
        model.fit(0.8)
    assert not model.calibrated_
    assert model.epsilon_ == model.calibration_path_.epsilon[-1]
    assert "not calibrated" in str(model.summary())


def test_an_empty_shell_fails_condition_5():
    model = CalibratedABC(noisy_sum, FLAT, n_simulations=100_000, random_state=0)
    with pytest.warns(AccuracyWarning, match=r"Condition \(5\) failed"):
        model.set_params(epsilon_range=(0.3, 0.5), bandwidth=0.01).fit(0.05)


@pytest.mark.filterwarnings("ignore:No tolerance")
@pytest.mark.parametrize("kernel", ["uniform", "gaussian"])
@pytest.mark.parametrize("prior", [FLAT, [stats.norm(0.5, 0.2)] * 2])
def test_max_draws_keeps_the_first_draws_and_changes_nothing_else(kernel, prior):
    options = {"kernel": kernel, "random_state": 0, "n_simulations": 600_000}
    every = CalibratedABC(noisy_sum, prior, max_draws=10**6, n_jobs=2, **options).fit(0.8)
    some = CalibratedABC(noisy_sum, prior, max_draws=3000, n_jobs=1, **options).fit(0.8)
    assert (some.epsilon_, some.acceptance_rate_) == (every.epsilon_, every.acceptance_rate_)
    assert_array_equal(some.draws_, every.draws_[:3000])


def test_several_statistics_need_a_tolerance():
    with pytest.raises(InputError, match=r"one statistic, but observed has 2.*acceptance_rate"):
        CalibratedABC(lambda theta, rng: theta, FLAT).fit([0.5, 0.5])


def test_the_plot_shows_both_conditions():
    model = CalibratedABC(noisy_sum, FLAT, n_simulations=20_000, random_state=0).fit(0.8)
    first, second = model.plot_calibration()
    assert_array_equal(first.lines[0].get_ydata(), model.calibration_path_.dominance)
    assert_array_equal(second.lines[1].get_ydata(), model.calibration_path_.required_mass)
    with pytest.raises(InputError, match="was given"):
        model.set_params(epsilon=0.1).fit(0.8).plot_calibration()
