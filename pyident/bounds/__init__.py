"""Bounds on regressions whose outcomes are bracketed, missing or counterfactual.

Section numbers in this package are those of Chandrasekhar, Chernozhukov, Molinari and Schrimpf
(2019), "Best linear approximations to set identified functions".
"""

from pyident._persistence.stored import publish as _publish
from pyident.bounds._bootstrap import Bootstrap
from pyident.bounds._contrast import Contrast
from pyident.bounds._covariate import IntervalCovariateBounds
from pyident.bounds._general import BestLinearApproximation
from pyident.bounds._interval import IntervalRegressor
from pyident.bounds._lee import LeeBounds
from pyident.bounds._lee_bootstrap import LeeBootstrap
from pyident.bounds._selection import SelectionBounds
from pyident.bounds._treatment import TreatmentBounds

__all__ = [
    "BestLinearApproximation",
    "Bootstrap",
    "Contrast",
    "IntervalCovariateBounds",
    "IntervalRegressor",
    "LeeBootstrap",
    "LeeBounds",
    "SelectionBounds",
    "TreatmentBounds",
]
_publish(globals())
