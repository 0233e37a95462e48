"""Arrays and lists as real numbers."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from narwhals import dependencies
from numpy.typing import NDArray
from scipy import sparse

from pyident._display.wording import quoted
from pyident._inputs.text import refuse_header_in_rows
from pyident._typing import Floats
from pyident.exceptions import InputError, InputTypeError


def as_floats(data: Any, argument: str) -> Floats:
    """Return ``data`` as float64, without a copy if it is that already."""
    return as_numbers(data, argument).astype(np.float64, copy=False)


def as_numbers(data: Any, argument: str) -> NDArray[Any]:
    """Return ``data`` in a dtype that kernels read, in place if it can. Masked values are NaN."""
    if data is None:
        raise InputTypeError(f"{argument} is None. Pass an array, a list or a data frame.")
    if callable(getattr(data, "collect", None)):
        raise InputTypeError(f"{argument} is a lazy frame. Call its collect() first.")
    if sparse.issparse(data):
        raise InputTypeError(f"{argument} is sparse. Pass a dense array, from `toarray()`.")
    try:
        data = _convertible(data)
        array = np.asarray(data)
    except ValueError as error:
        raise InputError(f"The rows of {argument} differ in length.") from error
    except TypeError as error:
        raise InputTypeError(f"{argument} must hold numbers: {error}") from error
    if array.dtype.kind == "c":
        raise InputError(f"Complex data not supported: {argument} must hold real numbers.")
    if array.dtype.kind not in "biufO":
        held = "text" if array.dtype.kind in "UST" else f"values of type {array.dtype}"
        raise InputError(
            f"{argument} holds {held}. Pass numbers, or a data frame if columns differ in kind."
        )
    if array.dtype.kind == "O":
        array = _check_objects(array, column_names(data), argument)
    values = array if is_plain(array.dtype) else _converted(array, argument)
    if isinstance(data, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(data), np.nan, values)
    return values if values.flags.aligned else values.copy()


def _convertible(data: Any) -> Any:
    """NumPy has no 128-bit integers, and drops the masks of the rows in a list."""
    if isinstance(data, np.ndarray):
        return data
    if isinstance(data, list | tuple):
        has_rows = bool(data) and isinstance(data[0], np.ndarray) and data[0].ndim > 0
        return np.ma.stack(data) if has_rows and any(map(np.ma.isMaskedArray, data)) else data
    if dependencies.is_polars_series(data):
        return data.cast(float) if is_wide(data.dtype) else data
    if dependencies.is_polars_dataframe(data):
        return data.cast({name: float for name, kind in data.schema.items() if is_wide(kind)})
    return data


def is_wide(dtype: object) -> bool:
    """Tell whether polars or narwhals holds these as 128-bit integers."""
    return "Int128" in type(dtype).__name__


def is_pandas(data: object, kind: str) -> bool:
    """A fit asks dozens of times, and narwhals takes several times as long to answer."""
    return isinstance(data, getattr(dependencies.get_pandas(), kind, ()))


def column_names(data: Any) -> list[Any] | None:
    """Return the names of a frame's columns. Those of anything else are None."""
    if not dependencies.is_into_dataframe(data):
        return None
    return list(data.columns if is_pandas(data, "DataFrame") else nw.from_native(data).columns)


def _check_objects(array: NDArray[Any], names: list[Any] | None, argument: str) -> NDArray[Any]:
    """Refuse what float() would misread, and write every kind of missing value as NaN."""
    if all(issubclass(kind, float | int) for kind in set(map(type, array.flat))):
        return array
    for i, cell in enumerate(array.flat):
        if isinstance(cell, str | bytes | complex | np.complex64 | np.datetime64 | np.timedelta64):
            if names is not None:
                argument = f"Column {quoted(names[i % len(names)])} of {argument}"
                refuse_header_in_rows(array[:, i % len(names)].tolist(), argument)
            held = "text" if isinstance(cell, str | bytes) else f"a {type(cell).__name__}"
            raise InputError(f"{argument} holds {held}, such as {cell!r}. Convert it to numbers.")
    return np.where(np.reshape(list(map(is_missing, array.flat)), array.shape), np.nan, array)


def _converted(array: NDArray[Any], argument: str) -> Floats:
    try:
        with np.errstate(over="raise"):
            return array.astype(np.float64)
    except (OverflowError, FloatingPointError) as error:
        raise InputError(f"{argument} has a number too large for float64. Rescale it.") from error
    except (TypeError, ValueError) as error:
        raise InputTypeError(f"{argument} must hold numbers: {error}.") from error


def is_missing(cell: Any) -> bool:
    """Tell whether this is None, NaN, NaT, masked or pandas's NA."""
    if cell is None or cell is np.ma.masked or type(cell).__name__ == "NAType":
        return True
    differs = cell != cell
    return differs is True or differs is np.True_


def is_blank(cell: object) -> bool:
    return not cell.strip() if isinstance(cell, str) else is_missing(cell)


def is_plain(dtype: Any) -> bool:
    """Tell whether this is a bool, integer, float32 or float64 in the machine's byte order."""
    return (
        isinstance(dtype, np.dtype)
        and dtype.isnative
        and (dtype.kind in "biu" or dtype.char in "fd")
    )
