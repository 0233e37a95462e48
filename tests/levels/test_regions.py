"""A learned band keeps its guarantee, in a region for which the bound has no slack."""

import numpy as np
from monte_carlo import LEVEL, assert_coverage, simulate

from pyident.regions import learn_band


def test_a_learned_band_misses_at_most_epsilon_with_probability_one_less_delta():
    def replicate(rng):
        band = learn_band(
            lambda m, rng: rng.uniform(-0.5, 1.5, (m, 2)),
            lambda theta: ((theta >= 0) & (theta <= 1)).all(axis=1),
            epsilon=0.05,
            delta=1 - LEVEL,
            random_state=rng,
            n_jobs=1,
        )
        return {"square": np.prod(band.upper - band.lower) >= 0.95}

    assert_coverage(simulate(replicate))
