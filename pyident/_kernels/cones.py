"""What the engines share about cones."""

import numpy as np
from scipy import optimize

from pyident._typing import Floats

# A unit row that zeros cut to less than this is taken to vanish, and so is a cone this thin.
NEGLIGIBLE = 1e-10


def has_interior(signs: Floats) -> bool:
    """By Gordan's theorem, some q has signs @ q > 0 unless 0 is a convex combination of signs."""
    if len(signs) == 0:
        return True
    system = np.vstack([signs.T, np.ones(len(signs))])
    target = np.zeros(len(system))
    target[-1] = 1.0
    weights, _ = optimize.nnls(system, target, maxiter=100 * (len(signs) + len(system)))
    return bool(np.linalg.norm(system @ weights - target) > NEGLIGIBLE)
