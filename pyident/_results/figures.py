"""A band as a figure."""

from collections.abc import Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from pyident._display.plotting import GREY, INK, axes_grid, plain, plain_labels, single_axes
from pyident._typing import Floats
from pyident.exceptions import InputError

if TYPE_CHECKING:
    from pyident.sets._band import Band

_LETTERS_ACROSS = 50
_MOST_WRITTEN = 8


def plot_band(band: "Band", ax: Any, fill: bool, style: dict[str, Any]) -> Any:
    if not 1 <= band.lower.ndim <= 3:
        raise InputError(
            f"A plot needs a band with one to three axes, and this has {band.lower.ndim}. "
            "Choose a part of it with sel()."
        )
    style = {"color": INK, "linewidth": 1.2, **style}
    (name, along), *others = band.axes.items()
    if not others:
        axes = single_axes(ax)
        _draw(axes, along, band.lower, band.upper, fill, style)
        axes.set_xlabel(plain(name).capitalize())
        return axes

    rows = others[0][1]
    column_name, columns = others[1] if others[1:] else ("", ("",))
    shape = len(rows), len(columns)
    figsize = max(4.6, 0.4 + 2.5 * shape[1]), 0.7 + 1.6 * shape[0]
    grid = axes_grid(ax, shape, figsize, sharex=True, sharey="row")
    lower, upper = (ends.reshape(len(along), *shape) for ends in (band.lower, band.upper))
    for (i, j), axes in np.ndenumerate(grid):
        _draw(axes, along, lower[:, i, j], upper[:, i, j], fill, style)
    for axes, text in zip(grid[:, 0], plain_labels(rows), strict=True):
        axes.set_ylabel(text)
    for top, bottom, label in zip(grid[0], grid[-1], columns, strict=True):
        bottom.set_xlabel(plain(name).capitalize())
        if column_name == "shock" and "shock" not in str(label).casefold():
            label = f"{label} shock" if isinstance(label, str) else f"shock {label}"
        top.set_title(*plain_labels([label]), fontsize="medium")
    grid[0, 0].figure.align_ylabels(grid[:, 0])
    return grid


def _draw(
    axes: Any,
    labels: Sequence[Any],
    lower: Floats,
    upper: Floats,
    fill: bool,
    style: dict[str, Any],
) -> None:
    is_curve = len(labels) > 1 and all(isinstance(label, Real) for label in labels)
    x = np.array(labels if is_curve else range(len(labels)), dtype=float)
    if not axes.has_data() and _is_near_zero(np.concatenate([lower, upper])):
        axes.axhline(0, color=GREY, linewidth=0.6, zorder=1.5)

    line_style = style if is_curve else {**style, "linestyle": "", "marker": "_", "markersize": 12}
    axes.plot(x, lower, **line_style)
    axes.plot(x, upper, **{**line_style, "label": None})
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
