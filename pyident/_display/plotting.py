"""What all plots share."""

import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyident._display.optional import import_extra
from pyident._display.wording import shortened
from pyident.exceptions import InputError

INK = "#1f4e79"
GREY = "#555555"
# These stay apart for readers who are colour-blind, and the dashes do in black and white.
_COLORS = INK, "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
_DASHES = "-", "--", "-.", ":"
# The letters in a line beside a whole plot, and in one beside a panel, a tick or a legend's key.
_LONG_LINE, _SHORT_LINE = 44, 24


def axes_grid(
    ax: Any, shape: tuple[int, int], figsize: tuple[float, float], **options: Any
) -> NDArray[Any]:
    """Return the caller's axes as a grid of ``shape``, or those of a new figure."""
    if ax is not None:
        grid = np.asarray(ax, dtype=object)
        if grid.size != shape[0] * shape[1]:
            raise InputError(
                f"This plot needs {shape[0]} by {shape[1]} axes, but ax holds {grid.size}."
            )
        return grid.reshape(shape)
    pyplot = import_extra("matplotlib.pyplot")
    _, grid = pyplot.subplots(
        *shape, figsize=figsize, squeeze=False, layout="constrained", **options
    )
    for axes in grid.flat:
        axes.spines[["top", "right"]].set_visible(False)
    return np.asarray(grid)


def single_axes(
    ax: Any, figsize: tuple[float, float] = (5.0, 3.5), *, has_dates: bool = False
) -> Any:
    axes = axes_grid(ax, (1, 1), figsize)[0, 0]
    if ax is None and not has_dates:
        axes.locator_params(axis="x", nbins=7)  # by default, labels such as 0.0125 touch
    return axes


def line_style(axes: Any, style: dict[str, Any], linewidth: float = 1.2) -> dict[str, Any]:
    """Complete the caller's style with the first colour that the axes do not yet have."""
    lines = import_extra("matplotlib.lines")
    given = import_extra("matplotlib.cbook").normalize_kwargs(style, lines.Line2D)
    if given.get("color") is not None:
        return {"linewidth": linewidth, **given}
    used = {str(line.get_color()) for panel in np.ravel(axes) for line in panel.lines}
    i = next((i for i, color in enumerate(_COLORS) if color not in used), 0)
    return {"linewidth": linewidth, "linestyle": _DASHES[i % 4], **given, "color": _COLORS[i]}


def plain(label: object) -> str:
    return plain_labels([label], _LONG_LINE)[0]


def plain_labels(labels: Iterable[object], line: int = _SHORT_LINE) -> list[str]:
    """Wrap long names, and keep matplotlib from reading dollar signs as mathematics.

    A legend leaves out a label that starts with an underscore.
    """
    texts = (textwrap.fill(x, line) if len(x) > line else x for x in shortened(labels, line + 32))
    return ["\N{ZERO WIDTH SPACE}" * t.startswith("_") + t.replace("$", r"\$") for t in texts]
