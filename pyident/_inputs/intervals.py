"""Values that are known only to lie between two ends."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from narwhals import dependencies

from pyident._display.wording import counted, listed
from pyident._inputs.arrays import is_pandas
from pyident._inputs.brackets import text_ends
from pyident._inputs.frames import is_frame, pandas_index
from pyident._inputs.magnitudes import check_sizes, sizes_of
from pyident._inputs.per_row import check_has_outcome, warn_if_column_vector
from pyident._inputs.table import Table, read_table
from pyident._typing import Floats
from pyident.exceptions import InputError


@dataclass(frozen=True)
class Intervals:
    """An end that is not known is infinite."""

    name: str
    lower: Floats
    upper: Floats
    row_labels: Any

    @property
    def n_rows(self) -> int:
        return len(self.lower)


def pandas_ends(column: Any) -> tuple[Floats, Floats] | None:
    """Return the ends of pandas intervals, plain or as categories. Of anything else, None."""
    pandas, dtype = dependencies.get_pandas(), getattr(column, "dtype", None)
    kind = getattr(getattr(dtype, "categories", None), "dtype", dtype)
    if pandas is None or not isinstance(kind, pandas.IntervalDtype):
        return None
    if kind.subtype.kind not in "iuf":
        raise InputError(f"Intervals of {kind.subtype} cannot be used. Convert them to numbers.")
    values = pandas.Categorical(column)
    lower, upper = (
        np.append(np.asarray(ends, dtype=float), np.nan)[values.codes]
        for ends in (values.categories.left, values.categories.right)
    )
    return lower, upper


def read_intervals(y: Any) -> Intervals:
    """Read exact values, two columns of ends, or intervals in pandas or text. NaN is not known."""
    check_has_outcome(y)
    if is_pandas(y, "DataFrame") and y.shape[1] == 1:
        y = y.iloc[:, 0]
    if (ends := pandas_ends(y)) is not None:
        lower, upper = ends
        name, labels = str(getattr(y, "name", None) or "y"), pandas_index(y)
        if getattr(y.dtype, "categories", y).dtype.closed in ("right", "neither"):
            # A value in (a, b] is not at most a.
            lower = np.where(
                np.isfinite(lower) & (lower < upper), np.nextafter(lower, upper), lower
            )
    elif (ends := text_ends(y, "y")) is not None:
        lower, upper = ends
        name, labels = str(getattr(y, "name", None) or "y"), pandas_index(y)
    else:
        table = _read_ends(y)
        lower, upper = (table.columns[j].values.astype(float, copy=False) for j in (0, -1))
        name = str(table.names[0]) if is_frame(y) and len(table.names) == 1 else "y"
        labels = table.row_labels
    lower = np.where(np.isnan(lower), -np.inf, lower)
    upper = np.where(np.isnan(upper), np.inf, upper)
    check_order(lower, upper, "y", labels)
    check_sizes(np.maximum(_finite_size(lower), _finite_size(upper)), [name], "y")
    return Intervals(name, lower, upper, labels)


def check_order(lower: Floats, upper: Floats, what: str, row_labels: Any) -> None:
    place = Table("", [], len(lower), row_labels).place
    if len(rows := np.flatnonzero(lower > upper)):
        where = listed(f"{place(i)} ({lower[i]:g} > {upper[i]:g})" for i in rows[:5].tolist())
        raise InputError(
            f"The lower end of {what} is above its upper end in {counted(len(rows), 'row')}: "
            f"{where}{', among others' if len(rows) > 5 else ''}. The lower end comes first, and "
            "an open end is NaN or infinite."
        )
    for row in np.flatnonzero((lower == np.inf) | (upper == -np.inf))[:1]:
        raise InputError(
            f"{what} is infinite {place(int(row))}, as the logarithm of zero would be. "
            "Write NaN for a value that is missing."
        )


def _finite_size(ends: Floats) -> Floats:
    size = sizes_of(ends)
    return size if size < np.inf else sizes_of(ends[np.isfinite(ends)])


def _read_ends(y: Any) -> Table:
    table = read_table(y, "y", "y")
    if len(table.columns) not in (1, 2):
        raise InputError(
            "y must be one column of values, or two of lower and upper ends, but has "
            f"{len(table.columns)}."
        )
    table.check_numeric(
        'Give brackets as two columns of numbers, as pandas intervals, or as text like "1 to 5".'
    )
    if len(table.columns) == 1:
        warn_if_column_vector(y)
    return table
