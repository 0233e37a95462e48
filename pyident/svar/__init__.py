"""Structural vector autoregressions."""

from pyident._persistence.stored import publish as _publish
from pyident.svar._bayesian import BayesianSVAR
from pyident.svar._forecast import Forecast
from pyident.svar._identification.restrictions import (
    Bound,
    Coefficient,
    Contribution,
    Correlation,
    Ratio,
    ShockSign,
    Sign,
    VarianceShare,
    Zero,
)
from pyident.svar._inference.proxy_bootstrap import ProxyBootstrap
from pyident.svar._inference.robust_bayes import RobustPosterior
from pyident.svar._inference.shotgun import ShotgunRegion, WaldRegion
from pyident.svar._inference.var_bootstrap import VARBootstrap
from pyident.svar._proxy import ProxyVAR
from pyident.svar._recursive import RecursiveVAR
from pyident.svar._reduced_form.priors import Minnesota, NormalInverseWishart
from pyident.svar._reduced_form.volatility import Pandemic
from pyident.svar._sign_restricted import SignRestrictedVAR

__all__ = [
    "BayesianSVAR",
    "Bound",
    "Coefficient",
    "Contribution",
    "Correlation",
    "Forecast",
    "Minnesota",
    "NormalInverseWishart",
    "Pandemic",
    "ProxyBootstrap",
    "ProxyVAR",
    "Ratio",
    "RecursiveVAR",
    "RobustPosterior",
    "ShockSign",
    "ShotgunRegion",
    "Sign",
    "SignRestrictedVAR",
    "VARBootstrap",
    "VarianceShare",
    "WaldRegion",
    "Zero",
]
_publish(globals())
