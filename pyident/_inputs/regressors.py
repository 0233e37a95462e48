"""Columns of a regression, left in their own memory and dtype."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from pyident._display.wording import listed, quoted
from pyident._guards.limits import COLUMNS, LEVELS
from pyident._guards.memory import check_memory
from pyident._inputs.arguments import is_several, position_of
from pyident._inputs.arrays import as_numbers
from pyident._inputs.dates import dates_the_rows, resemble_dates
from pyident._inputs.frames import FrameColumn, is_frame, pandas_index, read_columns
from pyident._inputs.magnitudes import check_sizes, sizes_of
from pyident._inputs.table import Table
from pyident._typing import Booleans, Floats, Integers
from pyident.exceptions import InputError

# A two-dimensional array, or a sparse one in CSR form.
Part: TypeAlias = Any

# For each categorical column, its levels and how many at the front get no indicator.
Encoding: TypeAlias = dict[Hashable, tuple[tuple[Any, ...], int]]

# So few rows may well all be in different categories.
_FEW_ROWS = 20


@dataclass(frozen=True)
class Regressors:
    """One argument, as the chosen ``positions`` of either a matrix or a frame's columns."""

    argument: str
    all_names: Sequence[Hashable]
    source: Any  # a Part, or a list of FrameColumn
    n_rows: int
    row_labels: Any
    positions: Sequence[int]
    is_new: bool = False  # whether these rows come after a fit

    @property
    def names(self) -> list[Hashable]:
        return [self.all_names[j] for j in self.positions]

    @property
    def is_frame(self) -> bool:
        return isinstance(self.source, list)

    @property
    def labelling_columns(self) -> list[FrameColumn]:
        """The columns that have another level in every row, as dates would."""
        columns = self.source if self.is_frame and len(self.source) > 1 else ()
        return [column for column in columns if len(column.levels or ()) >= self.n_rows > 2]

    @property
    def data_positions(self) -> list[int]:
        """All but a column of dates that stands in for an index."""
        if not self.is_frame or len(self.positions) == 1:
            return list(self.positions)
        dated = [j for j in self.positions if dates_the_rows(self.source[j])]
        return [j for j in self.positions if [j] != dated]

    def find(self, keys: Any, argument: str) -> list[int]:
        """Return the positions of a column, several, or a slice of them."""
        if isinstance(keys, slice):
            if not all(end is None or isinstance(end, int) for end in (keys.start, keys.stop)):
                raise InputError(f"A slice in {argument} must be of positions, not {keys}.")
            return list(range(len(self.all_names))[keys])
        if not is_several(keys):
            keys = [] if keys is None else [keys]
        context = f"In {argument}: "
        return list(dict.fromkeys(position_of(k, self.all_names, "column", context) for k in keys))

    def select(self, positions: Sequence[int]) -> "Regressors":
        return replace(self, positions=positions)

    def gaps(self) -> Booleans:
        """Flag the rows in which a value is missing."""
        gaps = np.zeros(self.n_rows, dtype=bool)
        if sparse.issparse(self.source):
            entries = np.flatnonzero(np.isnan(self.source.data))
            gaps[np.searchsorted(self.source.indptr, entries, side="right") - 1] = True
            return gaps
        for values in [c.values[:, None] for c in self.source] if self.is_frame else [self.source]:
            if values.dtype.kind == "f" and np.isnan(values.min(initial=0)):
                gaps |= np.isnan(values).any(axis=1)
        return gaps

    def take(self, rows: Integers) -> "Regressors":
        """Messages then name rows by their old numbers, if they have no labels."""
        if self.is_frame:
            source = [replace(column, values=column.values[rows]) for column in self.source]
        else:
            source = self.source[rows]
        labels = rows if self.row_labels is None else self.row_labels[rows]
        return replace(self, source=source, n_rows=len(rows), row_labels=labels)

    def renamed(self, names: Sequence[Hashable]) -> "Regressors":
        return replace(self, all_names=names)

    def learn_encoding(self, *, intercept: bool, keep_unused: bool) -> Encoding:
        """Leave out each first level, but not that of the first column if there is no intercept."""
        encoding: Encoding = {}
        for column in (self.source[j] for j in self.positions) if self.is_frame else ():
            if column.levels is not None:
                if column.holds_dates:
                    raise InputError(
                        f"Column {quoted(column.name)} of {self.argument} holds dates. Drop it, or "
                        "convert it to numbers or to categories of text."
                    )
                column = column if keep_unused else column.without_unused_levels()
                _check_levels(column, self.argument)
                encoding[column.name] = column.levels or (), int(intercept or bool(encoding))
        return encoding

    def encode(self, encoding: Encoding) -> tuple[list[Hashable], list[Part]]:
        """Return the names of the columns of numbers, and those columns in parts."""
        if not self.is_frame:
            if known := [name for name in self.names if name in encoding]:
                raise InputError(
                    f"{self.argument} must be a frame, with {listed(known)} as in fit."
                )
            return self.names, [self._columns(run) for run in _runs(self.positions)]
        names: list[Hashable] = []
        parts = []
        for column in (self.source[j] for j in self.positions):
            if (column.levels is None) == (column.name in encoding):
                raise InputError(
                    f"Column {quoted(column.name)} of {self.argument} must hold "
                    f"{'categories' if column.name in encoding else 'numbers'}, as it did in fit."
                )
            if column.levels is None:
                names.append(column.name)
                parts.append(column.values[:, None])
            else:
                levels, n_omitted = encoding[column.name]
                names += [f"{column.name}[{level}]" for level in levels[n_omitted:]]
                parts.append(self._indicators(column, levels)[:, n_omitted:])
        return names, parts

    def check_finite(self) -> None:
        """Name the first value that is missing or infinite. This reads all the data."""
        for j in self.positions:
            if self.is_frame:
                column = self.source[j]
            elif not sparse.issparse(self.source):
                column = FrameColumn(self.all_names[j], self.source[:, j])
            elif np.isfinite(self.source.data).all():
                return
            else:
                column = FrameColumn(self.all_names[j], self.source[:, [j]].toarray()[:, 0])
            self._table(column).check_finite()

    def check_values(self) -> None:
        """Name the first column that is not finite, or too large or small. This reads it all."""
        if not np.isfinite(sizes := self._sizes()).all():
            self.check_finite()
        check_sizes(sizes, self.names, self.argument, is_new=self.is_new)

    def describe(self, row: int) -> str:
        """Give one row's values, as in "kids = 2"."""
        if not self.is_frame:
            values = self.source[[row]][:, list(self.positions)]
            cells = [f"{x:g}" for x in (values.toarray() if sparse.issparse(values) else values)[0]]
        else:
            columns = [self.source[j] for j in self.positions]
            cells = [
                f"{c.values[row]:g}" if c.levels is None else quoted(c.levels[int(c.values[row])])
                for c in columns
            ]
        return ", ".join(f"{name} = {cell}" for name, cell in zip(self.names, cells, strict=True))

    def _sizes(self) -> Floats:
        if self.is_frame:
            return np.array([sizes_of(self.source[j].values) for j in self.positions])
        if not sparse.issparse(self.source):
            return sizes_of(self.source.T)[list(self.positions)]
        sizes = np.zeros(self.source.shape[1])
        with np.errstate(invalid="ignore"):
            np.maximum.at(sizes, self.source.indices, np.abs(self.source.data.astype(float)))
        return sizes[list(self.positions)]

    def _table(self, column: FrameColumn) -> Table:
        return Table(self.argument, [column], self.n_rows, self.row_labels)

    def _columns(self, run: slice) -> Part:
        return self.source if run == slice(0, self.source.shape[1]) else self.source[:, run]

    def _indicators(self, column: FrameColumn, levels: tuple[Any, ...]) -> Part:
        self._table(column).check_finite()
        known = {level: code for code, level in enumerate(levels)}
        own = column.levels or ()
        recoded = np.array([known.get(level, -1) for level in own], int)
        codes = recoded[column.values.astype(np.intp)]
        for row in np.flatnonzero(codes < 0)[:1]:
            raise InputError(
                f"Column {quoted(column.name)} of {self.argument} has the new category "
                f"{own[int(column.values[row])]!r} {self._table(column).place(int(row))}. Only "
                "those known at the first fit can be used. If rows come in batches, declare all "
                "the categories in a categorical dtype."
            )
        entries = np.ones(self.n_rows), codes, np.arange(self.n_rows + 1)
        return sparse.csr_array(entries, shape=(self.n_rows, len(levels)))


def _check_levels(column: FrameColumn, argument: str) -> None:
    """Refuse a column of categories that cannot become indicators."""
    n_levels, where = len(column.levels or ()), f"{quoted(column.name)} of {argument}"
    LEVELS.check(n_levels, f"The number of categories in column {where}")
    if _FEW_ROWS < n_levels == len(column.values) == len(np.unique(column.values)):
        remedy = "Drop it, or make it the index."
        if resemble_dates(column.levels or ()):
            remedy += " If these are dates, pandas.to_datetime and its format argument read them."
        raise InputError(
            f"Column {where} has another value in every row, such as {column.cells()[0]!r}, so it "
            f"labels the rows and has no categories. {remedy}"
        )


def _runs(positions: Sequence[int]) -> list[slice]:
    runs = (list(run) for _, run in groupby(enumerate(positions), lambda pair: pair[1] - pair[0]))
    return [slice(run[0][1], run[-1][1] + 1) for run in runs]


def with_indicators(
    table: Table, encoding: Encoding | None = None, *, intercept: bool = True
) -> tuple[Table, Encoding]:
    """Replace each categorical column by dense indicators. The encoding has its levels as text."""
    if encoding is not None:
        as_text = (replace(c, levels=c.levels and tuple(map(str, c.levels))) for c in table.columns)
        table = table.with_columns(list(as_text))
    whole = Regressors(
        table.argument,
        table.names,
        list(table.columns),
        table.n_rows,
        table.row_labels,
        range(len(table.columns)),
    )
    if encoding is None:
        encoding = whole.learn_encoding(intercept=intercept, keep_unused=False)
    names, parts = whole.encode(encoding)
    what = f"The indicators of {table.argument}"
    check_memory(table.n_rows * len(names), what, "Merge some categories.")
    dense = (part.toarray() if sparse.issparse(part) else part for part in parts)
    columns = (column for part in dense for column in part.T)
    table = table.with_columns([FrameColumn(*pair) for pair in zip(names, columns, strict=True)])
    return table, {key: (tuple(map(str, own)), skip) for key, (own, skip) in encoding.items()}


def read_regressors(data: Any, argument: str, prefix: str) -> Regressors:
    """Read a frame, series, array, list or sparse matrix. One dimension is one column."""
    for n_columns in (getattr(data, "shape", None) or ())[1:2]:
        COLUMNS.check(n_columns, f"The number of columns of {argument}")
    if is_frame(data):
        columns = read_columns(data, argument)
        names = [column.name for column in columns]
        return Regressors(
            argument, names, columns, len(data), pandas_index(data), range(len(names))
        )
    if sparse.issparse(data):
        matrix = sparse.csr_array(data.reshape(-1, 1) if data.ndim == 1 else data)
        as_numbers(matrix.data, argument)
    else:
        matrix = as_numbers(data, argument)
        matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    if matrix.ndim != 2:
        raise InputError(
            f"{argument} must have a row for each observation and a column for each variable, "
            f"but has shape {matrix.shape}."
        )
    names = [f"{prefix}{j}" for j in range(matrix.shape[1])]
    return Regressors(argument, names, matrix, matrix.shape[0], None, range(len(names)))
