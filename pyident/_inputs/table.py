"""Any rectangular input as named columns of numbers."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from pyident._display.wording import counted, quoted
from pyident._inputs.alignment import are_dates, check_same_dates
from pyident._inputs.arrays import as_floats
from pyident._inputs.dates import dates_the_rows
from pyident._inputs.frames import FrameColumn, is_frame, pandas_index, read_columns
from pyident._inputs.magnitudes import check_sizes, sizes_of
from pyident._typing import Floats
from pyident.exceptions import InputError


@dataclass(frozen=True)
class Table:
    """The columns of one argument, left where they lie."""

    argument: str
    columns: Sequence[FrameColumn]
    n_rows: int
    row_labels: Any = None  # a pandas index or dates as text, if there are any

    @property
    def names(self) -> list[Hashable]:
        return [column.name for column in self.columns]

    def to_array(self) -> Floats:
        values = np.empty((self.n_rows, len(self.columns)))
        for j, column in enumerate(self.columns):
            values[:, j] = column.values
        return values

    def with_columns(self, columns: Sequence[FrameColumn]) -> "Table":
        return Table(self.argument, columns, self.n_rows, self.row_labels)

    def place(self, row: int) -> str:
        """Say where a row is, as the user would look for it."""
        label = row if self.row_labels is None else self.row_labels[row]
        return f"in row {row}" if str(label) == str(row) else f"at {label} (row {row})"

    def check_finite(self, remedy: str = "Fill in or drop such rows.") -> None:
        for column in self.columns:
            finite = np.isfinite(column.values)
            if finite.all():
                continue
            rows = np.flatnonzero(~finite)
            is_nan = np.isnan(column.values[rows[0]])
            if is_nan and 1 < len(rows) == self.n_rows:
                raise InputError(
                    f"Column {quoted(column.name)} of {self.argument} has a missing value (NaN) "
                    "in every row. Drop it."
                )
            more = f", and {counted(len(rows) - 1, 'more', 'more')}" if len(rows) > 1 else ""
            raise InputError(
                f"Column {quoted(column.name)} of {self.argument} has "
                f"{'a missing value (NaN)' if is_nan else 'an infinite value'} "
                f"{self.place(int(rows[0]))}{more}. {remedy}"
            )

    def check_magnitudes(self) -> None:
        sizes = [sizes_of(column.values) for column in self.columns]
        check_sizes(np.array(sizes), self.names, self.argument)

    def check_numbers(self) -> None:
        """Refuse all but finite numbers of moderate size."""
        self.check_numeric("It must hold numbers.")
        self.check_finite()
        self.check_magnitudes()

    def check_numeric(self, remedy: str) -> None:
        for column in self.columns:
            if column.levels is not None:
                kind = "dates" if column.holds_dates else "text or categories"
                raise InputError(
                    f"Column {quoted(column.name)} of {self.argument} holds {kind}, such as "
                    f"{str(column.levels[0]) if column.levels else None!r}. {remedy}"
                )


def read_table(data: Any, argument: str, prefix: str) -> Table:
    """Read a frame, series, array or list. An array's columns are named ``prefix`` and a number."""
    if is_frame(data):
        return Table(argument, read_columns(data, argument), len(data), pandas_index(data))
    values = as_floats(data, argument)
    if values.ndim not in (1, 2):
        raise InputError(
            f"{argument} must have a row for each observation and a column for each variable, "
            f"but has shape {values.shape}."
        )
    matrix = values[:, None] if values.ndim == 1 else values
    columns = [FrameColumn(f"{prefix}{j}", column) for j, column in enumerate(matrix.T)]
    return Table(argument, columns, len(values))


class HasRows(Protocol):
    @property
    def n_rows(self) -> int: ...
    @property
    def row_labels(self) -> Any: ...


def check_same_rows(tables: Mapping[str, HasRows]) -> None:
    """Refuse inputs that differ in length, in their pandas indexes, or in their dates."""
    (first_name, first), *others = tables.items()
    for name, table in others:
        if table.n_rows != first.n_rows:
            raise InputError(
                f"{first_name} has {counted(first.n_rows, 'row')}, but {name} has "
                f"{table.n_rows:,}. They must describe the same observations."
            )
    indexes = [(name, t.row_labels) for name, t in tables.items() if t.row_labels is not None]
    for name, index in indexes[1:]:
        if not index.equals(indexes[0][1]):
            raise InputError(
                f"The indexes of {indexes[0][0]} and {name} differ, so their rows may not match. "
                "Align them, or pass arrays to match rows by position."
            )
    if others:
        _check_date_columns(tables)


def _check_date_columns(tables: Mapping[str, HasRows]) -> None:
    """Compare each column that stands in for an index with the other inputs' dates."""
    columns = {name: getattr(table, "labelling_columns", ()) for name, table in tables.items()}
    dated = {
        name: found[0].cells()
        for name, candidates in columns.items()
        if len(found := [column for column in candidates if dates_the_rows(column)]) == 1
    }
    if not dated:
        return
    # Inputs that share a pandas index are matched by it.
    if all(tables[name].row_labels is None for name in dated):
        indexes = {k: t.row_labels for k, t in tables.items() if t.row_labels is not None}
        for name, index in list(indexes.items())[:1]:
            if are_dates(cells := index.tolist()):
                dated[name] = cells
    (first, cells), *others = dated.items()
    for name, other_cells in others:
        check_same_dates((first, name), cells, other_cells)
