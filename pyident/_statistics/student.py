"""Student's t intervals."""

import numpy as np
from scipy import stats

from pyident._typing import Floats


def t_intervals(
    estimates: Floats, std_errors: Floats, level: float, degrees: Floats | float | None
) -> Floats:
    """Return the lower and the upper ends. Without degrees of freedom, the intervals are normal."""
    critical = stats.t.isf((1 - level) / 2, np.inf if degrees is None else degrees)
    return np.asarray(estimates + np.outer([-1, 1], critical * std_errors))
