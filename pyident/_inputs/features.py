"""X as dense, named columns of numbers, in fit and afterwards."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse

from pyident._display.wording import listed, quoted
from pyident._guards.limits import COLUMNS
from pyident._guards.memory import check_memory
from pyident._inputs.arrays import as_numbers
from pyident._inputs.frames import is_frame
from pyident._inputs.gaps import GAP, separate_gaps
from pyident._inputs.magnitudes import check_sizes, sizes_of
from pyident._inputs.regressors import Encoding, Regressors, read_regressors
from pyident._persistence.stored import StoredPart
from pyident._typing import Floats
from pyident.exceptions import DataWarning, InputError, _warn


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


def read_x(data: Any, argument: str = "X") -> Regressors:
    if not (is_frame(data) or sparse.issparse(data)):
        data = as_numbers(data, argument)
    if not is_frame(data) and data.ndim == 1:
        raise InputError(
            f"{argument} must have a column for each regressor, but has one dimension. Reshape "
            f"your data with {argument}.reshape(-1, 1) if it is one regressor, or (1, -1) if it "
            "is one row."
        )
    return read_regressors(data, argument, "x")


def encode(columns: Regressors, encoding: Encoding | None = None) -> Columns:
    if encoding is None:
        encoding = columns.learn_encoding(intercept=True, keep_unused=False)
    names, parts = columns.encode(encoding)
    COLUMNS.check(len(names), f"With its indicators, the number of columns of {columns.argument}")
    check_memory(
        2 * len(names) * columns.n_rows,
        f"The {len(names):,} dense columns of {columns.argument}",
        "Use fewer rows, columns or categories.",
    )
    values, first = np.empty((len(names), columns.n_rows)), 0
    for part in parts:
        values[first : first + part.shape[1]] = (
            part.toarray() if sparse.issparse(part) else part
        ).T
        first += part.shape[1]
    if not np.isfinite(sizes := sizes_of(values)).all():
        columns.check_finite()
    check_sizes(sizes, names, columns.argument, is_new=columns.is_new)
    return Columns(names, values)


def check_has_columns(n_rows: int, n_columns: int) -> None:
    """The wording is that which scikit-learn's checks look for."""
    if not n_columns:
        raise InputError(
            f"X has 0 feature(s) (shape=({n_rows}, 0)) while a minimum of 1 is required."
        )


def library_of(data: Any) -> str | None:
    """Return the name of the library that made a frame."""
    if not is_frame(data):
        return None
    return str(nw.get_native_namespace(nw.from_native(data, allow_series=True)).__name__)


def match_columns(
    X: Regressors, names: Sequence[Hashable], had_names: bool, owner: str
) -> Regressors:
    """Refuse columns other than those of fit. An array's take their names."""
    if len(X.names) != len(names):
        raise InputError(
            f"{X.argument} has {len(X.names)} features, but {owner} is expecting {len(names)} "
            "features as input."
        )
    if had_names and X.is_frame and X.names != list(names):
        raise InputError(
            f"The feature names of {X.argument} must be those seen in fit, in the same order: "
            f"{listed(map(quoted, names))}."
        )
    return replace(X.renamed(names) if had_names else X, is_new=True)


def note_features(estimator: Any, names: Sequence[Hashable], had_names: bool) -> None:
    """Set the attributes in which scikit-learn looks for the columns of fit."""
    estimator.n_features_in_ = len(names)
    estimator.__dict__.pop("feature_names_in_", None)
    if had_names and all(isinstance(name, str) for name in names):
        estimator.feature_names_in_ = np.array(names, dtype=object)


@dataclass(frozen=True)
class FeatureLayout(StoredPart):
    """The columns of X that are features."""

    names: list[Hashable]
    had_names: bool
    positions: list[int]
    encoding: Encoding
    gappy: tuple[int, ...] = ()  # the features with gaps. Each has a copy after all others

    @classmethod
    def learn(cls, X: Regressors, taken: Sequence[int] = ()) -> "FeatureLayout":
        """Every level of a category gets an indicator, so that a tree can split any one off."""
        positions = [j for j in X.data_positions if j not in taken]
        filled, gaps = separate_gaps(X.select(positions))
        for name in (name for name, rows in gaps.items() if rows.all()):
            raise InputError(
                f"Column {quoted(name)} of X has a missing value in every row. Drop it."
            )
        encoding = filled.learn_encoding(intercept=True, keep_unused=False)
        every = {name: (levels, int(len(levels) == 2)) for name, (levels, _) in encoding.items()}
        layout = cls(X.names, X.is_frame, positions, every)
        return replace(
            layout, gappy=tuple(k for k, j in enumerate(layout.owners) if X.names[j] in gaps)
        )

    @classmethod
    def of_array(cls, features: Floats) -> "FeatureLayout":
        positions = list(range(features.shape[1]))
        return cls([f"x{j}" for j in positions], False, positions, {})

    @property
    def owners(self) -> list[int]:
        """The position in X of each feature."""
        levels = [self.encoding.get(self.names[j], ((0,), 0)) for j in self.positions]
        owners = [
            j for j, (known, skip) in zip(self.positions, levels, strict=True) for _ in known[skip:]
        ]
        return owners + [owners[k] for k in self.gappy]

    def by_column(self, shares: Floats) -> Floats:
        """Sum a number for each feature into one for each column of X."""
        return np.bincount(np.array(self.owners, dtype=int), shares, len(self.names)).astype(float)

    def values(self, X: Regressors, seen: Floats | None = None) -> Floats:
        """Return a row for each observation. ``seen`` has the features of fit."""
        filled, gaps = separate_gaps(X.select(self.positions))
        values = encode(filled, self.encoding).values
        values = np.vstack([values, values[list(self.gappy)]]) if self.gappy else values
        first_copy = len(values) - len(self.gappy)
        for k, j in enumerate(self.owners if gaps else ()):
            if (rows := gaps.get(X.names[j])) is None:
                continue
            if k >= first_copy or k in self.gappy:
                values[k, rows] = GAP if k >= first_copy else -GAP
            elif seen is not None:
                values[k, rows] = np.median(seen[:, k])
                _warn(
                    f"Column {quoted(X.names[j])} of X is missing in {rows.sum():,} of the rows, "
                    "but was complete in fit. Its median stands in for those values.",
                    DataWarning,
                )
        return np.ascontiguousarray(values.T)

    def read(self, data: Any, owner: str, seen: Floats | None) -> Floats:
        """Read new rows. Columns that are not features may be left out."""
        X, layout = read_x(data), self
        if len(X.names) == len(self.positions):
            names = [self.names[j] for j in self.positions]
            layout = replace(self, names=names, positions=list(range(len(names))))
        X = match_columns(X, layout.names, self.had_names, owner)
        X.select([j for j in X.positions if j not in layout.positions]).check_finite()
        return layout.values(X, seen)
