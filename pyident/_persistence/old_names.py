"""The private modules that pickles of format 1 name. Later formats hold public names alone."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each public package, with the modules in which its classes and functions were defined.
_OLD_MODULES = {
    "pyident": "_summary _headers",
    "pyident.bounds": "_bootstrap _contrast _covariate _general _interval _selection _treatment",
    "pyident.datasets": "_likelihood_free _random_coefficients",
    "pyident.forest": "_causal _regression",
    "pyident.iv": "_canonical _k_means _posterior _regressor _simulation",
    "pyident.likelihood_free": "_abc _calibration _simulator _table",
    "pyident.random_coef": "_density _selection",
    "pyident.regions": "_bounds _factorisation _iso_draw _learn_band _learner",
    "pyident.sets": "_band _convex_set _interval_set _test_result",
    "pyident.svar": "_bayesian _priors _recursive _restrictions _robust _shotgun _sign_restricted",
}
# Private classes that could be stored, with their present modules and names.
_OLD_CLASSES = {
    "_RowByRow": ("pyident.likelihood_free._model.simulator", "_RowByRow"),
    "TextTable": ("pyident._display.table", "Table"),
}


class _OldModules(MetaPathFinder, Loader):
    """Stands in for each of those modules that has moved. It is asked after all other finders."""

    def find_spec(self, fullname: str, *_: Any, **__: Any) -> ModuleSpec | None:
        package, _dot, module = fullname.rpartition(".")
        return (
            ModuleSpec(fullname, self) if module in _OLD_MODULES.get(package, "").split() else None
        )

    def exec_module(self, module: ModuleType) -> None:
        def find(name: str) -> Any:
            home, new_name = _OLD_CLASSES.get(name, (module.__name__.rpartition(".")[0], name))
            if name.startswith("__"):
                raise AttributeError(name)
            return getattr(import_module(home), new_name)

        vars(module)["__getattr__"] = find


def serve_old_modules() -> None:
    sys.meta_path.append(_OldModules())
