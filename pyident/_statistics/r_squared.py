"""The R² that scikit-learn's tools ask of a regressor."""

from typing import Any

import numpy as np
from sklearn.metrics import r2_score

from pyident._display.wording import counted
from pyident._inputs.features import read_x
from pyident._inputs.frames import is_frame
from pyident._inputs.per_row import PerRow, read_weights
from pyident._inputs.table import HasRows, check_same_rows, read_table
from pyident._typing import Booleans, Floats
from pyident.exceptions import InputError


def r_squared(X: Any, predicted: Floats, y: Any, sample_weight: Any) -> float:
    outcome = read_table(y, "y", "y")
    outcome.check_numbers()
    if len(outcome.columns) != (width := int(np.prod(predicted.shape[1:]))):
        raise InputError(f"y must have {counted(width, 'column')}, as it did in fit.")
    return r_squared_among(X, predicted, outcome, outcome.to_array(), True, sample_weight)


def r_squared_among(
    X: Any,
    predicted: Floats,
    y: HasRows,
    values: Floats,
    known: Booleans | bool,
    sample_weight: Any,
) -> float:
    """Score the rows that are ``known``, given the values of y as it was read."""
    inputs: dict[str, HasRows] = {
        "X": read_x(X) if is_frame(X) else PerRow("X", predicted, None),
        "y": y,
    }
    weights = np.ones(y.n_rows)
    if sample_weight is not None:
        inputs["sample_weight"] = given = read_weights(sample_weight)
        weights = given.values
    check_same_rows(inputs)
    if np.count_nonzero(weights := weights * known) < 2:
        raise InputError("R² needs at least two rows that have weight and a bounded y.")
    return float(r2_score(values, predicted, sample_weight=weights / weights.max()))
