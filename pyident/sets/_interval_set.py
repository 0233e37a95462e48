"""A union of intervals on the real line."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from pyident._inputs.arrays import as_floats
from pyident._persistence.stored import Stored
from pyident._typing import Booleans
from pyident.exceptions import InputError


class IntervalSet(Stored):
    """A union of closed intervals: one, two rays, several pieces, the whole line or nothing.

    Parameters
    ----------
    intervals : iterable of (lower, upper)
        Ends may be infinite. Pieces that overlap or touch are merged.

    Examples
    --------
    >>> rays = IntervalSet([(2, np.inf), (-np.inf, -1)])
    >>> rays
    (-inf, -1] ∪ [2, inf)
    >>> 0 in rays, rays.is_bounded, f"{rays:.2f}"
    (False, False, '(-inf, -1.00] ∪ [2.00, inf)')
    """

    def __init__(self, intervals: Iterable[Iterable[float]] = ()) -> None:
        # A frame would iterate over its columns or their names.
        is_stream = np.iterable(intervals) and not hasattr(intervals, "shape")
        pairs = as_floats(list(intervals) if is_stream else intervals, "intervals")
        if pairs.shape != (0,) and pairs.shape[1:] != (2,):
            raise InputError("intervals must be a list of pairs, such as [(0, 1)].")
        merged: list[tuple[float, float]] = []
        for lower, upper in sorted(pairs.tolist()):
            if not lower <= upper or lower == math.inf or upper == -math.inf:
                raise InputError(f"({lower}, {upper}) is not an interval of real numbers.")
            if merged and lower <= merged[-1][1]:
                lower, earlier_upper = merged.pop()
                upper = max(upper, earlier_upper)
            merged.append((lower, upper))
        self._intervals = tuple(merged)

    @property
    def intervals(self) -> list[tuple[float, float]]:
        """The pieces, sorted and disjoint."""
        return list(self._intervals)

    @property
    def is_empty(self) -> bool:
        """Whether the set has no point."""
        return not self._intervals

    @property
    def is_bounded(self) -> bool:
        """Whether every end is finite. The empty set is bounded."""
        return all(math.isfinite(end) for pair in self._intervals for end in pair)

    @property
    def length(self) -> float:
        """The total length of the pieces."""
        return math.fsum(upper - lower for lower, upper in self._intervals)

    def contains(self, x: ArrayLike) -> bool | Booleans:
        """Tell whether a number, or each number of an array, is in the set."""
        points = as_floats(x, "x")
        if np.isnan(points).any():
            raise InputError("x has a missing value (NaN), which is neither inside nor outside.")
        inside = np.zeros(points.shape, dtype=bool)
        for lower, upper in self._intervals:
            inside |= (lower <= points) & (points <= upper)
        return inside if points.ndim else bool(inside)

    def __contains__(self, x: float) -> bool:
        if np.size(x) != 1:
            raise InputError("`in` takes one number. For many, call contains().")
        return bool(self.contains(x))

    def __iter__(self) -> Iterator[tuple[float, float]]:
        return iter(self._intervals)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, IntervalSet) and self._intervals == other._intervals

    def __hash__(self) -> int:
        return hash(self._intervals)

    def __format__(self, spec: str) -> str:
        pieces = [
            ("(-inf" if lower == -math.inf else f"[{lower:{spec or 'z.6g'}}")
            + (", inf)" if upper == math.inf else f", {upper:{spec or 'z.6g'}}]")
            for lower, upper in self._intervals
        ]
        return " ∪ ".join(pieces) or "empty"

    def __repr__(self) -> str:
        return format(self)


WHOLE_LINE = IntervalSet([(-math.inf, math.inf)])
