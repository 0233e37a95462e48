"""Several fits in one table."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from pyident._display.progress import reports_progress
from pyident._display.summary import Summary
from pyident._display.table import Cell, Table, label_text
from pyident._display.wording import listed, quoted, suggestion
from pyident._inputs.arguments import check_choice, check_probability, is_among, is_several
from pyident._results.estimates import Estimates
from pyident._results.tables import cells_of, legend, shown
from pyident.exceptions import InputError, InputTypeError

_HORIZONS = 6


@reports_progress
def compare(
    fits: Any,
    *,
    level: float | None = None,
    cover: Literal["set", "parameter"] = "set",
    parameter: Any = None,
    horizons: Any = None,
    variable: Any = None,
    shock: Any = None,
) -> Summary:
    """Return a table with a column for each fit.

    A cell has what the fit's ``to_frame(level=level)`` has: the estimate, the posterior median or
    the identified set, and below it the interval. So a fit that needs a bootstrap gets its default
    one. To choose another, pass the result of ``bootstrap()`` itself.

    Parameters
    ----------
    fits : dict, or list
        Fitted estimators, or results of ``bootstrap()`` or ``robust()``, by the column's name.
    level : float, optional
        One level serves all. By default it is the first fit's own, or 0.95.
    cover : {"set", "parameter"}
        For the estimators of bounds: whether an interval covers the identified set, or only the
        true value, as that of Imbens and Manski (2004) does. Other fits are not affected.
    parameter : name or list of names, optional
        The coefficients to show. A fit that lacks one has a blank there.
    horizons : list of int, optional
        For VARs. By default about six, from impact to the last that any fit has.
    variable, shock : name or list of names, optional
        For VARs. ``shock`` may be a dict with a shock for each fit, if their names differ.

    Examples
    --------
    >>> from pyident import IVRegressor
    >>> Z, e, v = np.split(np.random.default_rng(0).standard_normal((500, 5)), [3, 4], axis=1)
    >>> X = Z.sum(axis=1, keepdims=True) + e + v
    >>> fits = {m: IVRegressor(m).fit(X, (2 * X + e).ravel(), Z=Z) for m in ("2sls", "liml")}
    >>> table = compare(fits)
    >>> table.to_frame()[["2sls", "liml"]].iloc[0].round(1).tolist()
    [2.0, 2.0]
    """
    fits = _read_fits(fits)
    level = getattr(next(iter(fits.values())), "_level", 0.95) if level is None else level
    level = check_probability(level, "level")
    check_choice(cover, "cover", ("set", "parameter"))
    found = {name: _estimates_of(fit, level, cover) for name, fit in fits.items()}
    if len(kinds := {" by ".join(one.axes) for one in found.values()}) > 1:
        raise InputError(f"These fits cannot share a table: they are by {listed(sorted(kinds))}.")
    if isinstance(shock, Mapping):
        found, shock = _as_one_shock(found, shock), None
    chosen = {"parameter": parameter, "horizon": horizons, "variable": variable, "shock": shock}
    tables = _tables(found, _labels(list(found.values()), chosen))
    notes: dict[str, list[Hashable]] = {}
    for name, one in found.items():
        for note in (legend(one), *one.notes):
            notes.setdefault(note, []).append(name)
    lines = [
        note if len(names) == len(fits) else f"{listed(names)}: {note}"
        for note, names in notes.items()
    ]
    return Summary("Comparison of fits", (), tables, lines)


def _estimates_of(fit: Any, level: float, cover: str) -> Estimates:
    options = {"cover": cover} if getattr(fit, "_takes_cover", False) else {}
    found: Estimates = fit._estimates(level, **options)
    return found


def _read_fits(fits: Any) -> dict[Hashable, Any]:
    if isinstance(fits, list | tuple):
        fits = {f"({i})": fit for i, fit in enumerate(fits, start=1)}
    if not isinstance(fits, Mapping) or not fits:
        raise InputTypeError(
            'fits must be a dict of fits, such as {"2SLS": first, "LIML": second}.'
        )
    for name, fit in fits.items():
        if isinstance(fit, type) or not hasattr(fit, "_estimates"):
            raise InputTypeError(
                f"The fit {quoted(name)} is a {type(fit).__name__}. Pass a fitted estimator of "
                "pyident, or a result of its bootstrap() or robust()."
            )
    return dict(fits)


def _as_one_shock(
    found: dict[Hashable, Estimates], shocks: Mapping[Hashable, Any]
) -> dict[Hashable, Estimates]:
    if set(shocks) != set(found):
        raise InputError(f"shock must name one shock for each of {listed(map(quoted, found))}.")
    found = {name: one.select(shock=[shocks[name]]) for name, one in found.items()}
    label = " / ".join(dict.fromkeys(str(one.axes["shock"][0]) for one in found.values()))
    return {name: replace(one, axes={**one.axes, "shock": [label]}) for name, one in found.items()}


def _labels(found: Sequence[Estimates], chosen: dict[str, Any]) -> dict[str, list[Any]]:
    """Return the labels that were chosen on each axis, or else all that any fit has."""
    axes = {a: list(dict.fromkeys(x for one in found for x in one.axes[a])) for a in found[0].axes}
    if "slope" in axes:
        axes["slope"] = np.sort(np.array(axes["slope"])).tolist()
    if "horizon" in axes and chosen["horizon"] is None:
        chosen = chosen | {"horizon": shown(len(axes["horizon"]), _HORIZONS)}
    for name, keys in chosen.items():
        axis = next((a for a in ("coefficient", "coordinate", "feature") if a in axes), name)
        axis = axis if name == "parameter" else name
        if keys is None:
            continue
        if axis not in axes:
            raise InputError(f"These fits have no {name} to choose from.")
        keys = list(keys) if is_several(keys) and not is_among(keys, axes[axis]) else [keys]
        for key in keys or [None]:
            if not is_among(key, axes[axis]):
                raise InputError(
                    f"No fit has the {name} {quoted(key)}. {suggestion(key, axes[axis])}"
                )
        axes[axis] = keys
    return axes


def _tables(found: dict[Hashable, Estimates], axes: dict[str, list[Any]]) -> list[Table]:
    (first, rows), *others = axes.items() or [("", [""])]
    others.reverse()
    header, tables = [first if others else "", *found], []
    for at in np.ndindex(*(len(labels) for _, labels in others)):
        place = {axis: labels[i] for (axis, labels), i in zip(others, at, strict=True)}
        columns = [_column(one, rows, place) for one in found.values()]
        lines = [[x, *(column.get(x, "") for column in columns)] for x in rows]
        caption = ", ".join(f"{axis}: {label_text(x)}" for axis, x in place.items())
        if any(columns):
            tables.append(Table(caption, header, lines, stacks=True))
    names = dict.fromkeys(name for one in found.values() for name in one.facts)
    facts = [[name, *(one.facts.get(name, "") for one in found.values())] for name in names]
    if len({one.outcome for one in found.values()} - {None}) > 1:
        facts.insert(0, ["Outcome", *(one.outcome or "" for one in found.values())])
    if tables:
        tables[-1] = replace(tables[-1], rows=[*tables[-1].rows, *facts], n_footer=len(facts))
    return tables


def _column(one: Estimates, rows: list[Any], place: dict[str, Any]) -> dict[Any, Any]:
    (_, own), *others = [
        (a, {x: i for i, x in enumerate(labels)}) for a, labels in one.axes.items()
    ] or [("", {"": 0})]
    rows = [x for x in rows if x in own]
    if not rows or any(place[axis] not in positions for axis, positions in others):
        return {}
    rest = tuple(positions[place[axis]] for axis, positions in others)
    cells = dict(zip(rows, cells_of(one, [own[x] for x in rows], rest), strict=True))
    return cells | {x: _without_interval(cells[x]) for x in one.brief if x in cells}


def _without_interval(cell: Cell) -> Cell:
    return replace(cell, lines=cell.lines[:-1])
