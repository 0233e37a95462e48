"""Columns that say to which group each row belongs: clusters, and fixed effects."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from narwhals import dependencies
from numpy.typing import NDArray

from pyident._display.wording import quoted
from pyident._inputs.arrays import is_blank, is_pandas, is_wide
from pyident._inputs.frames import is_categorical, is_frame, pandas_index
from pyident._inputs.text import refuse_marks_for_missing
from pyident._typing import Integers
from pyident.exceptions import InputError, InputTypeError


@dataclass(frozen=True)
class Labels:
    """``codes`` are positions in ``levels``, all of which occur, or −1 where a label is missing."""

    name: str
    where: str
    codes: Integers
    levels: NDArray[Any]
    row_labels: Any = None

    @property
    def n_rows(self) -> int:
        return len(self.codes)

    def check_complete(self, remedy: str = "Fill in or drop such rows.") -> None:
        if self.codes.min(initial=0) < 0:
            row = self.codes.argmin()
            raise InputError(f"{self.where} has a missing value in row {row}. {remedy}")

    def take(self, rows: Integers) -> "Labels":
        """The rows must have labels."""
        used, codes = renumbered(self.codes[rows])
        return replace(self, codes=codes, levels=self.levels[used], row_labels=None)


def renumbered(numbers: NDArray[Any]) -> tuple[NDArray[Any], Integers]:
    """Return the distinct values in order, and the position of each value among those."""
    if len(numbers) > 1000 and numbers.dtype.kind == "i":
        low, high = int(numbers.min()), int(numbers.max())
        if high - low < 4 * len(numbers):
            offsets = np.subtract(numbers, low, dtype=np.int64) if low else numbers
            is_used = np.zeros(high - low + 1, dtype=bool)
            is_used[offsets] = True
            codes = offsets if is_used.all() else (is_used.cumsum() - 1)[offsets]
            return np.flatnonzero(is_used) + low, codes.astype(np.int64, copy=False)
    return np.unique(numbers, return_inverse=True)


def crossed(columns: Sequence[Labels]) -> Labels:
    """Return a label for each combination of theirs."""
    first, codes = columns[0], columns[0].codes
    if len(columns) == 1:
        return first
    is_absent = np.any([column.codes < 0 for column in columns], axis=0)
    for column in columns[1:]:
        codes = renumbered((codes * len(column.levels) + column.codes)[~is_absent])[1]
        codes = _with_gaps(codes, is_absent)
    rows = np.empty(codes.max(initial=-1) + 1, dtype=np.int64)
    rows[codes[~is_absent]] = np.flatnonzero(~is_absent)
    levels = np.rec.fromarrays([column.levels[column.codes[rows]] for column in columns])
    name = "^".join(column.name for column in columns)
    return Labels(name, f"Column {quoted(name)}", codes, np.asarray(levels), first.row_labels)


def _with_gaps(codes: Integers, is_absent: NDArray[np.bool_]) -> Integers:
    spread = np.full(len(is_absent), -1)
    spread[~is_absent] = codes
    return spread


def columns_of(data: Any) -> list[Any]:
    """Cut a frame, a matrix or a list of series into its columns. Anything else is one column."""
    if is_pandas(data, "DataFrame"):
        return [column for _, column in data.items()]
    if dependencies.is_into_dataframe(data):
        return [column.to_native() for column in nw.from_native(data).iter_columns()]
    if isinstance(data, list | tuple) and data and np.ndim(data[0]) == 1:
        if is_frame(data[0]) or len(data[0]) > len(data):
            return list(data)
        if len(set(map(np.shape, data))) == 1:
            return list(map(list, zip(*data, strict=True)))
    return list(data.T) if isinstance(data, np.ndarray) and data.ndim == 2 else [data]


def read_label_columns(data: Any, argument: str) -> list[Labels]:
    columns = [] if data is None else columns_of(data)
    found = [read_labels(column, argument) for column in columns]
    return [
        replace(x, name=f"{argument} {j}", where=f"Column {j} of {argument}")
        if x.where == argument and len(found) > 1
        else x
        for j, x in enumerate(found)
    ]


def read_labels(data: Any, argument: str) -> Labels:
    """Numbers are in order, and other labels as they first occur."""
    name = getattr(data, "name", None)
    where = argument if name in (None, "") else f"Column {quoted(name)} of {argument}"
    distinct, codes = _distinct(data, argument)
    if distinct.dtype.kind in "OUT":
        is_absent = np.array(list(map(is_blank, distinct)), dtype=bool)
        if not is_categorical(data):
            refuse_marks_for_missing(distinct, where)
    else:
        is_absent = distinct != distinct
    if is_absent.any():
        codes = np.where(is_absent, -1, np.cumsum(~is_absent) - 1)[codes]
    name = argument if name in (None, "") else str(name)
    return Labels(name, where, codes, distinct[~is_absent], pandas_index(data))


def _distinct(data: Any, argument: str) -> tuple[NDArray[Any], Integers]:
    try:
        if is_pandas(data, "Series") and np.asarray(data.iloc[:1]).dtype.kind == "O":
            codes, uniques = data.factorize(use_na_sentinel=False)
            return np.asarray(uniques, dtype=object), codes
        labels = _as_labels(data)
        labels = labels[:, 0] if labels.shape[1:] == (1,) else labels
        if labels.ndim == 1 and labels.dtype.kind == "O":
            known: dict[Any, int] = {}
            codes = [known.setdefault(label, len(known)) for label in labels]
            return np.fromiter(known, object, len(known)), np.array(codes, dtype=np.int64)
    except TypeError as error:
        raise InputTypeError(f"{argument} must hold numbers or text: {error}.") from error
    except ValueError as error:
        raise InputError(f"{argument} must be one label for each row.") from error
    if labels.ndim != 1:
        raise InputError(
            f"{argument} must be one label for each row, but has shape {labels.shape}."
        )
    return renumbered(labels)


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
