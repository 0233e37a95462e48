"""Model probabilities, against marginal likelihoods in closed form."""

import pickle

import numpy as np
import pytest
from scipy import stats
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression

from pyident import CalibratedABC
from pyident.exceptions import AccuracyWarning, DataWarning, InputError, InputTypeError
from pyident.likelihood_free import model_probabilities


def near(theta, rng):
    return theta + 0.5 * rng.standard_normal(theta.shape)


def fit(spreads, observed, simulator=near, **options):
    options = {"n_simulations": 200_000, "random_state": 0} | options
    prior = [stats.norm(0, spread) for spread in spreads]
    return CalibratedABC(simulator, prior, **options).fit(observed)


def evidence(spreads, observed):
    return stats.norm(0, np.hypot(spreads, 0.5)).pdf(observed).prod()


@pytest.mark.parametrize(
    "options",
    [
        pytest.param({}, marks=pytest.mark.filterwarnings("ignore:No tolerance from")),
        {"acceptance_rate": 0.03, "kernel": "gaussian"},
        {"epsilon": 0.2, "adjust": "linear"},
        {"epsilon": 0.05, "sampler": "smc"},
        {"sampler": "smc", "n_simulations": 30_000},
        {"epsilon": 0.05, "scale": 3, "max_draws": 3000},
    ],
    ids=str,
)
def test_fits_with_any_tolerance_and_sampler_are_made_comparable(options):
    models = {"tight": fit([0.5], 1, acceptance_rate=0.02), "loose": fit([3], 1, **options)}
    found, (tight, loose) = model_probabilities(models), (evidence(x, 1) for x in (0.5, 3))
    assert found["tight"] == pytest.approx(tight / (tight + loose), abs=3.5 * found.std_errors[0])
    assert found.std_errors[0] < 0.03
    assert found.refitted == []


@pytest.mark.parametrize("summaries", [None, LinearRegression()], ids=str)
def test_fits_with_different_distances_are_simulated_again(summaries):
    spreads, observed = {"first": [0.5, 3], "second": [2, 0.5]}, [0.5, 1]
    options = {"acceptance_rate": 0.01, "summaries": summaries}
    models = {name: fit(x, observed, **options) for name, x in spreads.items()}
    found = model_probabilities(models, prior={"second": 3, "first": 1})
    first, second = (evidence(x, observed) for x in spreads.values())
    assert found["first"] == pytest.approx(first / (first + 3 * second), abs=0.03)
    assert len(found.refitted) == (1 if summaries is None else 2)


def test_an_invalid_simulation_is_a_miss():
    def failing(theta, rng):
        return np.where(rng.random(theta.shape) < 0.75, np.nan, near(theta, rng))

    with pytest.warns(DataWarning):
        models = {"sound": fit([1], 0, epsilon=0.1), "failing": fit([1], 0, failing, epsilon=0.1)}
    assert model_probabilities(models)["sound"] == pytest.approx(0.8, abs=0.03)


def test_the_result_reads_as_a_dict_and_says_when_it_misleads():
    found = model_probabilities({"a": fit([1], 0, epsilon=0.1), "b": fit([2], 0, epsilon=0.1)})
    assert list(found) == ["a", "b"]
    assert sum(found.values()) == pytest.approx(1)
    assert "Robert" in repr(found)
    assert found.to_frame()["probability"].to_dict() == dict(pickle.loads(pickle.dumps(found)))


def test_it_warns_of_noise_and_of_a_tolerance_that_is_too_large():
    few = fit([2], 0, n_simulations=1000, acceptance_rate=0.2)
    with pytest.warns(AccuracyWarning, match="Monte Carlo error"):
        model_probabilities({"few": few, "many": fit([2], 0, epsilon=0.01)})

    def sharp(theta, rng):
        return theta + 1e-3 * rng.standard_normal(theta.shape)

    options = {"n_simulations": 2000, "epsilon": 1}
    with pytest.warns(AccuracyWarning, match="smaller tolerance"):
        model_probabilities({x: fit([x], 0, sharp, **options) for x in (0.01, 0.1)})


def test_fits_that_cannot_be_compared_are_refused():
    model, options = fit([1], 0, epsilon=0.1), {"acceptance_rate": 0.05, "n_simulations": 4000}
    with pytest.raises(InputError, match="different observed"):
        model_probabilities({"a": model, "b": fit([1], 0.1, epsilon=0.1)})
    with pytest.raises(InputTypeError, match="must be a dict"):
        model_probabilities([model, model])
    with pytest.raises(InputError, match="at least two"):
        model_probabilities({"a": model})
    with pytest.raises(NotFittedError, match='"b"'):
        model_probabilities({"a": model, "b": CalibratedABC(near, stats.norm())})
    with pytest.raises(InputError, match="a probability for each"):
        model_probabilities({"a": model, "b": model}, prior={"a": 1})
    tabled = {x: fit([1, x], [0, 0], **options) for x in (1, 2)}
    tabled = {x: each.fit([0, 0], table=each.simulate()) for x, each in tabled.items()}
    with pytest.raises(InputError, match=r"cannot be simulated again.*one scale"):
        model_probabilities(tabled)
