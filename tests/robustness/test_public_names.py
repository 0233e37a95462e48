"""No public name is left out of the searches."""

import importlib
import pkgutil

from entry_points import ENTRIES, UFUNCS, keywords

import pyident

PUBLIC = {
    name: getattr(module, name)
    for module in [pyident]
    + [
        importlib.import_module(f"pyident.{found.name}")
        for found in pkgutil.iter_modules(pyident.__path__)
        if not found.name.startswith("_") and found.name not in ("compiled", "exceptions")
    ]
    for name in getattr(module, "__all__", ())
}
# These take no data. Nor do the exceptions, and `compiled` holds C functions of a raw pointer.
SETTINGS = {"config_context", "get_config", "get_include", "show_config"}
# Only the library makes these, so their methods are the way in.
RESULTS = {
    "BayesTestResult",
    "Bootstrap",
    "CalibrationPath",
    "Contrast",
    "CoverageCheck",
    "Effect",
    "Forecast",
    "IsoDrawCurve",
    "LeeBootstrap",
    "LikelihoodFreeDesign",
    "ModelProbabilities",
    "Posterior",
    "ProxyBootstrap",
    "RandomCoefficientData",
    "RankWeightedEffect",
    "ReducedForm",
    "RobustPosterior",
    "ShotgunRegion",
    "Summary",
    "TestResult",
    "VARBootstrap",
    "WaldRegion",
}


def ways_in(name, public):
    """A function itself; or a class's constructor or fit, and its methods that take arguments."""
    if not isinstance(public, type):
        return {name: public}
    found = {} if name in RESULTS or hasattr(public, "fit") else {name: public}
    for key in dir(public):
        method = getattr(public, key)
        is_own = str(getattr(method, "__module__", "")).startswith("pyident.") and callable(method)
        if is_own and not key.startswith(("_", "plot")) and keywords(method):
            found[f"{name}.{key}"] = method
    return found


def test_every_public_function_and_method_that_takes_arguments_is_searched():
    searched = [entry.target for entry in [*ENTRIES, *UFUNCS]]
    missing = [
        path
        for name, public in PUBLIC.items()
        if callable(public) and name not in SETTINGS
        for path, target in ways_in(name, public).items()
        if target not in searched
    ]
    assert not missing, "Add these to entry_points.py."


def test_every_public_estimator_is_fitted_although_some_share_a_fit():
    fitted = {entry.name.partition(".")[0] for entry in ENTRIES if entry.name.endswith(".fit")}
    assert fitted >= {name for name, public in PUBLIC.items() if hasattr(public, "fit")}
