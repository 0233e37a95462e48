"""A confidence set, by inverting a Monte Carlo test and projecting."""

from dataclasses import dataclass

import numpy as np

from pyident._kernels.random import block_generator
from pyident._typing import Floats
from pyident.exceptions import AccuracyWarning, DataWarning, _warn
from pyident.likelihood_free._model.distance import MISSPECIFIED
from pyident.likelihood_free._sets.calibrated_projection import (
    WIDE_SHARE,
    Residuals,
    calibrated_residuals,
)
from pyident.likelihood_free._sets.monte_carlo_test import MonteCarloTest
from pyident.likelihood_free._sets.projection import Projection
from pyident.likelihood_free._sets.region import Region
from pyident.likelihood_free._sets.target import Target, coordinate
from pyident.sets import IntervalSet


@dataclass(frozen=True)
class _Search:
    region: Region
    target: Target
    draws: Floats
    starts: Floats
    seed: int

    def explore(self, residuals: Residuals) -> Floats:
        """Return parameters that pass, out to the ends of the target's first piece."""
        return Projection(residuals, self.region, self.target, self.draws, self.starts).explore()

    def find(self, residuals: Residuals) -> tuple[IntervalSet, bool]:
        """Return the range of the target, and whether the search for its ends came to rest."""
        region, draws = self.region, self.draws
        # A function can be flat or have poles, so the set is first mapped out along each parameter.
        axes = [
            coordinate(j, "", region.lower, region.upper, region.is_discrete)
            for j in range(0 if self.target.is_coordinate else draws.shape[1])
        ]
        known = [Projection(residuals, region, x, draws, self.starts[:4]).explore() for x in axes]
        projection = Projection(residuals, region, self.target, draws, self.starts)
        found = projection.find(np.vstack([draws[:0], *known]), block_generator(self.seed ^ 3, 0))
        return found, projection.is_complete


def invert_test(
    test: MonteCarloTest,
    region: Region,
    target: Target,
    draws: Floats,
    n_restarts: int,
    seed: int,
    calibrates: bool,
) -> IntervalSet:
    search = _Search(region, target, draws, region.starts(draws, n_restarts, seed), seed)
    try:
        with np.errstate(over="ignore"):
            residuals = _calibrate(test, search) if calibrates else None
            found, is_complete = search.find(residuals or test.residuals)
            # Only the joint test may reject the model, and a larger set covers no less.
            if found.is_empty and residuals is not None:
                found, is_complete = search.find(test.residuals)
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
    elif not is_complete:
        _warn(
            f"The search for an end of the set for {target.name} stopped while it was still "
            "moving, so the set may be too short. Give bounds=, or raise n_simulations.",
            AccuracyWarning,
        )
    return found


def _calibrate(test: MonteCarloTest, search: _Search) -> Residuals | None:
    """Return None where only the projection can be relied on."""
    tail = max(WIDE_SHARE * (1 - test.level), 1 / (test.n_ranks + 1))
    if tail > (1 - test.level) / 2:
        return None
    wide = test.at_level(1 - tail)
    if not len(accepted := search.explore(wide.residuals)):
        return None
    region, target, seed = search.region, search.target, search.seed ^ 5
    return calibrated_residuals(wide, region, target, accepted, test.level, seed)
