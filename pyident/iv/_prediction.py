"""Fitted values and residuals of new rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pyident._display.wording import counted
from pyident._inputs.labels import Labels, columns_of, read_label_columns, read_labels
from pyident._inputs.per_row import read_outcome
from pyident._inputs.regressors import Regressors
from pyident._inputs.table import check_same_rows
from pyident._parallel.threads import count_threads, one_blas_thread
from pyident._typing import Floats, Integers
from pyident.exceptions import DataWarning, InputError, _warn
from pyident.iv._estimation.blocked_matrix import BlockedMatrix
from pyident.iv._estimation.data import check_layout, encode_role
from pyident.iv._estimation.rows import read_inputs, split_effects
from pyident.iv._formula import outcome_of


def predict(
    model: Any, X: Any, C: Any, fixed_effects: Any, y: Any = None, *, subtracts: bool = False
) -> Floats:
    """With ``subtracts``, return the outcome less that."""
    kept, outcome = None, None
    if model._formula is None:
        inputs, effects = _read(model, X, C, fixed_effects)
    elif C is not None or fixed_effects is not None:
        raise InputError("A model from a formula takes one frame, with all of its columns.")
    else:
        inputs, effects, kept = model._formula.read(X, "XC" + "y" * (subtracts and y is None))
        outcome = outcome_of(inputs.pop("y"), allows_gaps=True).values if "y" in inputs else None
    result = _fitted(model, inputs, effects)
    if outcome is not None:
        result = outcome - result
    if kept is not None:
        result = _with_missing_rows(result, kept, len(X))
    if subtracts and outcome is None:
        given = read_outcome(y, allows_gaps=model.missing == "drop" or model._formula is not None)
        if len(result) != given.n_rows or model._formula is None:
            check_same_rows({"X": inputs["X"], "y": given})
        return np.asarray(given.values - result)
    return result


def _read(
    model: Any, X: Any, C: Any, fixed_effects: Any
) -> tuple[dict[str, Regressors], list[Labels]]:
    layout, given = model._layout, {"X": X, "C": C}
    absorbed = [j for _, positions, _ in layout.sources.get("absorbed", ()) for j in positions]
    if absorbed and np.shape(X)[1:] == (model.n_features_in_,):
        names = getattr(X, "columns", range(model.n_features_in_))
        X, _, effects = split_effects(X, [list(names)[j] for j in absorbed])
    else:
        effects = []
    inputs = read_inputs(X, None, C)
    check_layout(inputs, layout, "XC")
    effects += read_label_columns(fixed_effects, "fixed_effects")
    for argument, positions, _ in layout.sources.get("moved", ()):
        effects += [read_labels(columns_of(given[argument])[j], argument) for j in positions]
    check_same_rows({**inputs, **{labels.where: labels for labels in effects}})
    if effects and model._effects is None:
        raise InputError(
            "fixed_effects was not passed when the model was fitted. Do the same here."
        )
    return inputs, effects


def _fitted(model: Any, inputs: dict[str, Regressors], effects: Sequence[Labels]) -> Floats:
    n_rows, kept = inputs["X"].n_rows, None
    if (
        model.missing == "drop"
        and (gaps := np.any([x.gaps() for x in inputs.values()], axis=0)).any()
    ):
        kept = np.flatnonzero(~gaps)
        inputs = {name: regressors.take(kept) for name, regressors in inputs.items()}
    for regressors in inputs.values():
        regressors.check_values()
    parts = [
        p
        for role in ("endogenous", "controls")
        for p in encode_role(inputs, model._layout, role)[1]
    ]
    design = BlockedMatrix(
        parts, inputs["X"].n_rows, None, count_threads(model.n_jobs), model.progress
    )
    weights = np.append(model.intercept_, model.coef_)
    with one_blas_thread():
        fitted = np.concatenate([[], *design.map(lambda chunk: chunk.times(weights), 1)])
    fitted = fitted if kept is None else _with_missing_rows(fitted, kept, n_rows)
    return fitted if model._effects is None else np.asarray(fitted + model._effects.total(effects))


def _with_missing_rows(values: Floats, kept: Integers, n_rows: int) -> Floats:
    _warn(
        f"The result is NaN in {counted(n_rows - len(kept), 'row')} with missing values.",
        DataWarning,
    )
    spread = np.full(n_rows, np.nan)
    spread[kept] = values
    return spread
