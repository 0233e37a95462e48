"""A confidence set, by inverting a Monte Carlo test and projecting."""

import numpy as np

from pyident._kernels.random import block_generator
from pyident._typing import Floats
from pyident.exceptions import AccuracyWarning, DataWarning, _warn
from pyident.likelihood_free._model.distance import MISSPECIFIED
from pyident.likelihood_free._sets.monte_carlo_test import MonteCarloTest
from pyident.likelihood_free._sets.projection import Projection
from pyident.likelihood_free._sets.region import Region
from pyident.likelihood_free._sets.target import Target, coordinate
from pyident.sets import IntervalSet


def invert_test(
    test: MonteCarloTest, region: Region, target: Target, draws: Floats, n_restarts: int, seed: int
) -> IntervalSet:
    starts = region.starts(draws, n_restarts, seed)
    projection = Projection(test.residuals, region, target, draws, starts)
    # A function can be flat or have poles, so the set is first mapped out along each parameter.
    axes = [
        coordinate(j, "", region.lower, region.upper, region.is_discrete)
        for j in range(draws.shape[1])
    ]
    try:
        with np.errstate(over="ignore"):
            known = [
                Projection(test.residuals, region, axis, draws, starts[:4]).explore()
                for axis in ([] if target.is_coordinate else axes)
            ]
            found = projection.find(np.vstack([draws[:0], *known]), block_generator(seed ^ 3, 0))
    except Exception as error:
        if hasattr(error, "parameters"):
            error.add_note(
                "confidence_set searches the whole support of the prior. Narrow it with bounds=, "
                "or let the simulator return NaN for parameters that it cannot take."
            )
        raise
    if found.is_empty:
        _warn(
            f"The test rejects every parameter that was tried, so the confidence set is empty. "
            f"A true model does this at most as often as the level allows. {MISSPECIFIED}",
            DataWarning,
        )
    elif not projection.is_complete:
        _warn(
            f"The search for an end of the set for {target.name} stopped while it was still "
            "moving, so the set may be too short. Give bounds=, or raise n_simulations.",
            AccuracyWarning,
        )
    return found
