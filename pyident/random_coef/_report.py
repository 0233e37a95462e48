"""The summary and the plot of a fitted density."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pyident._display.plotting import GREY, plain, single_axes
from pyident._display.summary import Summary
from pyident._display.table import Cell, Table, number, number_format
from pyident._display.wording import counted, percent
from pyident._inputs.arguments import check_probability
from pyident._inputs.treatment import describe_levels
from pyident._typing import Floats
from pyident.exceptions import InputError
from pyident.forest._overlap import overlap_notes
from pyident.random_coef._bands import band_function
from pyident.random_coef._curves import Curves
from pyident.random_coef._fit import Fit, tail_note
from pyident.random_coef._local import Local


def summarise(model: Any, fit: Fit) -> Summary:
    names = model._layout.names
    means = fit.demeaned.means.line(None).slope * fit.demeaned.slope_unit
    spreads = fit.demeaned.spreads.at(None).slope * fit.demeaned.slope_unit
    sampling = fit.demeaned.means.sampling
    squares = np.column_stack([(means - sampling.mean(means)) ** 2, spreads**2])
    sizes = [float(sampling.mean(means)), *np.sqrt(sampling.mean(squares))]
    mean, between, within = (format(size, number_format(sizes)) for size in sizes)
    method = "local" if isinstance(fit.shape, Local) else "crossfit"
    facts = [
        ("Observations", f"{len(means):,}"),
        *sampling.facts(),
        *describe_levels(model._levels),
        ("Sieve", f"n_basis={fit.sieve.sizes}, sigma_t={fit.sieve.sigma_t:g}, {method}"),
        ("Mean slope", mean),
        ("Standard deviation", f"{between} between values of X, and {within} given X"),
    ]
    order = sorted(model._layout.positions, key=lambda j: -model.mean_importances_[j])[:10]
    shapes = model.shape_importances_
    rows = [
        [
            names[j],
            _share(model.mean_importances_[j]),
            "" if shapes is None else _share(shapes[j]),
        ]
        for j in order
    ]
    tables = [Table("Importance", ["control", "for the mean", "for the shape"], rows)]
    title = "Density of the slope of {} on {}".format(*model._names)
    notes = [*model._cautions, *overlap_notes(model._overlap), *tail_note(fit)]
    if rows and not model.mean_importances_.any():
        notes.append("No control was found to move the mean slope.")
    return Summary(title, facts, tables if rows else [], notes)


def _share(value: float) -> Cell:
    return number(value, "", percent(value))


def slope_grid(curves: Curves) -> Floats:
    """Return about twenty round slopes that span the first curve."""
    reach = 3 * curves.units[0]
    steps = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(reach / 12))
    step = steps[steps >= reach / 12][0]
    first, last = np.round((curves.means[0] + np.array([-reach, reach])) / step)
    return np.array([float(f"{i * step:.15g}") for i in np.arange(first, last + 1)])


def plot_densities(
    model: Any,
    fit: Fit,
    ax: Any,
    points: Floats | None,
    level: float | None,
    labels: Sequence[Any] | None,
    proper: bool,
    style: dict[str, Any],
) -> Any:
    """Without points, draw the marginal density."""
    curves, axes = fit.curves(points), single_axes(ax)
    low, high = curves.means - 5 * curves.units, curves.means + 5 * curves.units
    b = np.linspace(np.quantile(low, 0.02), np.quantile(high, 0.98), 241)
    axes.axhline(0, color=GREY, linewidth=0.6)
    if points is None:
        axes.plot(
            b, model.marginal_slope_density(b, proper=proper), **{"label": "everyone"} | style
        )
    else:
        names = [f"row {i}" for i in range(len(points))] if labels is None else list(labels)
        if len(names) != len(points):
            raise InputError(f"There are {len(names)} labels for {counted(len(points), 'row')}.")
        band = None if level is None else band_function(fit, model.band)
        for point, values, name in zip(points, curves.density(b, proper), names, strict=True):
            (line,) = axes.plot(b, values, **{"label": plain(name)} | style)
            if band is not None:
                ends = band(b, point[None], check_probability(level, "level"))
                shown = np.maximum(ends, 0 if proper else -np.inf)
                axes.fill_between(b, *shown, color=line.get_color(), alpha=0.18, linewidth=0)
    axes.set(
        xlabel="Slope of {} on {}".format(*map(plain, model._names)),
        ylabel="Density",
        xlim=b[[0, -1]],
    )
    if len(axes.get_legend_handles_labels()[1]) > 1:
        axes.legend(frameon=False)
    return axes
