"""The columns of a pandas or polars frame, each as numbers, categories or dates."""

import datetime
import re
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from narwhals import dependencies
from numpy.typing import NDArray

from pyident._inputs.arrays import as_numbers, is_plain
from pyident._typing import Floats
from pyident._wording import listed, quoted
from pyident.exceptions import DataWarning, InputError, InputTypeError, _warn

_NUMBER = re.compile(r"[-+−(]?\s*[$€£¥]?\s*[-+−]?[.,]?\d[\d.,'\s]*([eE][-+]?\d+)?\s*[%$€£¥]?\)?")
_MISSING = {"", ".", "..", "-", "--", "?", "na", "n/a", "n.a.", "nan", "null", "#n/a", "#value!"}
_ROW_NUMBERS = re.compile(r"(Unnamed: \d+|index|level_0|)")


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


def is_date(value: object) -> bool:
    return isinstance(value, datetime.date | np.datetime64) or type(value).__name__ == "Period"


def pandas_index(data: Any) -> Any:
    is_pandas = dependencies.is_pandas_dataframe(data) or dependencies.is_pandas_series(data)
    return data.index if is_pandas else None


def read_columns(data: Any, argument: str) -> list[FrameColumn]:
    """Read a frame or a series. Long columns of plain numbers are not copied."""
    if dependencies.is_pandas_dataframe(data):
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
    elif dependencies.is_pandas_series(data):
        named = [(argument if data.name is None else data.name, data)]
    elif dependencies.is_into_series(data):
        series = nw.from_native(data, series_only=True)
        named = [(series.name or argument, series)]
    else:
        named = [(s.name, s) for s in nw.from_native(data, eager_only=True).iter_columns()]

    if repeated := [name for name, n in Counter(name for name, _ in named).items() if n > 1]:
        raise InputError(
            f"{argument} has more than one column named {listed(map(quoted, repeated))}. "
            "Rename or drop the duplicates."
        )
    columns = [_read(name, series, argument) for name, series in named]
    for column in filter(_numbers_the_rows, columns):
        _warn(
            f"Column {quoted(column.name)} of {argument} looks like row numbers, and is used as "
            "data. Drop it, or read the file with index_col=0.",
            DataWarning,
        )
    return columns


def _read(name: Hashable, native: Any, argument: str) -> FrameColumn:
    if isinstance(native, np.ndarray):
        return FrameColumn(name, native)
    if isinstance(native.dtype, np.dtype) and native.dtype.kind in "biuf":
        return FrameColumn(name, as_numbers(native.to_numpy(), argument))
    series = nw.from_native(native, series_only=True)
    if series.dtype.is_numeric() or series.dtype == nw.Boolean:
        if series.dtype == nw.Decimal or series.null_count():
            series = series.cast(nw.Float64)
        return FrameColumn(name, as_numbers(series.to_numpy(), argument))

    missing = series.is_null().to_numpy()
    present = series.drop_nulls().to_list()
    where = f"Column {quoted(name)} of {argument}"
    if isinstance(series.dtype, nw.Categorical | nw.Enum):
        declared = getattr(native.dtype, "categories", [])
        levels = list(declared) or sorted(set(present))
    elif all(isinstance(cell, Real | Decimal | np.bool_) for cell in present):
        return FrameColumn(name, _spread(present, missing))
    elif all(map(is_date, present)):
        levels = list(dict.fromkeys(present))
    elif all(isinstance(cell, str | Real) for cell in present):
        present = [str(cell) for cell in present]
        _refuse_numbers_as_text(present, where)
        levels = sorted(set(present))
    else:
        odd = next(cell for cell in present if not isinstance(cell, str | Real))
        raise InputTypeError(
            f"{where} holds values of type {type(odd).__name__}, such as {odd!r}. A column must "
            "hold only numbers, only categories or only dates."
        )
    codes = {level: code for code, level in enumerate(levels)}
    return FrameColumn(name, _spread([codes[cell] for cell in present], missing), tuple(levels))


def _spread(present: Sequence[Any], missing: NDArray[np.bool_]) -> Floats:
    values = np.full(len(missing), np.nan)
    values[~missing] = present
    return values


def _refuse_numbers_as_text(cells: list[str], where: str) -> None:
    counts = Counter(cells)
    numbers = [cell for cell in counts if _NUMBER.fullmatch(cell.strip())]
    n_numbers = sum(counts[cell] for cell in numbers)
    n_blank = sum(n for cell, n in counts.items() if cell.strip().casefold() in _MISSING)
    if numbers and 2 * n_numbers >= len(cells) - n_blank:
        example = next((cell for cell in counts if not _is_float(cell)), numbers[0])
        raise InputError(
            f"{where} is text that looks like numbers, such as {example!r}. Convert it to numbers "
            "(read_csv has decimal=, thousands= and na_values=), or make it categorical if it "
            "holds codes."
        )


def _is_float(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _numbers_the_rows(column: FrameColumn) -> bool:
    return (
        column.levels is None
        and _ROW_NUMBERS.fullmatch(str(column.name)) is not None
        and bool(np.all(np.diff(column.values) >= 1) and np.all(column.values % 1 == 0))
    )
