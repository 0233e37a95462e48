"""Inputs with one value for each row: an outcome, weights, and cluster labels."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import DataConversionWarning

from pyident._inputs.frames import FrameColumn, is_frame
from pyident._inputs.labels import read_labels
from pyident._inputs.table import Table, read_table
from pyident._typing import Integers
from pyident.exceptions import InputError, _warn


@dataclass(frozen=True)
class PerRow:
    name: str
    values: NDArray[Any]
    row_labels: Any

    @property
    def n_rows(self) -> int:
        return len(self.values)

    def take(self, rows: Integers) -> "PerRow":
        return PerRow(self.name, self.values[rows], None)


def read_numbers(data: Any, argument: str, *, allows_gaps: bool = False) -> PerRow:
    table = read_table(data, argument, argument)
    if len(table.columns) != 1:
        raise InputError(f"{argument} must be one column, but has {len(table.columns)}.")
    table.check_numeric("It must hold numbers.")
    column = table.columns[0]
    if allows_gaps and (gaps := np.isnan(column.values)).any():
        column = FrameColumn(column.name, np.where(gaps, 0.0, column.values))
    table.with_columns([column]).check_numbers()
    name = str(table.names[0]) if is_frame(data) else argument
    return PerRow(name, table.columns[0].values.astype(float, copy=False), table.row_labels)


def check_has_outcome(y: Any) -> None:
    if y is None:
        raise InputError("This estimator requires y to be passed, but the target y is None.")


def warn_if_column_vector(y: Any) -> None:
    if not is_frame(y) and np.asarray(y).ndim == 2:
        message = "A column-vector y was passed when a 1d array was expected. Pass y.ravel()."
        _warn(message, DataConversionWarning)


def read_outcome(y: Any, *, allows_gaps: bool = False) -> PerRow:
    check_has_outcome(y)
    outcome = read_numbers(y, "y", allows_gaps=allows_gaps)
    warn_if_column_vector(y)
    return outcome


def read_weights(sample_weight: Any, *, allows_gaps: bool = False) -> PerRow:
    weights = read_numbers(sample_weight, "sample_weight", allows_gaps=allows_gaps)
    for row in np.flatnonzero(weights.values < 0)[:1]:
        place = Table("", [], weights.n_rows, weights.row_labels).place(int(row))
        raise InputError(f"sample_weight is negative {place}.")
    return weights


def read_groups(groups: Any) -> PerRow:
    """Number the labels, which may be of any kind."""
    labels = read_labels(groups, "groups")
    labels.check_complete()
    return PerRow("groups", labels.codes, labels.row_labels)
