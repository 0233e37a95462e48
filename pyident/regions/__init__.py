"""How many random draws describe a parameter region (Montiel Olea and Nesbit, 2019)."""

from pyident._persistence.stored import publish as _publish
from pyident.regions._bounds import (
    guaranteed_epsilon,
    half_line_draws,
    minimum_draws,
    required_draws,
)
from pyident.regions._factorisation import FactorizationRange
from pyident.regions._iso_draw import IsoDrawCurve, iso_draw_curve
from pyident.regions._learn_band import learn_band
from pyident.regions._learner import BandLearner

__all__ = [
    "BandLearner",
    "FactorizationRange",
    "IsoDrawCurve",
    "guaranteed_epsilon",
    "half_line_draws",
    "iso_draw_curve",
    "learn_band",
    "minimum_draws",
    "required_draws",
]
_publish(globals())
