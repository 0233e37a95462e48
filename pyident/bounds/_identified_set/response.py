"""The sign that a monotone response gives an effect (Manski 1997)."""

import numpy as np

from pyident._typing import Booleans, Floats
from pyident.bounds._data.sample import Sample
from pyident.bounds._data.settings import Settings
from pyident.bounds._models.model import Pair


def effect_sign(settings: Settings) -> int:
    """Return 1 if the effect on the functional cannot be negative, -1 if not positive, or 0."""
    return settings.response * (-1 if settings.functional == "distribution" else 1)


def with_sign(
    bounds: Pair, sample: Sample, settings: Settings, binds: Booleans | bool = True
) -> Pair:
    """Impose it on bounds by cell. The end that it tightens is cut only where it ``binds``."""
    # There the observed mean is pooled over the instrument, so only an average has the sign.
    if not (sign := effect_sign(settings)) or (settings.is_on_treated and sample.ranks is not None):
        return bounds
    near, far = bounds[::sign]
    keep = np.maximum if sign > 0 else np.minimum
    near, far = np.where(binds, keep(near, 0), near), keep(far, 0)
    return (near, far) if sign > 0 else (far, near)


def average_with_sign(support: Floats, settings: Settings) -> Floats:
    """Impose it on the support values of an average effect."""
    if not (sign := effect_sign(settings)):
        return support
    outward = sign * np.array([[-1], [1]])
    return np.asarray(outward * np.maximum(outward * support, 0))
