"""The main result of any fit, as labelled arrays. Tables, frames and figures are made from it."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pyident._display.optional import import_extra
from pyident._display.table import Cell
from pyident._display.wording import percent
from pyident._inputs.arguments import is_among, is_several, position_of
from pyident._typing import Floats
from pyident.exceptions import InputError

Axes = Mapping[str, Sequence[Hashable]]
_ARRAYS = "value", "std_error", "bounds", "interval"


@dataclass(frozen=True)
class Estimates:
    """Each array ends in the shape of ``axes``. Bounds and intervals start with their two ends."""

    axes: Axes
    value: Floats | None = None
    std_error: Floats | None = None
    bounds: Floats | None = None  # of an identified set
    interval: Floats | None = None  # a confidence or credible interval, at this level
    level: float | None = None
    name: str = "estimate"  # what the value is
    error_name: str = "std. error"
    kind: str = "confidence interval"
    # Along a single axis, the sets that need not be intervals. ``interval`` has their hulls.
    sets: Mapping[Hashable, Any] = field(default_factory=dict)
    brief: Sequence[Hashable] = ()  # labels for which a comparison shows no interval
    facts: Mapping[str, Cell | str] = field(default_factory=dict)  # for the foot of a comparison
    notes: Sequence[str] = ()
    outcome: str | None = None  # a comparison names it, if those of its fits differ

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    @property
    def heading(self) -> str:
        return f"{percent(self.level)} {self.kind}" if self.level else ""

    def select(self, **chosen: Any) -> "Estimates":
        """Keep one or several labels or positions of some axes. None keeps all."""
        result = self
        for name, keys in chosen.items():
            if keys is None:
                continue
            if name not in self.axes:
                raise InputError(f"These results have no {name} to choose from.")
            labels, axis = self.axes[name], list(self.axes).index(name) - len(self.axes)
            keys = keys if is_several(keys) and not is_among(keys, labels) else [keys]
            if not (at := [position_of(key, labels, name) for key in keys]):
                raise InputError(f"Choose at least one {name}.")
            arrays: dict[str, Any] = {
                key: np.take(array, at, axis)
                for key in _ARRAYS
                if (array := getattr(result, key)) is not None
            }
            result = replace(result, axes={**result.axes, name: [labels[i] for i in at]}, **arrays)
        return result

    def to_frame(self) -> Any:
        """``lower`` and ``upper`` are the interval's ends, or without one those of the bounds."""
        columns = {self.name: self.value, "std_error": self.std_error}
        for prefix, ends in [
            ("set_" * (self.interval is not None), self.bounds),
            ("", self.interval),
        ]:
            if ends is not None:
                columns |= {f"{prefix}lower": ends[0], f"{prefix}upper": ends[1]}
        flat = {name: np.ravel(array) for name, array in columns.items() if array is not None}
        return import_extra("pandas").DataFrame(flat, _index(self.axes))


def hull(pieces: Any) -> tuple[float, float]:
    """Return the outer ends of a union of intervals, which are NaN if it is empty."""
    ends = [end for piece in pieces for end in piece] or [np.nan]
    return ends[0], ends[-1]


def _index(axes: Axes) -> Any:
    pandas = import_extra("pandas")
    levels = [pandas.Index(labels, name=name, tupleize_cols=False) for name, labels in axes.items()]
    if not levels[1:]:
        return next(iter(levels), None)
    # from_product would sort the labels, and tuples have no order among other names.
    parts = [x.factorize(sort=not any(isinstance(y, tuple) for y in x)) for x in levels]
    codes, labels = zip(*parts, strict=True)
    codes = tuple(grid.ravel() for grid in np.meshgrid(*codes, indexing="ij"))
    return pandas.MultiIndex(labels, codes, names=list(axes))
