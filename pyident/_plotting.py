"""What all plots share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyident._optional import import_extra
from pyident.exceptions import InputError

INK = "#1f4e79"
GREY = "#555555"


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


def single_axes(ax: Any, figsize: tuple[float, float] = (5.0, 3.5)) -> Any:
    axes = axes_grid(ax, (1, 1), figsize)[0, 0]
    if ax is None:
        axes.locator_params(axis="x", nbins=7)  # by default, labels such as 0.0125 touch
    return axes


def plain(label: object) -> str:
    """Keep matplotlib from reading dollar signs as mathematics, and from hiding a name.

    A legend leaves out a label that starts with an underscore.
    """
    text = str(label).replace("$", r"\$")
    return f"\N{ZERO WIDTH SPACE}{text}" if text.startswith("_") else text
