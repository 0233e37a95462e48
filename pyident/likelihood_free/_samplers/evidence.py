"""A model's chance of simulating statistics within any tolerance up to that of its fit."""

from dataclasses import dataclass

import numpy as np

from pyident._typing import Floats


@dataclass(frozen=True)
class Evidence:
    """The accepted draws, with the prior probability that each stands for.

    ``shared_variance`` is the relative variance of an error that all the masses have in common.
    """

    distances: Floats
    masses: Floats
    epsilon: float
    shared_variance: float

    def count(self, epsilon: float) -> int:
        return int(np.count_nonzero(self.distances <= epsilon))

    def radius(self, count: int) -> float:
        """Return the tolerance that holds more than ``count`` draws, or else the fit's."""
        if count >= len(self.distances):
            return self.epsilon
        return float(np.partition(self.distances, count)[count])

    def within(self, epsilon: float) -> tuple[float, float]:
        """Return the chance and its standard error, which is one draw's mass if none is inside."""
        masses = self.masses[self.distances <= epsilon]
        if not len(masses):
            return 0.0, float(np.median(self.masses)) if len(self.masses) else 0.0
        total = masses.sum()
        return float(total), float(np.sqrt(np.sum(masses**2) + self.shared_variance * total**2))
