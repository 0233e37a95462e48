"""Inputs with one value for each row: an outcome, weights, and cluster labels."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from narwhals import dependencies
from numpy.typing import NDArray
from sklearn.exceptions import DataConversionWarning

from pyident._display.wording import quoted
from pyident._inputs.arrays import is_blank, is_wide
from pyident._inputs.frames import is_categorical, is_frame, pandas_index
from pyident._inputs.table import Table, read_table
from pyident._inputs.text import refuse_marks_for_missing
from pyident.exceptions import InputError, InputTypeError, _warn


@dataclass(frozen=True)
class PerRow:
    name: str
    values: NDArray[Any]
    row_labels: Any

    @property
    def n_rows(self) -> int:
        return len(self.values)


def read_numbers(data: Any, argument: str) -> PerRow:
    table = read_table(data, argument, argument)
    if len(table.columns) != 1:
        raise InputError(f"{argument} must be one column, but has {len(table.columns)}.")
    table.check_numbers()
    name = str(table.names[0]) if is_frame(data) else argument
    return PerRow(name, table.columns[0].values.astype(float, copy=False), table.row_labels)


def check_has_outcome(y: Any) -> None:
    if y is None:
        raise InputError("This estimator requires y to be passed, but the target y is None.")


def warn_if_column_vector(y: Any) -> None:
    if not is_frame(y) and np.asarray(y).ndim == 2:
        message = "A column-vector y was passed when a 1d array was expected. Pass y.ravel()."
        _warn(message, DataConversionWarning)


def read_outcome(y: Any) -> PerRow:
    check_has_outcome(y)
    outcome = read_numbers(y, "y")
    warn_if_column_vector(y)
    return outcome


def read_weights(sample_weight: Any) -> PerRow:
    weights = read_numbers(sample_weight, "sample_weight")
    for row in np.flatnonzero(weights.values < 0)[:1]:
        place = Table("", [], weights.n_rows, weights.row_labels).place(int(row))
        raise InputError(f"sample_weight is negative {place}.")
    return weights


def read_groups(groups: Any) -> PerRow:
    """Number the labels, which may be of any kind."""
    try:
        labels = _as_labels(groups)
    except ValueError as error:
        raise InputError("groups must be one label for each row.") from error
    labels = labels[:, 0] if labels.shape[1:] == (1,) else labels
    if labels.ndim != 1:
        raise InputError(f"groups must be one label for each row, but has shape {labels.shape}.")
    if labels.dtype.kind == "O":
        distinct, codes = _number_objects(labels)
    else:
        distinct, codes = np.unique(labels, return_inverse=True)
    name = getattr(groups, "name", None)
    where = "groups" if name in (None, "") else f"Column {quoted(name)} of groups"
    if labels.dtype.kind in "OUT":
        is_absent = np.array(list(map(is_blank, distinct)), dtype=bool)
        if not is_categorical(groups):
            refuse_marks_for_missing(distinct, where)
    else:
        is_absent = distinct != distinct
    for row in np.flatnonzero(is_absent[codes])[:1]:
        raise InputError(f"{where} has a missing value in row {row}. Fill in or drop such rows.")
    return PerRow("groups", codes, pandas_index(groups))


def _as_labels(groups: Any) -> NDArray[Any]:
    """A masked label becomes None. Integers too wide for NumPy stay exact, as floats would not."""
    if dependencies.is_polars_dataframe(groups) and any(map(is_wide, groups.dtypes)):
        return np.array(groups.rows(), dtype=object)
    if dependencies.is_polars_series(groups) and is_wide(groups.dtype):
        return np.array(groups.to_list(), dtype=object)
    if np.ma.isMaskedArray(groups) and np.ma.is_masked(groups):
        return np.array(groups.tolist(), dtype=object)
    labels = np.asarray(groups)
    is_text = labels.dtype.kind == "U" and isinstance(groups, list | tuple)
    if is_text and id(np.ma.masked) in map(id, groups):
        return np.array([None if x is np.ma.masked else x for x in groups], dtype=object)
    return labels


def _number_objects(labels: NDArray[Any]) -> tuple[Any, NDArray[np.intp]]:
    known: dict[Any, int] = {}
    try:
        codes = [known.setdefault(label, len(known)) for label in labels]
    except TypeError as error:
        raise InputTypeError(f"groups must hold numbers or text: {error}.") from error
    return list(known), np.array(codes, dtype=np.intp)
