"""The summary and the plots of a fitted `CalibratedABC`."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from pyident._display.plotting import GREY, INK, axes_grid, plain, plain_labels, single_axes
from pyident._display.summary import Summary
from pyident._display.table import Table, interval_format, intervals, number
from pyident._display.wording import counted, percent
from pyident._results.estimates import Estimates
from pyident._typing import Floats
from pyident.exceptions import InputError, InputTypeError
from pyident.likelihood_free._samplers.calibration import describe_failure
from pyident.likelihood_free._samplers.posterior import resample
from pyident.likelihood_free._samplers.settings import Settings
from pyident.likelihood_free._sets.target import Target
from pyident.sets import IntervalSet

_MOST_POINTS, _MOST_PANELS = 5000, 12
_MISSED = (
    "The sampler stopped before it reached the target tolerance, so the posterior is for the "
    "larger one. Raise n_simulations."
)


def describe_method(settings: Settings, n_summaries: int) -> str:
    parts = ["smc" if settings.is_sequential else "rejection", f"{settings.kernel} kernel"]
    if settings.regressor is not None:
        parts.append(f"{n_summaries} learned {'summary' if n_summaries == 1 else 'summaries'}")
    if settings.adjusts:
        parts.append("linear adjustment")
    return ", ".join(parts)


def summarise(
    model: Any, found: Estimates, method: str, asked: tuple[float | None, float | None]
) -> Summary:
    """``asked`` is the ``epsilon`` and the ``acceptance_rate`` with which the model was fitted."""
    path, (epsilon, rate) = model.calibration_path_, asked
    is_missed = method.startswith("smc") and epsilon is not None and model.epsilon_ > epsilon
    origin = f"missed the target of {epsilon:g}" if is_missed else _origin(model, epsilon, rate)
    if method.startswith("smc") and epsilon is None and model._accepted is not None:
        origin = "the smallest that the simulations allow"
    simulations = f"{model.n_simulations_:,}"
    if model.n_invalid_:
        simulations += f", of which {model.n_invalid_:,} were NaN or infinite and left out"
    facts = [
        ("Observed", ", ".join(f"{x:.6g}" for x in model.observed_)),
        ("Sampler", method),
        ("Simulations", simulations),
        ("Tolerance", f"{model.epsilon_:.4g} ({origin})"),
        ("Acceptance rate", percent(model.acceptance_rate_)),
        ("Draws", f"{len(model.draws_):,} (effective size {model.ess_:,.0f})"),
    ]
    assert found.value is not None
    assert found.std_error is not None
    rows = []
    for (name, region), mean, deviation in zip(
        found.sets.items(), found.value, found.std_error, strict=True
    ):
        spec = interval_format(mean, mean + deviation)
        ends = format(region, interval_format(*np.reshape(region.intervals, (-1, 2)).T))
        rows.append([name, number(mean, spec), number(deviation, spec), intervals(region, ends)])
    header = ["", "mean", "std. dev.", found.heading]
    note = (
        "Where the data only bound a parameter, its credible set is too narrow to be a confidence "
        "set, most of all at the ends of the identified set. confidence_set() holds its level."
    )
    if path is not None and not model.calibrated_:
        note = describe_failure(path)
    table = Table("Posterior", header, rows)
    notes = [_MISSED, note] if is_missed else [note]
    return Summary("Approximate Bayesian computation", facts, [table], notes)


def _origin(model: Any, epsilon: float | None, rate: float | None) -> str:
    if model.calibration_path_ is not None:
        return "calibrated" if model.calibrated_ else "not calibrated"
    if rate is not None:
        return f"set by acceptance_rate={rate:g}"
    # An older pickle's parameters may have been changed after its fit.
    return "given" if epsilon == model.epsilon_ else "origin not recorded"


def plot_marginal(
    ax: Any,
    target: Target,
    values: Floats,
    weights: Floats,
    found: IntervalSet,
    level: float,
    style: dict[str, Any],
) -> Any:
    ax, label = single_axes(ax), f"{percent(level)} credible set"
    color = style.setdefault("color", INK)
    if all(lower == upper for lower, upper in found):
        points, where = np.unique(values, return_inverse=True)
        masses, inside = np.bincount(where, weights), np.asarray(found.contains(points))
        ax.vlines(points[~inside], 0, masses[~inside], color=GREY, linewidth=2)
        ax.vlines(points[inside], 0, masses[inside], **{"linewidth": 4, "label": label} | style)
        ax.set_ylabel("posterior probability")
    else:
        ends = np.ravel(found.intervals)
        low, high = np.quantile(values, [0.001, 0.999], weights=weights, method="inverted_cdf")
        span = ends[-1] - ends[0]
        low, high = np.clip([low, high], ends[0] - span, ends[-1] + span)
        n_bins = int(np.clip(2 * len(values) ** (1 / 3), 10, 80))
        edges = np.linspace(min(low, ends[0]), max(high, ends[-1]), n_bins + 1)
        density = np.histogram(values, edges, weights=weights)[0] / np.diff(edges)
        ax.stairs(density, edges, **{"label": "posterior"} | style)
        fine = np.union1d(edges, ends)
        middles = (fine[1:] + fine[:-1]) / 2
        heights = density[np.clip(np.searchsorted(edges, middles) - 1, 0, n_bins - 1)]
        ax.stairs(
            heights * found.contains(middles), fine, fill=True, color=color, alpha=0.25, label=label
        )
        ax.set_ylabel("posterior density")
    ax.set_xlabel(plain(target.name))
    ax.set_ylim(0, 1.25 * ax.get_ylim()[1])
    ax.legend(frameon=False, loc="upper right", ncols=2)
    return ax


def plot_pair(
    ax: Any, x: Target, y: Target, draws: Floats, weights: Floats, style: dict[str, Any]
) -> Any:
    ax = single_axes(ax, (4.2, 4.0))
    count = min(len(draws), _MOST_POINTS)
    # Opacity cannot show weights that differ a hundredfold.
    draws = draws[resample(weights, count, 0)] if np.ptp(weights) else draws[:count]
    ax.scatter(x(draws), y(draws), **{"s": 6, "color": INK, "alpha": 0.4, "linewidth": 0} | style)
    ax.set(xlabel=plain(x.name), ylabel=plain(y.name))
    return ax


def read_panels(parameters: Any, names: Sequence[Hashable]) -> list[Any]:
    if parameters is not None and not isinstance(parameters, list | tuple):
        raise InputTypeError(
            f"parameters must be a list of names, positions or functions, not {parameters!r}."
        )
    chosen = list(names if parameters is None else parameters)
    if not 1 <= len(chosen) <= _MOST_PANELS:
        raise InputError(
            f"plot_pairs cannot show {counted(len(chosen), 'parameter')}. Choose from 1 to "
            f"{_MOST_PANELS} with parameters=."
        )
    return chosen


def plot_pairs(
    ax: Any,
    targets: Sequence[Target],
    sets: Sequence[IntervalSet],
    draws: Floats,
    weights: Floats,
    level: float,
    style: dict[str, Any],
) -> Any:
    size, side = len(targets), max(1.6 * len(targets) + 0.6, 4.6)
    grid = axes_grid(ax, (size, size), (side, side), sharex="col")
    labels = plain_labels([target.name for target in targets])
    shared = {"color": style.get("color", INK)}
    for (i, j), panel in np.ndenumerate(grid):
        if j > i:
            panel.set_axis_off()
            continue
        if j < i:
            plot_pair(
                panel, targets[j], targets[i], draws, weights, {"s": 4, "alpha": 0.25} | style
            )
        else:
            plot_marginal(panel, targets[i], targets[i](draws), weights, sets[i], level, {**shared})
            panel.get_legend().remove()
            panel.set_yticks([])
            panel.spines["left"].set_visible(False)
        panel.set(xlabel=labels[j] if i == size - 1 else "", ylabel=labels[i] if j == 0 < i else "")
        panel.tick_params(labelbottom=i == size - 1, labelleft=j == 0)
    keys = grid[0, 0].get_legend_handles_labels()
    grid[0, -1].legend(*keys, frameon=False, loc="upper right").set_in_layout(False)
    return grid
