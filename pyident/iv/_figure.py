"""The p-value curves of the tests of one coefficient."""

from typing import Any

import numpy as np

from pyident._display.plotting import GREY, INK, line_style, plain, single_axes
from pyident._inputs.arguments import check_number
from pyident.exceptions import InputError
from pyident.iv._tests.inference import NAMES, Inference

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
    ends = np.array([end for region in regions for pair in region for end in pair])
    ends, estimate = ends[np.isfinite(ends)], inference.coef[position]
    if limits is None:
        # A far-off end would squeeze everything else into a line.
        near = ends[np.abs(ends - estimate) <= 10 * regions[0].length]
        margin = np.ptp(near) * (0.2 if all(region.is_bounded for region in regions) else 0.6)
        limits = near.min() - margin, near.max() + margin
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
