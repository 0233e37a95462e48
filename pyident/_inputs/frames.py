"""The columns of a pandas or polars frame, each as numbers, categories or dates."""

import datetime
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from narwhals import dependencies
from numpy.typing import ArrayLike, NDArray

from pyident._display.wording import quoted
from pyident._inputs.arrays import as_floats, as_numbers, column_names, is_pandas, is_plain, is_wide
from pyident._inputs.headers import check_names, warn_of_row_numbers
from pyident._inputs.text import read_text
from pyident._typing import Floats
from pyident.exceptions import InputTypeError


@dataclass(frozen=True)
class FrameColumn:
    """Numbers; or, with ``levels``, positions among those. NaN marks a missing value."""

    name: Hashable
    values: NDArray[Any]
    levels: tuple[Any, ...] | None = None

    @property
    def holds_dates(self) -> bool:
        return bool(self.levels) and all(map(is_date, self.levels or ()))

    def without_unused_levels(self) -> "FrameColumn":
        used = np.unique(self.values[~np.isnan(self.values)])
        codes = np.where(np.isnan(self.values), np.nan, np.searchsorted(used, self.values))
        return FrameColumn(self.name, codes, tuple((self.levels or ())[int(code)] for code in used))

    def cells(self) -> list[Any]:
        """Return the level in each row, or None."""
        return [None if np.isnan(code) else (self.levels or ())[int(code)] for code in self.values]


def is_frame(data: object) -> bool:
    return not isinstance(data, np.ndarray) and (
        pandas_index(data) is not None
        or dependencies.is_into_dataframe(data)
        or dependencies.is_into_series(data)
    )


def is_categorical(data: Any) -> bool:
    series = nw.from_native(data, series_only=True, pass_through=True)
    return isinstance(getattr(series, "dtype", None), nw.Categorical | nw.Enum)


def is_date(value: object) -> bool:
    return isinstance(value, datetime.date | np.datetime64) or type(value).__name__ == "Period"


def pandas_index(data: Any) -> Any:
    return data.index if is_pandas(data, "DataFrame") or is_pandas(data, "Series") else None


def labels_of(data: Any) -> list[Hashable]:
    """Return the columns of a frame or the index of a series. Anything else has none."""
    return list(data.index) if is_pandas(data, "Series") else column_names(data) or []


def in_order(data: Any, names: Sequence[Hashable], argument: str) -> Floats:
    """Read numbers. If their last axis is labelled by just these names, follow the names' order."""
    values = as_floats(data, argument)
    labels = labels_of(data)
    if not labels or len(labels) != len(names) or set(labels) != set(names):
        return values
    places = {label: j for j, label in enumerate(labels)}
    return values[..., [places[name] for name in names]]


def read_columns(data: Any, argument: str) -> list[FrameColumn]:
    """Read a frame or a series. Long columns of plain numbers are not copied."""
    if is_pandas(data, "DataFrame"):
        # A small copy is quicker than having pandas make a series of each column. It would hide
        # that a column was float32.
        is_small = 0 < data.size <= 2**17 and all(
            is_plain(dtype) and dtype.char != "f" for dtype in data.dtypes.tolist()
        )
        named = list(
            zip(data.columns.tolist(), data.to_numpy(float).T, strict=True)
            if is_small
            else data.items()
        )
    elif is_pandas(data, "Series"):
        named = [(argument if data.name is None else data.name, data)]
    elif dependencies.is_into_series(data):
        series = nw.from_native(data, series_only=True)
        named = [(series.name or argument, series)]
    else:
        named = [(s.name, s) for s in nw.from_native(data, eager_only=True).iter_columns()]

    check_names([name for name, _ in named], argument)
    columns = [_read(name, series, argument) for name, series in named]
    for column in columns:
        if column.levels is None:
            warn_of_row_numbers(column.name, column.values, argument)
    return columns


def _read(name: Hashable, native: Any, argument: str) -> FrameColumn:
    if isinstance(native, np.ndarray):
        return FrameColumn(name, native)
    where = f"Column {quoted(name)} of {argument}"
    if isinstance(native.dtype, np.dtype) and native.dtype.kind in "biuf":
        return FrameColumn(name, as_numbers(native.to_numpy(), where))
    series = nw.from_native(native, series_only=True)
    if series.dtype.is_numeric() or series.dtype == nw.Boolean:
        if series.dtype == nw.Decimal or is_wide(series.dtype) or series.null_count():
            series = series.cast(nw.Float64)
        return FrameColumn(name, as_numbers(series.to_numpy(), where))

    missing = series.is_null().to_numpy()
    present = series.drop_nulls().to_list()
    if isinstance(series.dtype, nw.Categorical | nw.Enum):
        declared = getattr(native.dtype, "categories", [])
        levels = list(declared) or sorted(set(present))
    elif all(isinstance(cell, Real | Decimal | np.bool_) for cell in present):
        return FrameColumn(name, _with_missing_rows(as_floats(present, where), missing))
    elif all(map(is_date, present)):
        return _read_dates(name, present, missing)
    elif all(isinstance(cell, str | Real) for cell in present):
        positions, texts = read_text(list(map(str, present)), where)
        return FrameColumn(name, _with_missing_rows(positions, missing), texts)
    else:
        odd = next(cell for cell in present if not isinstance(cell, str | Real))
        raise InputTypeError(
            f"{where} holds values of type {type(odd).__name__}, such as {odd!r}. A column must "
            "hold only numbers, only categories or only dates."
        )
    codes = {level: code for code, level in enumerate(levels)}
    return FrameColumn(
        name, _with_missing_rows([codes[cell] for cell in present], missing), tuple(levels)
    )


def _read_dates(name: Hashable, present: list[Any], missing: NDArray[np.bool_]) -> FrameColumn:
    """The hour that is repeated when the clocks go back compares as equal, but for its fold."""
    codes: dict[tuple[Any, int], int] = {}
    rows = [codes.setdefault((cell, getattr(cell, "fold", 0)), len(codes)) for cell in present]
    return FrameColumn(name, _with_missing_rows(rows, missing), tuple(cell for cell, _ in codes))


def _with_missing_rows(present: ArrayLike, missing: NDArray[np.bool_]) -> Floats:
    values = np.full(len(missing), np.nan)
    values[~missing] = present
    return values
