"""Bounds in words and tables."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from pyident._display.table import Cell, Table, interval_format, intervals, number
from pyident._display.wording import listed, percent, quoted
from pyident._inputs.arguments import check_choice
from pyident._inputs.treatment import Levels, describe_levels
from pyident._typing import Floats
from pyident.bounds._identified_set.problem import Problem
from pyident.bounds._inference.draws import INFINITE_DRAWS, Draws
from pyident.exceptions import InputError
from pyident.sets import Band


def to_band(support: Floats, axes: Mapping[str, Sequence[Hashable]]) -> Band:
    shape = tuple(map(len, axes.values()))
    return Band(0.0 - support[:, 0].reshape(shape), 0.0 + support[:, 1].reshape(shape), axes)


def interval_kind(cover: str, uniform: bool) -> str:
    """Name the interval, for a legend."""
    if check_choice(cover, "cover", ("set", "parameter")) == "set":
        return "confidence interval for the set"
    if uniform:
        raise InputError(
            'A uniform band covers the sets. For cover="parameter", pass uniform=False.'
        )
    return "Imbens-Manski confidence interval for the parameter"


def size_facts(n_rows: int, n_units: int) -> dict[str, Cell]:
    """For the foot of a table."""
    clusters = {"Clusters": number(n_units, ",")} if n_units < n_rows else {}
    return {"Observations": number(n_rows, ","), **clusters}


def describe_rows(n_rows: int, n_units: int) -> str:
    return f"{n_rows:,} in {n_units:,} clusters" if n_units < n_rows else f"{n_rows:,}"


def crossed_shares(problem: Problem) -> Floats:
    """Return the share of the rows at which some bounds cross, by ``at`` in increasing order."""
    crossed = [
        lower[0] - upper[0] > 1e3 * problem.rounding.max() for lower, upper in problem.tightest
    ]
    return np.asarray(np.any(crossed, axis=0) @ problem.model.point_weights).clip(max=1)


def cautions(problem: Problem) -> list[str]:
    """Say why the result is weaker than a user would expect."""
    found, at = problem.model.cautions(problem.fits), np.array(problem.settings.at)
    places = {
        side: _open_ends(problem, side) or _where(problem, at, shares)
        for side, end in zip(("lower", "upper"), problem.bounds, strict=True)
        if (shares := np.isinf(end[0]) @ problem.sample.cell_weights).any()
    }
    infinite = [f"the {side} bound is infinite {place}" for side, place in places.items()]
    if len(places) == 2 and places["lower"] == places["upper"]:
        infinite = [f"each bound is infinite {places['lower']}"]
    if infinite:
        found.append(
            f"The set is unbounded: {' and '.join(infinite)}. {problem.model.why_infinite()}"
        )
    if (shares := crossed_shares(problem)).any():
        found.append(
            f"The bounds cross {_where(problem, np.sort(at), shares)}. Unless that is sampling "
            f"error, the data refute {problem.model.crossing_cause}. To tell which, call "
            "bootstrap().test_assumptions(). Where they cross, both were set halfway."
        )
    return found


def _open_ends(problem: Problem, side: str) -> str:
    """One open end makes a mean infinite at every row with its X, so count the ends themselves."""
    sample, settings = problem.sample, problem.settings
    if settings.model != "outcome" or settings.functional != "mean":
        return ""
    is_open = np.isinf(sample.lower if side == "lower" else sample.upper)[sample.records]
    share = percent(float(f"{is_open.mean():.2g}"))
    return f"in {is_open.sum():,} of the {len(is_open):,} rows of y ({share})" * bool(is_open.any())


def _where(problem: Problem, at: Floats, shares: Floats) -> str:
    rows = f"{percent(min(round(shares.max(), 12), 1))} of the rows"
    if not problem.settings.has_axis:
        return f"for {rows}"
    values = listed((f"{value:g}" for value in at[shares > 0]), most=5)
    return f"for up to {rows} at {problem.settings.axis_name} {values}"


def facts(problem: Problem, outcome: str, levels: Levels | None = None) -> list[tuple[str, str]]:
    sample, settings = problem.sample, problem.settings
    at = "" if settings.has_axis else f"{settings.at[0]:g}"
    chance = f"P({outcome} ≤ {at or 'threshold'})"
    function = {
        "mean": f"mean of {outcome}",
        "quantile": f"{at} quantile of {outcome}".strip(),
        "distribution": chance
        if settings.scale == "probability"
        else f"{settings.link} index of {chance}",
    }[settings.functional]
    rows = describe_rows(len(sample.weights), sample.n_units)
    if not sample.observed.all():
        role = "treated" if settings.model == "treatment" else "observed"
        rows += f", {percent(sample.record_weights[sample.observed].sum())} {role}"
    has_range = np.isfinite([settings.floor, settings.ceiling]).any()
    is_one_effect = settings.model == "treatment" and list(sample.names) == ["intercept"]
    among = ", among the treated" * settings.is_on_treated
    lines = {
        "Function": {"treatment": f"effect on the {function}{among}", "regressors": ""}.get(
            settings.model, function
        ),
        **dict(describe_levels(levels)),
        "Intercept": "the effect itself, as there are no regressors" if is_one_effect else "",
        "Observations": rows,
        "Range of y": f"{settings.floor:g} to {settings.ceiling:g}" if has_range else "",
        "Assumptions": ", ".join(_assumptions(problem)),
        "Basis": f"{len(sample.basis)} terms" if sample.has_basis else sample.choice,
        "Dropped": listed(sample.dropped),
    }
    return [(name, line) for name, line in lines.items() if line]


def _assumptions(problem: Problem) -> list[str]:
    sample, settings, options = problem.sample, problem.settings, problem.settings.options
    assumed = [
        f"monotone {'increase' if options[key] else 'decrease'}"
        for key in options
        if key == "increasing"
    ]
    if options.get("dominance"):
        assumed.append("stochastic dominance")
    assumed += [f"quantile restriction {pair}" for pair in options.get("restrictions", ())]
    if assumed and "positive" in options:
        assumed[-1] += f" ({'positive' if options['positive'] else 'negative'} selection)"
    if settings.response:
        assumed.append(
            f"monotone response ({'increasing' if settings.response > 0 else 'decreasing'})"
        )
    if sample.ranks is not None:
        assumed.append(f"monotone instrument with {sample.ranks.max() + 1} values")
    if sample.level_names and (sample.ranks is None or sample.ranks.max() + 1 < len(sample.ranks)):
        assumed.append(
            "exclusion restriction"
            + f" with {len(sample.level_names)} values" * (sample.ranks is None)
        )
    return assumed


def inference_table(
    caption: str, heading: str, labels: Sequence[Hashable], draws: Draws, level: float, part: Any
) -> Table:
    """``part`` indexes ``at`` and the directions, and leaves one of them for the rows."""
    arrays = draws.estimate, *(draws.limits(level, c, quietly=True) for c in ("set", "parameter"))
    ends = [np.moveaxis(array, 1, 2)[part] * [-1, 1] for array in arrays]
    rows = []
    for label, *pairs in zip(labels, *ends, strict=True):
        spec = interval_format(*np.transpose(pairs))
        rows.append([label, *(intervals([(a, b)], f"[{a:{spec}}, {b:{spec}}]") for a, b in pairs)])
    share = percent(level)
    return Table(
        caption, [heading, "bounds", f"{share} for the set", f"{share} for the parameter"], rows
    )


def inference_notes(draws: Draws, names: Sequence[Hashable], level: float) -> list[str]:
    notes, widest = [], draws.widening.max(axis=(0, 1))
    if np.any(np.isinf(draws.limits(level, quietly=True)) & np.isfinite(draws.estimate)):
        notes.append(INFINITE_DRAWS.format("Confidence limits are infinite there"))
    if moved := [
        f"{quoted(name)} by up to {x:.3g}" for name, x in zip(names, widest, strict=True) if x
    ]:
        notes.append(
            "Discrete regressors were jittered to keep the bootstrap valid. That moves the ends of "
            f"the confidence intervals outwards: {listed(moved)}."
        )
    return notes
