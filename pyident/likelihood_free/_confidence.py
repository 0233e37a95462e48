"""A confidence set, by inverting a Monte Carlo test and projecting."""

import numpy as np

from pyident._typing import Floats
from pyident.exceptions import AccuracyWarning, DataWarning, _warn
from pyident.likelihood_free._distance import MISSPECIFIED
from pyident.likelihood_free._projection import Projection
from pyident.likelihood_free._region import Region
from pyident.likelihood_free._target import Target
from pyident.likelihood_free._test import MonteCarloTest
from pyident.sets import IntervalSet


def invert_test(
    test: MonteCarloTest, region: Region, target: Target, draws: Floats, n_starts: int, seed: int
) -> IntervalSet:
    projection = Projection(test.residuals, region, target)
    try:
        with np.errstate(over="ignore"):
            found = projection.find(region.starts(draws, n_starts, seed))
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
