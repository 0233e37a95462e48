"""Inference for econometric models whose parameters the data only bound or barely pin down."""

from importlib.util import find_spec as _find_spec

if _find_spec("pyident._core") is None:
    raise ImportError(
        f"The copy of pyident in {__path__[0]} has not been compiled. If that is a checkout, it "
        "hides the installed copy: start Python in another folder or with `python -P`, or build "
        "in place with `pip install -e .`."
    )

from pyident import (
    bounds,
    compiled,
    datasets,
    exceptions,
    forest,
    iv,
    likelihood_free,
    random_coef,
    regions,
    sets,
    special,
    svar,
)
from pyident._about import get_include, show_config
from pyident._config import config_context, get_config
from pyident._display.summary import Summary
from pyident._persistence.old_names import serve_old_modules as _serve_old_modules
from pyident._persistence.stored import publish as _publish
from pyident._results.comparison import compare
from pyident._results.coverage import CoverageCheck
from pyident._version import __version__
from pyident.bounds import (
    BestLinearApproximation,
    IntervalCovariateBounds,
    IntervalRegressor,
    LeeBounds,
    SelectionBounds,
    TreatmentBounds,
)
from pyident.forest import CausalForest, HonestForestRegressor
from pyident.iv import IVRegressor
from pyident.likelihood_free import CalibratedABC
from pyident.random_coef import RandomCoefficientDensity, RandomCoefficientDensityCV
from pyident.regions import BandLearner, FactorizationRange, learn_band
from pyident.sets import Band, ConvexSet, IntervalSet, TestResult
from pyident.svar import (
    BayesianSVAR,
    Bound,
    Coefficient,
    Contribution,
    Correlation,
    ProxyVAR,
    Ratio,
    RecursiveVAR,
    ShockSign,
    Sign,
    SignRestrictedVAR,
    VarianceShare,
    Zero,
)

__all__ = [
    "Band",
    "BandLearner",
    "BayesianSVAR",
    "BestLinearApproximation",
    "Bound",
    "CalibratedABC",
    "CausalForest",
    "Coefficient",
    "Contribution",
    "ConvexSet",
    "Correlation",
    "CoverageCheck",
    "FactorizationRange",
    "HonestForestRegressor",
    "IVRegressor",
    "IntervalCovariateBounds",
    "IntervalRegressor",
    "IntervalSet",
    "LeeBounds",
    "ProxyVAR",
    "RandomCoefficientDensity",
    "RandomCoefficientDensityCV",
    "Ratio",
    "RecursiveVAR",
    "SelectionBounds",
    "ShockSign",
    "Sign",
    "SignRestrictedVAR",
    "Summary",
    "TestResult",
    "TreatmentBounds",
    "VarianceShare",
    "Zero",
    "__version__",
    "bounds",
    "compare",
    "compiled",
    "config_context",
    "datasets",
    "exceptions",
    "forest",
    "get_config",
    "get_include",
    "iv",
    "learn_band",
    "likelihood_free",
    "random_coef",
    "regions",
    "sets",
    "show_config",
    "special",
    "svar",
]
_publish(globals(), "CoverageCheck", "Summary", "compare")
_serve_old_modules()
