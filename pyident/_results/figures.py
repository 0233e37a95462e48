"""Estimates as a figure: the first axis across, and a grid of panels for the others."""

from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from pyident._display.plotting import GREY, axes_grid, line_style, plain, plain_labels, single_axes
from pyident._inputs.arguments import check_probability, is_several
from pyident._results.estimates import Axes, Estimates
from pyident._typing import Floats
from pyident.exceptions import InputError

_LETTERS_ACROSS = 50
_MOST_WRITTEN = 8


def at_levels(estimates: Callable[[Any], Estimates], level: Any, **chosen: Any) -> list[Estimates]:
    """Return the estimates at one level or at several, the widest first."""
    levels = [check_probability(x, "level") for x in level] if is_several(level) else [level]
    if not levels:
        raise InputError("level is an empty list. Give a level, or several.")
    return [estimates(x).select(**chosen) for x in sorted(levels, reverse=True)]


def plot_estimates(
    estimates: Callable[[Any], Estimates], ax: Any, level: Any, style: dict[str, Any], **chosen: Any
) -> Any:
    """Draw the value or the bounds, inside the interval at each of one or several levels."""
    each = at_levels(estimates, level, **chosen)
    found, fill = each[0], style.pop("fill", True)
    grid = new_axes(found.axes, ax)
    style = line_style(grid, style)
    is_shaded = found.bounds is None and fill
    around = {**style, "label": None} | (
        {"linewidth": 0, "linestyle": "-"} if is_shaded else {"linewidth": 0.9}
    )
    for one, dashes in zip(each, ["--", ":", "-."] * len(each), strict=False):
        if one.interval is not None:
            plot_band(
                found.axes,
                one.interval,
                grid,
                is_shaded,
                around | ({} if is_shaded else {"linestyle": dashes}),
            )
    if found.bounds is not None:
        plot_band(found.axes, found.bounds, grid, fill, style)
    if found.value is not None:
        plot_band(found.axes, found.value[None], grid, False, style)
    return grid


def new_axes(axes: Axes, ax: Any) -> Any:
    if not 1 <= len(axes) <= 3:
        raise InputError(
            f"A plot needs a band with one to three axes, and this has {len(axes)}. "
            "Choose a part of it with sel()."
        )
    if len(axes) == 1:
        return single_axes(ax)
    n_rows, n_columns = [*map(len, axes.values()), 1][1:3]
    figsize = max(4.6, 0.4 + 2.5 * n_columns), max(0.7 + 1.6 * n_rows, 2.9)
    return axes_grid(ax, (n_rows, n_columns), figsize, sharex=True, sharey="row")


def plot_band(labels: Axes, ends: Floats, ax: Any, fill: bool, style: dict[str, Any]) -> Any:
    """``ends`` holds the lower and the upper ends, or a single line."""
    grid = new_axes(labels, ax)
    style = line_style(grid, style)
    (name, along), *others = labels.items()
    if not others:
        _draw(grid, along, ends, fill, style)
        grid.set_xlabel(plain(name).capitalize())
        return grid

    column_name, columns = others[1] if others[1:] else ("", ("",))
    for (i, j), axes in np.ndenumerate(grid):
        _draw(axes, along, ends.reshape(-1, len(along), *grid.shape)[..., i, j], fill, style)
    for axes, text in zip(grid[:, 0], plain_labels(others[0][1]), strict=True):
        axes.set_ylabel(_beside(axes.get_ylabel(), text))
    for top, bottom, label in zip(grid[0], grid[-1], columns, strict=True):
        bottom.set_xlabel(plain(name).capitalize())
        if column_name == "shock" and "shock" not in str(label).casefold():
            label = f"{label} shock" if isinstance(label, str) else f"shock {label}"
        top.set_title(_beside(top.get_title(), *plain_labels([label])), fontsize="medium")
    grid[0, 0].figure.align_ylabels(grid[:, 0])
    return grid


def _beside(old: str, new: str) -> str:
    """A panel that holds two models, whose names for it differ, shows both names."""
    return new if not old else old if f" / {new} / " in f" / {old} / " else f"{old} / {new}"


def _draw(
    axes: Any, labels: Sequence[Any], ends: Floats, fill: bool, style: dict[str, Any]
) -> None:
    lower, upper = ends[0], ends[-1]
    is_curve = len(labels) > 1 and all(isinstance(label, Real) for label in labels)
    x = np.array(labels if is_curve else range(len(labels)), dtype=float)
    if not axes.has_data() and _is_near_zero(np.concatenate([lower, upper])):
        axes.axhline(0, color=GREY, linewidth=0.6, zorder=1.5)

    marks = style if is_curve else {**style, "linestyle": "", "marker": "_", "markersize": 12}
    for end, label in zip(ends, [style.get("label"), None], strict=False):
        axes.plot(x, end, **{**marks, "label": label})
    if not fill and not is_curve:
        whisker = {key: style[key] for key in ("color", "linewidth", "linestyle") if key in style}
        is_finite = np.isfinite(lower) & np.isfinite(upper)
        if whisker.get("linestyle") not in ("", " ", "none", "None"):
            axes.vlines(x[is_finite], lower[is_finite], upper[is_finite], **whisker)
    if fill:
        # An infinite end is shaded to the edge of the axes, and has no line.
        limits = axes.get_ylim()
        low, high = (np.where(np.isinf(e), np.clip(e, *sorted(limits)), e) for e in (lower, upper))
        shade = {"color": style["color"], "alpha": 0.2}
        if is_curve:
            axes.fill_between(x, low, high, linewidth=0, **shade)
        else:
            axes.vlines(x, low, high, linewidth=12, **shade)
        if np.isinf([lower, upper]).any():
            axes.set_ylim(limits)

    if is_curve:
        axes.set_xlim(x.min(), x.max())
        axes.locator_params(axis="x", integer=bool(np.all(x % 1 == 0)), steps=[1, 2, 4, 5, 10])
    else:
        names = plain_labels(labels)
        is_crowded = len(names) * max(map(len, names), default=0) > _LETTERS_ACROSS
        slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
        axes.set_xticks(x, names, **slant)
        axes.set_xlim(-0.5, len(x) - 0.5)
        if fill:
            _write_unreadable_ends(axes, lower, upper)


def _write_unreadable_ends(axes: Any, lower: Floats, upper: Floats) -> None:
    """Named entries share a scale but seldom a unit: an intercept can flatten every slope."""
    if len(lower) > _MOST_WRITTEN:
        return
    bottom, top = sorted(axes.get_ylim())
    for text in [text for text in axes.texts if text.get_gid() == "ends"]:
        text.remove()
    for i, (low, high) in enumerate(zip(lower.tolist(), upper.tolist(), strict=True)):
        if not (top - bottom) / 20 < high - low < np.inf:
            ends = f"{high:z.3g}" if low == high else f"{high:z.3g}\n{low:z.3g}"
            middle = (max(low, bottom) + min(high, top)) / 2
            style = {"textcoords": "offset points", "va": "center", "size": "small", "gid": "ends"}
            backing = {"facecolor": "white", "linewidth": 0, "pad": 0.5}
            axes.annotate(ends, (i, middle), (9, 0), bbox=backing, **style)


def _is_near_zero(ends: Floats) -> bool:
    """Tell whether a line at zero would leave the band at least half of the height."""
    ends = ends[np.isfinite(ends)]
    return ends.size == 0 or bool(ends.min() - np.ptp(ends) <= 0 <= ends.max() + np.ptp(ends))
