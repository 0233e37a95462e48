"""The arguments of fit, checked and lined up row by row."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyident import _core
from pyident._config import kernel
from pyident._display.wording import counted, listed, quoted
from pyident._inputs.arguments import check_number
from pyident._inputs.empty_rows import without_empty_rows
from pyident._inputs.features import Columns, encode, read_x
from pyident._inputs.intervals import Intervals, read_intervals
from pyident._inputs.regressors import Regressors, read_regressors
from pyident._inputs.treatment import Levels, find_treatment, read_binary_treatment, read_w
from pyident._typing import Booleans, Floats, Integers
from pyident.bounds._data.columns import (
    Bracket,
    Layout,
    interval_columns,
    learn_layout,
    split_intervals,
)
from pyident.bounds._data.settings import Settings
from pyident.bounds._data.survey import Survey
from pyident.exceptions import DataWarning, InputError, _warn

_MOST_LEVELS = 50


@dataclass(frozen=True)
class Roles:
    """The columns of X that are not plain regressors, as the user named them."""

    exclusion: Any = None
    treatment: Any = None
    interval: Any = None
    position: float = 0.5
    monotone_instrument: Any = None


@dataclass(frozen=True)
class Rows:
    """The observations with positive weight. Unknown ends are at the floor and the ceiling."""

    layout: Layout
    outcome_name: str
    covariates: Columns
    instruments: Columns | None
    ends: Floats
    lower: Floats
    upper: Floats
    levels: Integers
    level_names: list[str]
    observed: Booleans
    weights: Floats
    units: Integers
    ranks: Integers | None  # of each level, by a monotone instrument
    first_copies: Integers | slice  # of the rows that frequency weights repeat
    treatment_levels: Levels | None = None


def read_rows(given: dict[str, Any], roles: Roles, settings: Settings) -> Rows:
    """``given`` holds X, y, and whichever of Z, W, the weights and groups were passed."""
    # An outcome that is empty is an observation, unless something else in its row is empty too.
    if any(data is not None for name, data in given.items() if name != "y"):
        given = dict(zip(given, without_empty_rows(*given.values()), strict=True))
    y = read_intervals(given["y"])
    data = np.empty((y.n_rows, 0)) if given["X"] is None else given["X"]
    X, bracket = (
        _read_bracket(data, roles) if settings.model == "covariate" else (read_x(data), None)
    )
    Z = None if given.get("Z") is None else read_regressors(given["Z"], "Z", "z")
    W = None if given.get("W") is None else read_w(given["W"])
    survey = Survey.read(given, {"X": X, "y": y, "Z": Z, "W": W})

    excluded, treatment, ordered = _find_roles(X, W, roles, settings)
    layout = learn_layout(X, data, [*excluded, *ordered, *treatment, *(bracket or ())[:2]], bracket)
    used, weights = survey.observations(len(X.names))
    observed = (np.isfinite(y.lower) | np.isfinite(y.upper))[used]
    if not observed.any():
        raise InputError("Every value of y is missing (NaN).")
    arms = None
    if settings.model == "treatment":
        observed, arms = read_binary_treatment(W or X.select(treatment), used)
    lower, upper = _clip(y, settings, used)
    order = _read_order(X.select(ordered), used) if ordered else None
    levels, level_names = _read_levels(X.select([*excluded, *ordered]), used, bool(ordered))
    return Rows(
        layout,
        y.name,
        layout.covariates(X).take(used),
        None if Z is None else encode(Z.select(Z.data_positions)).take(used),
        layout.ends(X)[:, used],
        lower,
        upper,
        levels,
        level_names,
        observed,
        weights,
        survey.units(used),
        None if order is None else order[np.unique(levels, return_index=True)[1]],
        np.flatnonzero(np.diff(np.r_[-1, used])) if survey.has_frequencies else slice(None),
        arms,
    )


def _find_roles(
    X: Regressors, W: Regressors | None, roles: Roles, settings: Settings
) -> tuple[list[int], list[int], list[int]]:
    """Return the positions of the excluded variables, the treatment and the monotone instrument."""
    excluded = X.find(roles.exclusion, "exclusion")
    treatment = find_treatment(X, roles.treatment, W) if settings.model == "treatment" else []
    ordered = X.find(roles.monotone_instrument, "monotone_instrument")
    if set(ordered) & {*excluded, *treatment}:
        raise InputError(
            "monotone_instrument names the treatment or an excluded variable. A column has one "
            'role. To assume that the treatment is one, use assume="monotone_selection".'
        )
    return excluded, treatment, ordered


def _clip(y: Intervals, settings: Settings, used: Any) -> tuple[Floats, Floats]:
    lower, upper, floor, ceiling = y.lower[used], y.upper[used], settings.floor, settings.ceiling
    if n_outside := np.count_nonzero((upper < floor) | (lower > ceiling)):
        _warn(
            f"y lies wholly outside y_range=({floor:g}, {ceiling:g}) in {n_outside:,} of "
            f"{counted(len(lower), 'row')}, and was moved to its nearer end. Check that the two "
            "are in the same units.",
            DataWarning,
        )
    return np.clip(lower, floor, ceiling), np.clip(upper, floor, ceiling)


def _read_order(instrument: Regressors, used: Any) -> Integers:
    """Return each row's rank among the values of a monotone instrument."""
    if len(instrument.names) > 1 or instrument.learn_encoding(intercept=True, keep_unused=True):
        raise InputError(
            "monotone_instrument must name one column of X that holds numbers, since its order "
            "matters. Give categories as numbers that rise with the potential outcomes."
        )
    return np.unique(encode(instrument).values[0, used], return_inverse=True)[1]


def _read_levels(excluded: Regressors, used: Any, is_monotone: bool) -> tuple[Integers, list[str]]:
    values = encode(excluded).values[:, used]
    if not excluded.names:
        return np.zeros(values.shape[1], dtype=np.int64), []
    levels, firsts = kernel(_core.distinct_rows)(values)
    names = listed(map(quoted, excluded.names))
    if not 2 <= len(firsts) <= _MOST_LEVELS:
        what = "monotone instrument" if is_monotone else "exclusion restriction"
        raise InputError(
            f"The {what} needs {names} to take 2 to {_MOST_LEVELS} values, and it "
            f"takes {len(firsts):,}.{' Cut it into a few groups.' if len(firsts) > 1 else ''}"
        )
    rows = np.arange(excluded.n_rows)[used][firsts]
    return levels, [excluded.describe(int(row)) for row in rows]


def _read_bracket(data: Any, roles: Roles) -> tuple[Regressors, Bracket]:
    position = check_number(roles.position, "position", minimum=0)
    if position > 1:
        raise InputError(f"position must be at most 1, but is {position}.")
    keys, intervals = roles.interval, interval_columns(data, roles.interval)
    if keys is None and len(intervals) > 1:
        raise InputError(
            f"X has the intervals {listed(map(quoted, intervals))}. Choose one with interval=."
        )
    for name in intervals:
        if keys is None or (not isinstance(keys, list | np.ndarray) and keys == name):
            X = read_x(split_intervals(data, name))
            first = X.names.index(f"{name}.left")
            return X, (first, first + 1, name, position)
    X = read_x(data)
    ends = X.find(slice(2) if keys is None else keys, "interval")
    if len(ends) == 1 and np.shape(keys) == (2,):
        ends *= 2  # one column twice is a regressor known exactly
    if len(ends) != 2:
        raise InputError(
            "interval must name two columns of X, the lower and upper ends of the regressor, or "
            f"one of pandas intervals. It names {len(ends)} feature(s)."
        )
    return X, (ends[0], ends[1], f"[{X.names[ends[0]]}, {X.names[ends[1]]}]", position)
