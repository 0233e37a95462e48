"""Arrays and lists as real numbers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pyident._typing import Floats
from pyident.exceptions import InputError, InputTypeError


def as_floats(data: Any, argument: str) -> Floats:
    """Return ``data`` as float64, without a copy if it is that already."""
    return as_numbers(data, argument).astype(np.float64, copy=False)


def as_numbers(data: Any, argument: str) -> NDArray[Any]:
    """Return ``data`` in a dtype that kernels read, in place if it can. Masked values are NaN."""
    if data is None:
        raise InputTypeError(f"{argument} is None. Pass an array, a list or a data frame.")
    if hasattr(data, "collect"):
        raise InputTypeError(f"{argument} is a lazy frame. Call its collect() first.")
    if sparse.issparse(data):
        raise InputTypeError(f"{argument} is sparse. Pass a dense array, from `toarray()`.")
    try:
        array = np.asarray(data)
    except ValueError as error:
        raise InputError(f"The rows of {argument} differ in length.") from error
    if array.dtype.kind == "c":
        raise InputError(f"Complex data not supported: {argument} must hold real numbers.")
    if array.dtype.kind not in "biufO":
        held = "text" if array.dtype.kind in "UST" else f"values of type {array.dtype}"
        raise InputError(
            f"{argument} holds {held}. Pass numbers, or a data frame if columns differ in kind."
        )
    if array.dtype.kind == "O" and (text := [x for x in array.flat if isinstance(x, str)]):
        raise InputError(f"{argument} holds text, such as {text[0]!r}. Convert it to numbers.")
    try:
        values = array if is_plain(array.dtype) else array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputTypeError(f"{argument} must hold numbers: {error}.") from error
    if isinstance(data, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(data), np.nan, values)
    return values if values.flags.aligned else values.copy()


def is_plain(dtype: Any) -> bool:
    """Tell whether this is a bool, integer, float32 or float64 in the machine's byte order."""
    return (
        isinstance(dtype, np.dtype)
        and dtype.isnative
        and (dtype.kind in "biu" or dtype.char in "fd")
    )
