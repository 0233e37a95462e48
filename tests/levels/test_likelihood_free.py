"""The sets of CalibratedABC hold the parameter that made the data."""

import numpy as np
import pytest
from monte_carlo import LEVEL, assert_coverage, simulate
from scipy import stats

from pyident import CalibratedABC
from pyident.exceptions import SamplingError

PRIOR = stats.norm()


def simulator(theta, rng):
    return theta[:, 0] + 0.5 * rng.standard_normal(len(theta))


@pytest.mark.filterwarnings("ignore:The posterior rests on only")
def test_credible_sets_hold_their_level_when_the_truth_is_drawn_from_the_prior():
    """Blurring the observed statistic by the kernel makes the approximate posterior exact."""
    kinds = "marginal", "joint"

    def replicate(rng):
        theta = rng.standard_normal((1, 1))
        model = CalibratedABC(simulator, PRIOR, n_simulations=4000, epsilon=0.3, kernel="gaussian")
        model.set_params(level=LEVEL, random_state=rng, n_jobs=1)
        try:
            model.fit(simulator(theta, rng) + 0.3 * rng.standard_normal())
        except SamplingError:  # one in a thousand is beyond every simulation, and counts as a miss
            return dict.fromkeys(kinds, False)
        return {kind: theta[0, 0] in model.credible_set(kind=kind) for kind in kinds}

    # The joint set is reported as intervals that cover the draws inside it.
    assert_coverage(simulate(replicate, 250), conservative=["joint"])


def test_the_confidence_set_holds_its_level_at_a_fixed_parameter():
    truth = np.array([[0.7]])

    def replicate(rng):
        model = CalibratedABC(simulator, PRIOR, n_simulations=500, acceptance_rate=0.25)
        model.set_params(level=LEVEL, random_state=rng, n_jobs=1).fit(simulator(truth, rng))
        return {"confidence": 0.7 in model.confidence_set(n_simulations=99, n_restarts=2)}

    assert_coverage(simulate(replicate, 250))
