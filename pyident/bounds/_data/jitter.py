"""Jittering for discrete regressors: Appendix B.4.

The support function averages |q'Mz|, which has a kink at zero. If a discrete z puts many rows
there, the bootstrap is not consistent. Noise added to z rounds the kink off, and can only enlarge
the set. The kernel averages over the noise exactly, so none is drawn.
"""

import numpy as np

from pyident._typing import Floats
from pyident.bounds._data.sample import Sample

_MOST_CELLS = 400


def jitter_sizes(sample: Sample, estimate: Floats, draws: Floats, threshold: float) -> Floats:
    """Return the half-width of the noise that each direction needs, given M'q and its draws.

    That is none unless rows pile up within ``threshold`` standard errors of the kink, and draws
    carry them across it. Rows that stay on it, as with saturated indicators, do no harm.
    """
    sizes = np.zeros(len(estimate))
    if not sample.has_discrete_columns:
        return sizes
    places = (np.arange(_MOST_CELLS) + 0.5) / _MOST_CELLS
    cells, counts = np.unique(
        np.searchsorted(np.cumsum(sample.cell_weights), places), return_counts=True
    )
    z, shares = sample.instruments[:, cells], counts / _MOST_CELLS
    for j, direction in enumerate(estimate):
        values, drawn = direction @ z, draws[:, j] @ z
        reach = threshold * np.sqrt(np.mean((drawn - values) ** 2, axis=0))
        moves = (
            (reach > 1e-8 * np.linalg.norm(direction))
            & (drawn.min(axis=0) < 0)
            & (drawn.max(axis=0) > 0)
        )
        near = moves & (np.abs(values) < reach)
        beside = np.abs(np.abs(values) - 1.5 * reach) < reach / 2
        if shares[near].sum() > 0.03 + 3 * shares[beside].sum():
            sizes[j] = np.average(reach[near], weights=shares[near])
    return sizes
