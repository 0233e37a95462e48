"""Groups of draws that a deep trough separates, in one parameter or another."""

import numpy as np

from pyident._typing import Floats, Integers

_MOST_BINS, _FEWEST_BINS, _DRAWS_PER_BIN, _MOST_SORTED = 50, 5, 20, 2000
_DEPTH = 6.0  # how many times the density in a trough is below that on each side


def separate_modes(draws: Floats, least: int) -> list[Integers]:
    """Return the rows of each mode. None has fewer than ``least``, unless it is the only one."""
    modes, waiting = [], [np.arange(len(draws))]
    while waiting:
        rows = waiting.pop()
        some = draws[rows[:: max(len(rows) // _MOST_SORTED, 1)]]
        troughs = [_deepest_trough(x, least / len(rows)) for x in some.T]
        j = int(np.argmax([depth for depth, _ in troughs]))
        is_below = draws[rows, j] < troughs[j][1] if troughs[j][0] > _DEPTH else np.zeros(0, bool)
        if min(is_below.sum(), (~is_below).sum()) >= least:
            waiting += [rows[is_below], rows[~is_below]]
        else:
            modes.append(rows)
    return modes


def _deepest_trough(values: Floats, least_share: float) -> tuple[float, float]:
    """Return its depth and place, from bins that hold equally many draws."""
    n_bins = min(len(values) // _DRAWS_PER_BIN, _MOST_BINS)
    margin = max(int(np.ceil(least_share * n_bins)), 2)
    if n_bins < max(_FEWEST_BINS, 2 * margin + 1):
        return 0.0, 0.0
    edges = np.sort(values)[np.arange(n_bins + 1) * (len(values) - 1) // n_bins]
    widths = np.diff(edges)
    k = margin + int(widths[margin:-margin].argmax())
    usual = max(np.sort(side)[(len(side) - 1) // 2] for side in (widths[:k], widths[k + 1 :]))
    return float(widths[k] / usual) if usual else 0.0, float(edges[k] + widths[k] / 2)
