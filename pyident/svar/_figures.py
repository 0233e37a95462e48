"""Plots of paths through time: shocks, volatility, historical decompositions and fan charts."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from pyident._display.optional import import_extra
from pyident._display.plotting import (
    GREY,
    axes_grid,
    line_style,
    plain,
    plain_labels,
    single_axes,
)
from pyident._inputs.calendar import Calendar
from pyident._results.estimates import Estimates
from pyident._typing import Booleans, Floats


def _times(dates: Sequence[Any]) -> Any:
    """Undated rows go by their numbers."""
    if not isinstance(dates[0], str):
        return np.array(dates)
    moments = Calendar.of(dates, len(dates), 0).dates
    return np.arange(len(dates)) if moments is None or np.isnat(moments).any() else moments


def _bar_edges(times: Any) -> Any:
    """Return the points halfway between the dates, and as far beyond the first and the last."""
    if times.dtype.kind == "M":
        times = times.astype("M8[us]")
    halves = np.diff(times) / 2 if len(times) > 1 else times - times
    return np.concatenate(
        [times[:1] - halves[:1], times + np.resize([*halves, halves[-1]], len(times))]
    )


def _shade(axes: Any, times: Any, ends: Floats, color: Any, alpha: float = 0.25) -> None:
    axes.fill_between(times, *ends, color=color, alpha=alpha, linewidth=0)


def _label_dates(axes: Any, times: Any) -> None:
    axes.set_xlim(times[0], times[-1])
    if times.dtype.kind == "M":
        dates = import_extra("matplotlib.dates")
        axes.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=6))
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=False))


def plot_shocks(
    ax: Any, each: Sequence[Estimates], included: Booleans, style: dict[str, Any]
) -> Any:
    """Excluded periods are gaps."""
    values, names, gaps = each[0].value, each[0].axes["shock"], np.where(included, 0, np.nan)
    assert values is not None
    times = _times(each[0].axes["date"])
    grid = axes_grid(ax, (len(names), 1), (7.5, 0.6 + 1.9 * len(names)), sharex=True)
    style = line_style(grid, style, linewidth=0.8)
    for j, (axes, name) in enumerate(zip(grid[:, 0], plain_labels(names), strict=True)):
        axes.axhline(0, color=GREY, linewidth=0.6)
        for ends in (one.interval for one in each if one.interval is not None):
            _shade(axes, times, ends[..., j] + gaps, style["color"])
        axes.plot(times, values[:, j] + gaps, **style)
        axes.set(ylabel=name, xlim=(times[0], times[-1]))
    return grid


def plot_volatility(ax: Any, each: Sequence[Estimates], style: dict[str, Any]) -> Any:
    ax, times = single_axes(ax, (7.5, 3.0), has_dates=True), _times(each[0].axes["date"])
    style = line_style(ax, style, linewidth=0.9)
    ax.axhline(1, color=GREY, linewidth=0.6)
    for ends in (one.interval for one in each if one.interval is not None):
        _shade(ax, times, ends, style["color"])
    ax.plot(times, each[0].value, **style)
    ax.set(ylabel="Volatility", xlim=(times[0], times[-1]), yscale="log")
    ticker = import_extra("matplotlib.ticker")
    ax.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter(ticker.NullFormatter())
    return ax


def plot_fans(
    ax: Any,
    each: Sequence[Estimates],
    past: Estimates,
    ylabels: Sequence[str],
    style: dict[str, Any],
) -> Any:
    """Draw a panel for each variable. The fan opens from the last of the ``past`` values."""
    assert each[0].value is not None
    assert past.value is not None
    n_past, count = len(past.value), len(ylabels)
    times = _times([*past.axes["date"], *each[0].axes["date"]])
    n_columns = count if count < 4 else 2 if count == 4 else 3
    shape = -(-count // n_columns), n_columns
    if ax is None:
        grid = axes_grid(None, shape, (max(3.2 * n_columns, 5), 0.4 + 2.4 * shape[0])).ravel()
        for spare in grid[count:]:
            spare.remove()
        ax = grid[:count]
    panels = axes_grid(ax, (count, 1), (0, 0))[:, 0]
    style, ahead = line_style(panels, style), times[max(n_past - 1, 0) :]
    for i, (axes, label) in enumerate(zip(panels, ylabels, strict=True)):
        last = past.value[-1:, i]
        axes.plot(times[:n_past], past.value[:, i], color="black", linewidth=1)
        for ends in (one.interval for one in each if one.interval is not None):
            _shade(axes, ahead, np.hstack([[last, last], ends[..., i]]), style["color"], 0.16)
        axes.plot(ahead, np.append(last, each[0].value[:, i]), **style)
        axes.set_title(plain(label), fontsize="medium")
        _label_dates(axes, times)
    return panels


def plot_decomposition(
    ax: Any,
    parts: Floats,
    names: Sequence[Hashable],
    n_named: int,
    label: str,
    dates: Sequence[Any],
) -> Any:
    """Stack all parts but the baseline, upward where positive and downward where not."""
    ax, times, parts = single_axes(ax, (7.5, 3.6), has_dates=True), _times(dates), parts[:, :-1]
    labels = plain_labels(names[:-1])
    tops, bottoms, edges = *np.zeros((2, len(parts))), _bar_edges(times)
    for j, (name, part) in enumerate(zip(labels, parts.T, strict=True)):
        if part.any():
            base = np.where(part > 0, tops, bottoms)
            color = "0.78" if j == n_named else f"C{j}"
            style = {"step": "post", "linewidth": 0, "color": color, "label": name}
            ax.fill_between(edges, *np.pad([base, base + part], [(0, 0), (0, 1)], "edge"), **style)
            tops, bottoms = tops + np.maximum(part, 0), bottoms + np.minimum(part, 0)
    ax.plot(times, parts.sum(axis=1), color="black", linewidth=0.9, label="data less baseline")
    ax.set_ylabel(plain(label))
    _label_dates(ax, edges)
    n_columns = 4 if max(map(len, labels)) < 18 else 3
    ax.legend(frameon=False, ncols=n_columns, loc="lower center", bbox_to_anchor=(0.5, 1))
    return ax
