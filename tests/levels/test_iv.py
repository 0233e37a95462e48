"""The sets of IVRegressor hold the true coefficient as often as they say."""

import numpy as np
import pytest
from monte_carlo import LEVEL, assert_coverage, simulate

from pyident import IVRegressor

BETA, GAMMA, N_ROWS, N_CLUSTERS = 1.0, -1.0, 600, 150


def sample(rng, concentration, cov_type="classical"):
    """Three instruments and a control, with errors that need the given ``cov_type``."""
    draws, groups = rng.standard_normal((N_ROWS, 6)), None
    if cov_type == "cluster":
        groups = np.arange(N_ROWS) % N_CLUSTERS
        draws = 0.6 * draws + 0.8 * rng.standard_normal((N_CLUSTERS, 6))[groups]
    Z, C, error, noise = np.split(draws, [3, 4, 5], axis=1)
    if cov_type == "robust":
        error = error * np.abs(Z[:, :1])
    X = np.sqrt(concentration / N_ROWS) * Z[:, :1] + C + 0.8 * error + 0.6 * noise
    y = (2 + BETA * X + GAMMA * C + error).ravel()
    return {"X": X, "y": y, "Z": Z + C, "C": C, "groups": groups}


@pytest.mark.parametrize(
    ("estimator", "cov_type"), [("liml", "classical"), ("2sls", "robust"), ("fuller", "cluster")]
)
def test_every_set_holds_its_level_with_strong_instruments(estimator, cov_type):
    methods = ["wald", "ar", *(["lr", "lm", "clr"] if cov_type == "classical" else [])]

    def replicate(rng):
        model = IVRegressor(estimator, cov_type=cov_type, n_jobs=1)
        model.fit(**sample(rng, 1000, cov_type))
        hits = {method: BETA in model.confidence_set(LEVEL, method) for method in methods}
        return hits | {"control": GAMMA in model.confidence_set(LEVEL, parameter=1)}

    assert_coverage(simulate(replicate))


def test_the_sets_for_weak_instruments_hold_their_level_with_them():
    """By invariance, so does the credible set under a prior that is sure of the true ρ."""
    concentration = 6
    # ρ² is the concentration parameter over the variance of the first-stage error given the other.
    rho = np.sqrt(concentration) / 0.6

    def replicate(rng):
        model = IVRegressor(n_jobs=1).fit(**sample(rng, concentration))
        hits = {m: BETA in model.confidence_set(LEVEL, m) for m in ("ilr", "clr", "ar", "lm")}
        return hits | {"credible": BETA in model.credible_set(LEVEL, rho)}

    assert_coverage(simulate(replicate))
