"""X and Z as named rows of numbers, in fit and afterwards."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import narwhals.stable.v2 as nw
import numpy as np
from narwhals import dependencies
from scipy import sparse

from pyident._inputs.frames import is_frame
from pyident._inputs.intervals import check_order, pandas_ends
from pyident._inputs.regressors import Encoding, Regressors, read_regressors
from pyident._typing import Floats
from pyident._wording import listed, quoted
from pyident.exceptions import InputError

# The columns of a bracketed regressor's ends, its name, and where between them it is evaluated.
Bracket: TypeAlias = tuple[int, int, Hashable, float]


@dataclass(frozen=True)
class Columns:
    names: list[Hashable]
    values: Floats  # a row for each column

    def take(self, rows: Any) -> "Columns":
        return Columns(
            self.names,
            self.values[:, rows] if isinstance(rows, slice) else self.values.take(rows, axis=1),
        )

    def to_input(self, library: str | None) -> Any:
        """Return the columns for a scikit-learn estimator: as a frame, if X was one."""
        if library is None or not all(isinstance(name, str) for name in self.names):
            return np.ascontiguousarray(self.values.T)
        columns = dict(zip(map(str, self.names), self.values, strict=True))
        return nw.from_dict(columns, backend=library).to_native()  # type: ignore[arg-type]


@dataclass(frozen=True)
class Layout:
    """What fit learned about the columns of X. The estimator stores its fields."""

    names: list[Hashable]
    library: str | None  # that made X, if it was a frame
    plain: list[int]  # the columns that enter the approximation as they are
    encoding: Encoding
    bracket: Bracket | None = None

    @property
    def given_names(self) -> list[Hashable]:
        """The names before a column of intervals was split."""
        if self.bracket is None or self.names[self.bracket[0]] != f"{self.bracket[2]}.left":
            return self.names
        return [*self.names[: self.bracket[0]], self.bracket[2], *self.names[self.bracket[1] + 1 :]]

    def covariates(self, X: Regressors) -> Columns:
        return encode(X.select(self.plain), self.encoding)

    def ends(self, X: Regressors) -> Floats:
        if self.bracket is None:
            return np.empty((0, X.n_rows))
        pair = [X.select([j]) for j in self.bracket[:2]]
        if any(end.learn_encoding(intercept=True, keep_unused=True) for end in pair):
            raise InputError("The ends of the bracketed regressor must be numbers.")
        try:
            ends = np.vstack([encode(end, {}).values for end in pair])
        except InputError as error:
            raise InputError(f"{error} Close an open bracket at a plausible value.") from None
        check_order(ends[0], ends[1], quoted(self.bracket[2]), X.row_labels)
        return ends

    def regressors(self, covariates: Columns, ends: Floats) -> Columns:
        if self.bracket is None:
            return covariates
        name, position = self.bracket[2:]
        values = np.vstack([point_between(ends, position), covariates.values])
        return Columns([name, *covariates.names], values)

    def read(self, data: Any, argument: str, owner: str) -> Floats:
        """Return the regressors of new rows. Columns that only fit needs may be left out."""
        if self.bracket and self.bracket[2] in interval_columns(data):
            data = split_intervals(data, self.bracket[2])
        elif self.bracket and self.given_names != self.names:
            raise InputError(
                f"Column {quoted(self.bracket[2])} of {argument} must hold pandas intervals, as it "
                "did in fit. For exact values, use contrast()."
            )
        X = read_x(data, argument)
        used = sorted({*self.plain, *(self.bracket or ())[:2]})
        positions = used if len(X.names) == len(used) else list(range(len(self.names)))
        if len(X.names) != len(positions):
            raise InputError(
                f"{argument} has {len(X.names)} features, but {owner} is expecting "
                f"{len(self.names)} features as input."
            )
        names = [self.names[j] for j in positions]
        if self.library and X.is_frame and X.names != names:
            raise InputError(
                f"The feature names of {argument} must be those seen in fit, in the same order: "
                f"{listed(map(quoted, names))}."
            )
        place = positions.index
        bracket = self.bracket and (
            place(self.bracket[0]),
            place(self.bracket[1]),
            *self.bracket[2:],
        )
        layout = Layout(names, self.library, list(map(place, self.plain)), self.encoding, bracket)
        X = X.renamed(names) if self.library else X
        return layout.regressors(layout.covariates(X), layout.ends(X)).values


def point_between(ends: Floats, position: float) -> Floats:
    lower, upper = ends
    return np.asarray(upper if position == 1 else lower + position * (upper - lower))


def read_x(data: Any, argument: str = "X") -> Regressors:
    if (
        not is_frame(data)
        and len(getattr(data, "shape", None) or np.asarray(data, object).shape) == 1
    ):
        raise InputError(
            f"{argument} must have a column for each regressor, but has one dimension. Reshape "
            f"your data with {argument}.reshape(-1, 1) if it is one regressor."
        )
    return read_regressors(data, argument, "x")


def learn_layout(X: Regressors, data: Any, taken: Sequence[int], bracket: Bracket | None) -> Layout:
    plain = [j for j in X.positions if j not in taken]
    encoding = X.select(plain).learn_encoding(intercept=True, keep_unused=False)
    library = None
    if X.is_frame:
        library = nw.get_native_namespace(nw.from_native(data, allow_series=True)).__name__
    return Layout(X.names, library, plain, encoding, bracket)


def encode(columns: Regressors, encoding: Encoding | None = None) -> Columns:
    if encoding is None:
        encoding = columns.learn_encoding(intercept=True, keep_unused=False)
    names, parts = columns.encode(encoding)
    values, first = np.empty((len(names), columns.n_rows)), 0
    for part in parts:
        values[first : first + part.shape[1]] = (
            part.toarray() if sparse.issparse(part) else part
        ).T
        first += part.shape[1]
    if not np.isfinite(values).all():
        columns.check_finite()
    return Columns(names, values)


def interval_columns(data: Any) -> list[Hashable]:
    if not dependencies.is_pandas_dataframe(data):
        return []
    return [name for name, column in data.items() if pandas_ends(column) is not None]


def split_intervals(data: Any, name: Hashable) -> Any:
    """Replace a column of pandas intervals by two of their ends."""
    position, ends = list(data.columns).index(name), pandas_ends(data[name]) or ()
    data = data.drop(columns=[name])
    for offset, (side, end) in enumerate(zip(("left", "right"), ends, strict=True)):
        data.insert(position + offset, f"{name}.{side}", end)
    return data
