"""Which columns of X are regressors, and which the ends of a bracketed one."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from pyident._display.wording import quoted
from pyident._inputs.arrays import is_pandas
from pyident._inputs.brackets import text_ends
from pyident._inputs.features import Columns, encode, library_of, match_columns, read_x
from pyident._inputs.intervals import check_order, pandas_ends
from pyident._inputs.regressors import Encoding, Regressors
from pyident._persistence.stored import StoredPart
from pyident._typing import Floats
from pyident.exceptions import InputError

# The columns of a bracketed regressor's ends, its name, and where between them it is evaluated.
Bracket: TypeAlias = tuple[int, int, Hashable, float]


@dataclass(frozen=True)
class Layout(StoredPart):
    """What fit learned about the columns of X."""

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
            X.select(self.bracket[:2]).check_finite()
        except InputError as error:
            raise InputError(f"{error} Close an open bracket at a plausible value.") from None
        ends = np.vstack([encode(end, {}).values for end in pair])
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
        if self.bracket and self.bracket[2] in interval_columns(data, self.bracket[2]):
            data = split_intervals(data, self.bracket[2])
        elif self.bracket and self.given_names != self.names:
            raise InputError(
                f"Column {quoted(self.bracket[2])} of {argument} must hold pandas intervals, as it "
                "did in fit. For exact values, use contrast()."
            )
        X = read_x(data, argument)
        used = sorted({*self.plain, *(self.bracket or ())[:2]})
        positions = used if len(X.names) == len(used) else list(range(len(self.names)))
        names = [self.names[j] for j in positions]
        X = match_columns(X, names, self.library is not None, owner)
        place = positions.index
        bracket = self.bracket and (
            place(self.bracket[0]),
            place(self.bracket[1]),
            *self.bracket[2:],
        )
        layout = Layout(names, self.library, list(map(place, self.plain)), self.encoding, bracket)
        return layout.regressors(layout.covariates(X), layout.ends(X)).values


def point_between(ends: Floats, position: float) -> Floats:
    lower, upper = ends
    return np.asarray(upper if position == 1 else lower + position * (upper - lower))


def learn_layout(X: Regressors, data: Any, taken: Sequence[int], bracket: Bracket | None) -> Layout:
    plain = [j for j in X.data_positions if j not in taken]
    encoding = X.select(plain).learn_encoding(intercept=True, keep_unused=False)
    return Layout(X.names, library_of(data), plain, encoding, bracket)


def interval_columns(data: Any, named: Any) -> list[Hashable]:
    """Brackets in text are categories, unless theirs is the column that is ``named``."""
    if not is_pandas(data, "DataFrame"):
        return []
    return [
        name
        for name, column in data.items()
        if pandas_ends(column) or (isinstance(named, str) and name == named and _ends(data, name))
    ]


def _ends(data: Any, name: Hashable) -> tuple[Floats, Floats] | None:
    return pandas_ends(data[name]) or text_ends(data[name], f"Column {quoted(name)} of X")


def split_intervals(data: Any, name: Hashable) -> Any:
    """Replace a column of intervals by two of their ends."""
    position, ends = list(data.columns).index(name), _ends(data, name) or ()
    data = data.drop(columns=[name])
    for offset, (side, end) in enumerate(zip(("left", "right"), ends, strict=True)):
        data.insert(position + offset, f"{name}.{side}", end)
    return data
