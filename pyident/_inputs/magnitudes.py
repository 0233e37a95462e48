"""Refuses numbers whose squares and products would overflow or vanish."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyident._display.wording import quoted
from pyident._guards.limits import DATA_MAGNITUDE, VALUE_MAGNITUDE
from pyident._inputs.arrays import as_floats
from pyident._typing import Floats
from pyident.exceptions import InputError


def sizes_of(columns: NDArray[Any]) -> Floats:
    """Return the largest absolute value along the last axis, or NaN where there is one."""
    least, greatest = columns.min(-1, initial=0), columns.max(-1, initial=0)
    return np.asarray(np.maximum(greatest, -least.astype(float)), dtype=float)


def check_sizes(
    sizes: Floats, names: Sequence[Hashable], argument: str, *, is_new: bool = False
) -> None:
    """``is_new`` is for rows that come after a fit, and so may all be near zero."""
    least = 0.0 if is_new else 1 / DATA_MAGNITUDE
    for j in np.flatnonzero((sizes > DATA_MAGNITUDE) | ((sizes > 0) & (sizes < least)))[:1]:
        size = np.ravel(sizes)[j]
        raise InputError(
            f"Column {quoted(names[j])} of {argument} is too {'large' if size > 1 else 'small'} "
            f"to compute with: its largest absolute value is {size:.3g}, and must lie between "
            f"{1 / DATA_MAGNITUDE:g} and {DATA_MAGNITUDE:g}. Rescale it."
        )


def check_moderate(values: Floats, name: str) -> Floats:
    """Refuse a finite value that is too large to be a coefficient or a point."""
    sizes = np.abs(values)
    if (is_huge := (sizes > VALUE_MAGNITUDE) & (sizes < np.inf)).any():
        raise InputError(
            f"{name} is too large to compute with: it holds {values[is_huge][0]:.3g}, and the "
            f"limit is {VALUE_MAGNITUDE:g}. Rescale it."
        )
    return values


def as_moderate(data: Any, argument: str) -> Floats:
    """Read coefficients or points, which must be finite."""
    values = as_floats(data, argument)
    if not np.isfinite(values).all():
        raise InputError(f"{argument} has a missing or infinite value.")
    return check_moderate(values, argument)


def check_each(values: Floats, name: str) -> Floats:
    """Hold each number, unless it is 0 or infinite, to the range of a column of data."""
    sizes = np.abs(values)
    is_extreme = (sizes > DATA_MAGNITUDE) | (sizes < 1 / DATA_MAGNITUDE)
    for value in values[is_extreme & (sizes > 0) & (sizes < np.inf)][:1]:
        raise InputError(
            f"{name} holds {value:.3g}, which is too {'large' if abs(value) > 1 else 'small'} to "
            f"compute with. It must lie between {1 / DATA_MAGNITUDE:g} and {DATA_MAGNITUDE:g}."
        )
    return values
