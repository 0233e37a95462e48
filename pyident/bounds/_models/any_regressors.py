"""Bounding functions that the user's own regressors estimate."""

import inspect
from functools import partial
from typing import Any

import numpy as np
import sklearn
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from pyident._inputs.features import Columns
from pyident._parallel.threads import interruptibly
from pyident._typing import Floats
from pyident.bounds._first_stage.regressions import Fit
from pyident.bounds._models.model import Model, Pair
from pyident.exceptions import InputError

_MANY_ROWS = 2000  # past which a regressor may spend seconds in one compiled call


class RegressorModel(Model):
    """A fit is the predictions themselves, as a fitted regressor can be far larger."""

    crossing_cause = "that these two regressors bound one function"

    def fit(self, weights: Floats, estimate: list[Fit] | None) -> list[Fit]:
        sample, options = self.sample, self.settings.options
        if not np.isfinite([sample.lower, sample.upper]).all():
            raise InputError(
                "y has a missing value (NaN) or an infinite end, which the regressors cannot fit. "
                "Close it, or use IntervalRegressor."
            )
        X = Columns(sample.feature_names, np.asarray(sample.features)).to_input(sample.library)
        weights = weights * len(sample.weights)
        fits: list[Fit] = []
        for side, y in (("lower", sample.lower), ("upper", sample.upper)):
            template = options[side]
            if estimate is None:
                uneven = {_weight_key(template, side): weights[0]} if np.ptp(weights) else {}
                fit = partial(_fit, template, X, y, uneven)
                fitted = interruptibly(fit) if len(y) > _MANY_ROWS else fit()
                fits.append({"values": _predict(fitted, X, side)[None], "regressor": fitted})
                continue
            key, values, errors = _weight_key(template, side), np.zeros_like(weights), {}
            for draw, row in enumerate(weights):
                try:
                    values[draw] = _predict(_fit(template, X, y, {key: row}), X, side)
                except (ValueError, ArithmeticError, RuntimeError) as error:
                    errors[draw] = f"{type(error).__name__}: {error}"
            failed = np.isin(np.arange(len(weights)), list(errors))
            fits.append({"values": values, "failed": failed, "errors": list(errors.values())})
        return fits

    def candidates(self, fits: list[Fit], weights: Floats) -> list[Pair]:
        return [(fits[0]["values"][:, None, None], fits[1]["values"][:, None, None])]

    def why_infinite(self) -> str:
        return "The regressors predict that."


def runs_users_code(value: Any) -> bool:
    """Tell whether a regressor holds code not known to be safe on threads. Clones share globals."""
    if isinstance(value, list | tuple | dict):
        return any(map(runs_users_code, value.values() if isinstance(value, dict) else value))
    if not hasattr(value, "get_params") or isinstance(value, type):
        return callable(value) and not isinstance(value, np.ufunc)
    is_known = type(value).__module__.partition(".")[0] in ("sklearn", "pyident")
    return not is_known or runs_users_code(value.get_params(deep=False))


def _fit(template: Any, X: Any, y: Floats, weights: dict[str, Floats]) -> Any:
    with sklearn.config_context(enable_metadata_routing=False):
        return clone(template).fit(X, y, **weights)


def _predict(fitted: Any, X: Any, side: str) -> Floats:
    values = np.asarray(fitted.predict(X), dtype=float).ravel()
    if (
        len(values) != len(X)
        or not (values < np.inf if side == "lower" else values > -np.inf).all()
    ):
        raise InputError(f"The {side} regressor must predict one number for each row, and no NaN.")
    return values


def _weight_key(regressor: Any, side: str) -> str:
    if isinstance(regressor, Pipeline):
        name, last = regressor.steps[-1]
        return f"{name}__{_weight_key(last, side)}"
    parameters = inspect.signature(regressor.fit).parameters.values()
    if not any(p.name == "sample_weight" or p.kind == p.VAR_KEYWORD for p in parameters):
        raise InputError(
            f"The {side} regressor, {type(regressor).__name__}, takes no sample_weight. Survey "
            "weights and the bootstrap both need one that does."
        )
    return "sample_weight"
