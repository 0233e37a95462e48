"""Plots of paths through time: shocks and historical decompositions."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from pyident._display.plotting import (
    GREY,
    axes_grid,
    line_style,
    plain,
    plain_labels,
    single_axes,
)
from pyident._inputs.dates import parse_dates
from pyident._results.estimates import Estimates
from pyident._typing import Floats


def _times(dates: list[str] | None, periods: Floats) -> Any:
    moments = None if dates is None else parse_dates(dates)
    return np.arange(len(periods)) if moments is None or np.isnat(moments).any() else moments


def plot_shocks(
    ax: Any, each: Sequence[Estimates], dates: list[str] | None, style: dict[str, Any]
) -> Any:
    values, names = each[0].value, each[0].axes["shock"]
    assert values is not None
    times = _times(dates, values)
    grid = axes_grid(ax, (len(names), 1), (7.5, 0.6 + 1.9 * len(names)), sharex=True)
    style = line_style(grid, style, linewidth=0.8)
    for j, (axes, name) in enumerate(zip(grid[:, 0], plain_labels(names), strict=True)):
        axes.axhline(0, color=GREY, linewidth=0.6)
        for ends in (one.interval for one in each if one.interval is not None):
            axes.fill_between(times, *ends[..., j], color=style["color"], alpha=0.25, linewidth=0)
        axes.plot(times, values[:, j], **style)
        axes.set(ylabel=name, xlim=(times[0], times[-1]))
    return grid


def plot_decomposition(
    ax: Any,
    parts: Floats,
    names: Sequence[Hashable],
    n_named: int,
    variable: Hashable,
    dates: list[str] | None,
) -> Any:
    """Stack all parts but the baseline, upward where positive and downward where not."""
    ax, times, parts = single_axes(ax, (7.5, 3.6)), _times(dates, parts), parts[:, :-1]
    labels = plain_labels(names[:-1])
    tops, bottoms = np.zeros((2, len(parts)))
    for j, (name, part) in enumerate(zip(labels, parts.T, strict=True)):
        if part.any():
            base = np.where(part > 0, tops, bottoms)
            color = "0.78" if j == n_named else f"C{j}"
            style = {"step": "mid", "linewidth": 0, "color": color, "label": name}
            ax.fill_between(times, base, base + part, **style)
            tops, bottoms = tops + np.maximum(part, 0), bottoms + np.minimum(part, 0)
    ax.plot(times, parts.sum(axis=1), color="black", linewidth=0.9, label="data less baseline")
    ax.set(ylabel=plain(variable), xlim=(times[0], times[-1]))
    n_columns = 4 if max(map(len, labels)) < 18 else 3
    ax.legend(frameon=False, ncols=n_columns, loc="lower center", bbox_to_anchor=(0.5, 1))
    return ax
