"""The boundary of the simulator's domain, beyond which it returns NaN."""

from collections.abc import Generator

import numpy as np

from pyident._typing import Floats
from pyident.likelihood_free._sets.region import Region

_HALVINGS = 12
_NEAREST = 1e-7  # as a share of the farthest distance that is searched


def find_boundary(
    theta: Floats, unit: Floats, farthest: float, region: Region
) -> Generator[Floats, Floats, Floats]:
    """Return n such that ``theta + unit * step`` is valid roughly when n · step < 1.

    A plane is fixed by its distance along each axis, which bisection finds. Parameters are yielded,
    and their residuals are sent back.
    """
    size = len(theta)
    axes = np.vstack([np.eye(size), -np.eye(size)])
    residuals = yield region.nearest(theta + farthest * unit * axes)
    axes = axes[np.isinf(residuals[:, 0])]
    valid, invalid = (np.full(len(axes), farthest * share) for share in (_NEAREST, 1.0))
    for _ in range(_HALVINGS if len(axes) else 0):
        middle = np.sqrt(valid * invalid)
        is_invalid = np.isinf((yield region.nearest(theta + middle[:, None] * unit * axes))[:, 0])
        valid, invalid = np.where(is_invalid, valid, middle), np.where(is_invalid, middle, invalid)
    return np.asarray((axes / valid[:, None]).sum(axis=0))
