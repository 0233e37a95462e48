"""A band as tables of text."""

from typing import TYPE_CHECKING

import numpy as np

from pyident._display.summary import TextTable, interval_format
from pyident._typing import Floats

if TYPE_CHECKING:
    from pyident.sets._band import Band

_MOST_LABELS = 25
_CURVES = ["horizon"], ["quantile"], ["threshold"], ["slope"]


def band_tables(band: "Band") -> list[TextTable]:
    """Run the first axis down the rows and the second across, with a table for each of the rest."""
    if band.lower.size == 0:
        return []
    names, labels = list(band.axes), [list(map(label_text, axis)) for axis in band.axes.values()]
    if len(names) <= 1:
        lower, upper = np.atleast_1d(band.lower, band.upper)
        # The points of a curve share a unit, and so their decimal places.
        spec = interval_format(lower, upper) if names in _CURVES else "z.6g"
        rows = [
            [labels[0][i] if labels else "", format(lower[i], spec), format(upper[i], spec)]
            for i in shown(len(lower))
        ]
        return [TextTable("", ["".join(names), "lower", "upper"], rows)]

    down, across = shown(band.shape[0]), shown(band.shape[1])
    tables = []
    for rest in list(np.ndindex(band.shape[2:]))[:_MOST_LABELS]:
        lower, upper = band.lower[(..., *rest)], band.upper[(..., *rest)]
        columns = [_intervals(lower[down, j], upper[down, j]) for j in across]
        tables.append(
            TextTable(
                ", ".join(f"{names[k]}: {labels[k][i]}" for k, i in enumerate(rest, start=2)),
                [names[0], *(labels[1][j] for j in across)],
                [[labels[0][i], *row] for i, *row in zip(down, *columns, strict=True)],
            )
        )
    return tables


def label_text(label: object) -> str:
    """Write a float without the rounding error that ``arange`` and ``linspace`` leave in it."""
    return f"{label:z.12g}" if isinstance(label, float) else str(label)


def shown(length: int) -> list[int]:
    """Every position, or else a round step through them, and the last."""
    steps = (step * 10**power for power in range(19) for step in (1, 2, 4, 5))
    step = next(step for step in steps if length <= step * _MOST_LABELS)
    return sorted({*range(0, length, step), length - 1})


def _intervals(lower: Floats, upper: Floats) -> list[str]:
    spec = interval_format(lower, upper)
    lows, highs = ([format(end, spec) for end in ends] for ends in (lower, upper))
    left, right = max(map(len, lows)), max(map(len, highs))
    return [f"[{low:>{left}}, {high:>{right}}]" for low, high in zip(lows, highs, strict=True)]
