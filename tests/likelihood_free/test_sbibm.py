"""Observation 1 of three tasks of sbibm (Lueckmann et al., 2021), against its reference draws.

To see the scores: pytest -n0 -s -m slow tests/likelihood_free/test_sbibm.py
"""

import numpy as np
import pytest
from scipy import stats
from sklearn.model_selection import KFold, cross_val_score
from sklearn.neural_network import MLPClassifier

from pyident import CalibratedABC

from helpers import read_data

SETTING = {"n_simulations": 100_000, "sampler": "smc", "summaries": "learned", "adjust": "linear"}


def two_moons(theta, rng):
    angle, radius = (
        rng.uniform(-np.pi / 2, np.pi / 2, len(theta)),
        rng.normal(0.1, 0.01, len(theta)),
    )
    a, b = theta.T / np.sqrt(2)
    return np.column_stack(
        [radius * np.cos(angle) + 0.25 - np.abs(a + b), radius * np.sin(angle) + b - a]
    )


def gaussian_mixture(theta, rng):
    return theta + rng.choice([1, 0.1], (len(theta), 1)) * rng.standard_normal(theta.shape)


def slcp(theta, rng):
    mean_1, mean_2, root_1, root_2, angle = theta.T[:, :, None]
    first, second = rng.standard_normal((2, len(theta), 4))
    spread = np.sqrt(root_1**4 + 1e-6)
    slope = np.tanh(angle) * (root_1 * root_2) ** 2 / spread
    rest = np.sqrt(root_2**4 + 1e-6 - slope**2)
    pairs = mean_1 + spread * first, mean_2 + slope * first + rest * second
    return np.stack(pairs, axis=2).reshape(-1, 8)


# The simulator, its prior, and the better of the published scores of rejection and SMC.
TASKS = {
    "two_moons": (two_moons, [stats.uniform(-1, 2)] * 2, 0.604),
    "gaussian_mixture": (gaussian_mixture, [stats.uniform(-10, 20)] * 2, 0.654),
    "slcp": (slcp, [stats.uniform(-3, 6)] * 5, 0.978),
}


def classifier_score(reference, draws):
    """The benchmark's two-sample test: 0.5 if the samples cannot be told apart, and at worst 1."""
    rows = (np.vstack([reference, draws]) - reference.mean(axis=0)) / reference.std(axis=0, ddof=1)
    labels = np.repeat([0, 1], [len(reference), len(draws)])
    network = MLPClassifier((10 * rows.shape[1],) * 2, max_iter=10_000, random_state=1)
    return cross_val_score(network, rows, labels, cv=KFold(5, shuffle=True, random_state=1)).mean()


def fit(task, seed, **options):
    simulator, prior, _ = TASKS[task]
    data = read_data("sbibm_observations.csv")
    observed = data[(data["task"] == task) & data["name"].str.startswith("data")]["value"]
    model = CalibratedABC(simulator, prior, random_state=seed, **SETTING | options)
    return model.fit(observed.to_numpy())


@pytest.mark.slow
@pytest.mark.parametrize("task", TASKS)
def test_one_setting_beats_the_published_scores_of_abc(task):
    reference = read_data(f"sbibm_{task}_posterior.csv").to_numpy()
    scores = [classifier_score(reference, fit(task, seed).sample(2000)) for seed in range(3)]
    print(f"\n{task}: mean {np.mean(scores):.3f} of {np.round(scores, 3)}")
    assert max(scores) < TASKS[task][2]
