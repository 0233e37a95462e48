"""The p-value curves of the tests of one coefficient."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pyident._display.plotting import GREY, INK, line_style, plain, single_axes
from pyident._inputs.arguments import check_number
from pyident._typing import Floats
from pyident.exceptions import InputError
from pyident.iv._tests.inference import NAMES, Inference
from pyident.sets import IntervalSet

_LINES = {
    "ilr": (INK, "-"),
    "clr": ("#e69f00", "--"),
    "ar": ("#009e73", "-."),
    "wild": (INK, "-"),
    "jackknife_lm": (INK, "-"),
    "jackknife_ar": ("#56b4e9", "-."),
    "tf": ("#56b4e9", "-"),
    "lm": ("#cc79a7", "-"),
    "lr": ("#56b4e9", "--"),
    "wald": ("#d55e00", ":"),
}


def plot_pvalues(
    inference: Inference,
    ax: Any,
    methods: Any,
    level: float,
    parameter: Any,
    limits: Any,
    style: dict[str, Any],
) -> Any:
    position = inference.position(parameter)
    if methods is None:
        methods = [
            method for method in inference.methods(position) if method not in ("lr", "lm", "tf")
        ]
    methods = [methods] if isinstance(methods, str) else list(methods)
    regions = [inference.confidence_set(level, method, position) for method in ["wald", *methods]]
    ends, estimate = _finite_ends(regions), inference.coef[position]
    if limits is None:
        limits = _default_limits(regions, estimate)
    if np.shape(limits) != (2,) or not limits[0] < limits[1]:
        raise InputError(f"limits must be a pair (lower, upper), not {limits!r}.")
    lower, upper = (check_number(limit, "limits") for limit in limits)
    # Points inside each piece keep a narrow peak from falling between the others.
    pieces = [pair for region in regions for pair in region if np.isfinite(pair).all()]
    betas = np.concatenate([np.linspace(lower, upper, 241), *(np.linspace(*p, 15) for p in pieces)])
    betas = np.unique([beta for beta in [*betas, *ends, estimate] if lower <= beta <= upper])

    axes = single_axes(ax, (6.0, 3.8))
    for method in methods:
        pvalues = [inference.test(beta, method, position).pvalue for beta in betas]
        own = dict(zip(("color", "linestyle"), _LINES[method], strict=True), label=NAMES[method])
        axes.plot(betas, pvalues, **own | line_style(axes, {"color": own["color"]} | style, 1.5))
    axes.axhline(1 - level, color=GREY, linewidth=0.8)
    beside = {"xycoords": ("axes fraction", "data"), "textcoords": "offset points", "va": "center"}
    axes.annotate(f"{1 - level:.3g}", (1, 1 - level), (3, 0), size="small", **beside)
    axes.set(xlim=(lower, upper), ylim=(0, 1.02), ylabel="p-value")
    axes.set_xlabel(f"Coefficient on {plain(inference.names[position])}")
    axes.legend(frameon=False, fontsize="small", ncols=2, loc="lower left", bbox_to_anchor=(0, 1))
    return axes


def _finite_ends(regions: Sequence[IntervalSet]) -> Floats:
    return np.array([x for region in regions for pair in region for x in pair if np.isfinite(x)])


def _default_limits(regions: Sequence[IntervalSet], estimate: float) -> tuple[float, float]:
    """Wald's set is the first. A far-off end would squeeze everything else into a line."""
    wald, ends = regions[0], _finite_ends(regions)
    near = ends[np.abs(ends - estimate) <= 10 * wald.length]
    if all(region.is_bounded for region in regions):
        margin = 0.2 * np.ptp(near)
    else:
        # Wald's set then means nothing, and can dwarf the gaps in the others.
        robust = _finite_ends([region for region in regions if region != wald])
        if len(robust) > 1 and 0 < 10 * np.ptp(robust) < np.ptp(near):
            near = robust
        margin = 0.6 * np.ptp(near)
    return near.min() - margin, near.max() + margin
