"""Instrumental variables that stay honest with weak and many instruments (Chamberlain, 2007)."""

from pyident._persistence.stored import publish as _publish
from pyident.iv._canonical import CanonicalForm
from pyident.iv._k_means import norm_squared
from pyident.iv._posterior import BayesTestResult, Posterior
from pyident.iv._regressor import IVRegressor
from pyident.iv._simulation import coverage, risk

__all__ = [
    "BayesTestResult",
    "CanonicalForm",
    "IVRegressor",
    "Posterior",
    "coverage",
    "norm_squared",
    "risk",
]
_publish(globals())
