"""Estimates as tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pyident._display.table import (
    Cell,
    Table,
    interval_format,
    intervals,
    label_text,
    number,
    number_format,
)
from pyident._results.estimates import Estimates
from pyident._typing import Floats

_MOST_LABELS = 25
_CURVES = "horizon", "quantile", "threshold", "slope"


def tables_of(found: Estimates, most: int = _MOST_LABELS) -> list[Table]:
    """Run the first axis down the rows and the second across, with a table for each of the rest.

    Axes with more than ``most`` labels are thinned.
    """
    if 0 in found.shape:
        return []
    names, labels = list(found.axes), list(found.axes.values())
    if len(names) <= 1:
        return [_list_table(found, most)]
    down, across, tables = shown(found.shape[0], most), shown(found.shape[1], most), []
    for rest in list(np.ndindex(found.shape[2:]))[:most]:
        columns = [cells_of(found, down, (j, *rest), pads=True) for j in across]
        tables.append(
            Table(
                ", ".join(f"{names[k]}: {label_text(labels[k][i])}" for k, i in enumerate(rest, 2)),
                [names[0], *(labels[1][j] for j in across)],
                [[labels[0][i], *row] for i, *row in zip(down, *columns, strict=True)],
            )
        )
    return tables


def shown(length: int, most: int = _MOST_LABELS) -> list[int]:
    """Every position, or else a round step through them, and the last."""
    steps = (step * 10**power for power in range(19) for step in (1, 2, 4, 5))
    step = next(step for step in steps if length <= step * most)
    return sorted({*range(0, length, step), length - 1})


def cells_of(
    found: Estimates, rows: list[int], rest: tuple[int, ...], *, pads: bool = False
) -> list[Cell]:
    """Return a cell for some positions on the first axis, at one position on the others."""
    return [
        sum(row, Cell([])) for row in zip(*_columns(found, rows, rest, pads).values(), strict=True)
    ]


def legend(found: Estimates) -> str:
    """Say what the cells of `cells_of` hold."""
    around = "parentheses" if found.bounds is not None else "brackets"
    parts = [
        (found.value, found.name.capitalize()),
        (found.std_error, f"{found.error_name} in parentheses"),
        (found.bounds, "identified set in brackets"),
        (found.interval, f"{found.heading} in {around}"),
    ]
    text = "; ".join(text for array, text in parts if array is not None)
    return f"{text[0].upper()}{text[1:]}."


def _list_table(found: Estimates, most: int) -> Table:
    ((axis, labels),) = found.axes.items() or [("", [""])]
    rows = shown(len(labels), most)
    if found.bounds is not None and found.value is None and found.interval is None:
        ends = np.reshape(found.bounds, (2, -1))
        spec = interval_format(*ends) if axis in _CURVES else "z.6g"
        lines = [[labels[i], *(number(end, spec) for end in ends[:, i])] for i in rows]
        return Table("", [axis, "lower", "upper"], lines)
    columns = _columns(found, rows, (), True)
    lines = [[labels[i], *row] for i, *row in zip(rows, *columns.values(), strict=True)]
    return Table("", [axis, *columns], lines)


def _columns(
    found: Estimates, rows: list[int], rest: tuple[int, ...], pads: bool
) -> dict[str, list[Cell]]:
    def take(array: Any) -> Any:
        if array is None:
            return None
        return array[(..., rows, *rest)] if found.axes else np.asarray(array)[..., None]

    value, errors, bounds, interval = map(
        take, (found.value, found.std_error, found.bounds, found.interval)
    )
    ends = bounds if interval is None else interval
    # The points of a curve share a unit, and so their decimal places.
    is_curve = len(found.axes) > 1 or next(iter(found.axes), "") in _CURVES
    groups = [slice(None)] if is_curve else [slice(i, i + 1) for i in range(len(rows))]
    specs = [
        number_format(value[g]) if ends is None else _spec(ends[:, g], value, g) for g in groups
    ]
    specs *= len(rows) // len(specs)
    columns = {}
    if value is not None:
        columns[found.name] = list(map(number, value, specs))
    if errors is not None:
        pairs = zip(errors, specs, strict=True)
        columns[found.error_name] = [
            Cell([f"({x:{spec}})"], {found.error_name: x}) for x, spec in pairs
        ]
    if bounds is not None:
        columns["bounds"] = _intervals(bounds, specs, pads, "[]", "set " * (interval is not None))
    if interval is not None:
        columns[found.heading] = cells = _intervals(
            interval, specs, pads, "[]" if bounds is None else "()"
        )
        for k, i in enumerate(rows if found.sets else []):
            if (pieces := found.sets.get(next(iter(found.axes.values()))[i])) is not None:
                cells[k] = intervals(pieces, format(pieces, specs[k]))
    return columns


def _spec(ends: Floats, value: Floats | None, group: slice) -> str:
    if value is None or np.isfinite(ends).any():
        return interval_format(*ends)
    return number_format(value[group])


def _intervals(
    ends: Floats, specs: Sequence[str], pads: bool, around: str, prefix: str = ""
) -> list[Cell]:
    lows, highs = (list(map(format, row, specs)) for row in ends)
    left, right = (pads * max(map(len, texts)) for texts in (lows, highs))
    return [
        intervals([pair], f"{around[0]}{low.rjust(left)}, {high.rjust(right)}{around[1]}", prefix)
        for pair, low, high in zip(ends.T, lows, highs, strict=True)
    ]
