"""Instrumental variables that stay honest with weak and many instruments (Chamberlain, 2007)."""

from pyident._persistence.stored import publish as _publish
from pyident.iv._canonical_model.form import CanonicalForm
from pyident.iv._canonical_model.k_means import norm_squared
from pyident.iv._canonical_model.posterior import BayesTestResult, Posterior
from pyident.iv._canonical_model.simulation import coverage, risk
from pyident.iv._reduced_form import ReducedForm
from pyident.iv._regressor import IVRegressor

__all__ = [
    "BayesTestResult",
    "CanonicalForm",
    "IVRegressor",
    "Posterior",
    "ReducedForm",
    "coverage",
    "norm_squared",
    "risk",
]
_publish(globals())
