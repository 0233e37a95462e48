"""The confidence interval for a partially identified parameter, from bootstrap draws.

A parameter at one end of its identified interval is missed on the other side only if that end errs
by the whole width (Imbens and Manski, 2004). A width that cannot be told from zero must be given as
zero (Stoye, 2009). The interval for a width of zero also covers the whole identified interval.
"""

import numpy as np

from pyident._typing import Floats


def imbens_manski_margins(deviations: Floats, widths: Floats, rank: int) -> Floats:
    """Return how far to move each end outwards: the same quantile of each end's deviations.

    ``deviations`` run over the draws, the axes of ``widths``, and the two ends. They are positive
    outwards. ``rank`` is the level, from `critical_rank`.
    """
    ordered, margins = np.sort(deviations, axis=0), np.empty(deviations.shape[1:])
    for index, width in np.ndenumerate(widths):
        shifts = width * np.eye(2) if width else np.zeros((1, 2))
        shifted, ends = deviations[:, *index] - shifts[:, None], ordered[:, *index]
        places = np.maximum(*(np.searchsorted(ends[:, k], shifted[..., k]) for k in (0, 1)))
        # Each end's own draw counts towards its place, which costs one rank.
        margins[index] = ends[np.sort(places)[:, min(rank + 1, len(ends) - 1)].max()]
    return margins
