"""Controls X, an outcome y and one treatment W, which may be named as a column of X."""

from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from pyident._display.wording import listed, quoted
from pyident._inputs.empty_rows import without_empty_rows
from pyident._inputs.features import FeatureLayout, check_has_columns, encode, read_x
from pyident._inputs.frames import FrameColumn, is_frame
from pyident._inputs.per_row import read_numbers, read_outcome
from pyident._inputs.regressors import Regressors, read_regressors
from pyident._inputs.sampling import PLAIN, Sampling, read_sampling
from pyident._inputs.table import HasRows, Table, check_same_rows, read_table
from pyident._typing import Booleans, Floats
from pyident.exceptions import InputError, InputTypeError

Levels: TypeAlias = tuple[Any, ...]  # of a categorical W: the control, and the treatment

_CONTROLS = {"control", "controls", "placebo", "untreated", "comparison", "none", "no", "false"}


@dataclass(frozen=True)
class Treated:
    layout: FeatureLayout
    features: Floats
    y: Floats
    w: Floats
    names: tuple[str, str]  # of y and W
    sampling: Sampling = PLAIN
    propensity: Floats | None = None  # the mean of W given X, if it is known
    levels: Levels | None = None


def find_treatment(X: Regressors, treatment: Any, W: Any) -> list[int]:
    """Return the treatment's position in X, if it is there."""
    named = X.find(treatment, "treatment")
    if W is not None and named:
        raise InputError("The treatment is given twice: as W, and as a column of X. Choose one.")
    if W is None and not named:
        raise InputError(
            "There is no treatment. Pass W, or name a column of X with treatment=. In a Pipeline "
            "or a search, W needs sklearn.set_config(enable_metadata_routing=True)."
        )
    return named


def read_treated(
    data: Any,
    y: Any,
    W: Any,
    treatment: Any,
    sample_weight: Any = None,
    groups: Any = None,
    propensity: Any = None,
    *,
    levels: Levels | None = None,
) -> Treated:
    """``data`` is X, and may be None for no controls. ``levels`` are those of W in fit."""
    constant = propensity if isinstance(propensity, Real) else None
    y, data, W, sample_weight, groups, propensity = without_empty_rows(
        y, data, W, sample_weight, groups, propensity if constant is None else None
    )
    outcome = read_outcome(y)
    X = read_x(np.empty((outcome.n_rows, 0)) if data is None else data)
    if treatment is not None:
        check_has_columns(X.n_rows, len(X.names))
    named = find_treatment(X, treatment, W)
    inputs: dict[str, HasRows] = {"X": X, "y": outcome}
    check_same_rows(inputs)
    if named:
        w, name, levels = _treatment_in_x(X, named, levels)
    else:
        inputs["W"] = table = _read_text(W) or read_table(W, "W", "W")
        check_same_rows(inputs)
        w, name, levels = _treatment_in_w(W, table, levels)
    layout = FeatureLayout.learn(X, named)
    features = layout.values(X)
    if not len(w):
        raise InputError("X and y have no rows: 0 sample(s).")
    for j in np.flatnonzero((features == w[:, None]).all(axis=0) & (len(w) > 30))[:1]:
        raise InputError(
            f"Column {quoted(X.names[layout.owners[j]])} of X is the treatment itself. Drop it, or "
            "name it with treatment= in place of W."
        )
    sampling = read_sampling(sample_weight, groups, inputs)
    known = _read_propensity(propensity if constant is None else [constant] * len(w), w, inputs)
    values = sampling.without_weightless(outcome.values)
    return Treated(layout, features, values, w, (outcome.name, name), sampling, known, levels)


def read_w(W: Any) -> Regressors:
    """Read W for `read_binary_treatment`. Text that spells numbers is those numbers."""
    if (text := _read_text(W)) is None:
        return read_regressors(W, "W", "w")
    with suppress(InputError, InputTypeError):
        return read_regressors(W, "W", "w")
    return Regressors("W", text.names, list(text.columns), text.n_rows, None, range(1))


def read_binary_treatment(given: Regressors, used: Any) -> tuple[Booleans, Levels | None]:
    """Tell which of the rows ``used`` are treated, and the two levels if they have names."""
    rule = "one column that is 1 or True for the treated and 0 or False for the others"
    if len(given.names) != 1:
        raise InputError(f"The treatment must be {rule}, but has {len(given.names):,} columns.")
    given.check_finite()
    column = given.source[given.positions[0]] if given.is_frame else None
    if column is None or column.levels is None:
        w = encode(given).values[0, used]
    else:
        column = FrameColumn(column.name, column.values[used], column.levels)
        column = column.without_unused_levels()
        if not set(column.levels or ()) <= {0, 1}:
            table = Table(given.argument, [column], len(column.values), None)
            w, levels = _two_levels(table, None)
            return w == 1, levels
        w = np.array(column.levels, float)[column.values.astype(int)]
    if not np.isin(w, (0, 1)).all():
        held = listed((f"{value:g}" for value in np.unique(w)), most=4)
        raise InputError(
            f"The treatment must be {rule}, or that has two categories, but it holds {held}. "
            "Recode it, and compare two arms at a time."
        )
    if w.all() or not w.any():
        raise InputError(f"The treatment has one class only, {w[0]:g}. Both groups are needed.")
    return np.asarray(w == 1), None


def _treatment_in_x(
    X: Regressors, named: list[int], levels: Levels | None
) -> tuple[Floats, str, Levels | None]:
    if len(named) > 1:
        raise InputError("treatment must name one column of X.")
    if X.is_frame and (column := X.source[named[0]]).levels is not None:
        w, levels = _two_levels(Table("X", [column], X.n_rows, X.row_labels), levels)
    else:
        w = encode(X.select(named)).values[0]
    return w, str(X.names[named[0]]), levels


def _treatment_in_w(
    W: Any, table: Table, levels: Levels | None
) -> tuple[Floats, str, Levels | None]:
    if len(table.columns) == 1 and table.columns[0].levels is not None:
        w, levels = _two_levels(table, levels)
        return w, str(table.names[0]) if is_frame(W) else "W", levels
    given = read_numbers(W, "W")
    return given.values, given.name, levels


def _read_text(W: Any) -> Table | None:
    """Read a list or an array of names as one column of categories."""
    is_flat = isinstance(W, list | tuple) or (isinstance(W, np.ndarray) and W.ndim == 1)
    if not (is_flat and len(W) and all(isinstance(cell, str) for cell in W)):
        return None
    levels, codes = np.unique(np.array(W, str), return_inverse=True)
    return Table("W", [FrameColumn("W", 1.0 * codes, tuple(levels.tolist()))], len(codes), None)


def _two_levels(table: Table, levels: Levels | None) -> tuple[Floats, Levels]:
    """The second level is the treatment, unless its name says that it is the control."""
    table.check_finite()
    column: FrameColumn = table.columns[0].without_unused_levels()
    own = column.levels or ()
    if levels is None:
        if len(own) != 2 or column.holds_dates:
            raise InputError(
                f"The treatment must hold numbers or two categories, but has {len(own):,}: "
                f"{listed(map(quoted, own), most=4)}. Compare two at a time."
            )
        first, second = (str(level).strip().lower() in _CONTROLS for level in own)
        levels = own[::-1] if second and not first else own
    for level in (level for level in own if level not in levels):
        raise InputError(f"The treatment has the category {quoted(level)}, which was not in fit.")
    return np.array([level == levels[1] for level in own], float)[column.values.astype(int)], levels


def _read_propensity(propensity: Any, w: Floats, inputs: dict[str, HasRows]) -> Floats | None:
    if propensity is None:
        return None
    given = read_numbers(propensity, "propensity")
    check_same_rows(inputs | {"propensity": given})
    for row in np.flatnonzero((given.values <= w.min()) | (given.values >= w.max()))[:1]:
        if is_binary(w) or not w.min() <= given.values[row] <= w.max():
            raise InputError(
                f"propensity is the mean of W given X, and must lie strictly between {w.min():g} "
                f"and {w.max():g}, but is {given.values[row]:g} in row {row}."
            )
    return np.array(given.values)


def is_binary(w: Floats) -> bool:
    return bool(((w == w.min()) | (w == w.max())).all())


def describe_levels(levels: Levels | None) -> list[tuple[str, str]]:
    return [("Treatment", f"{quoted(levels[1])} against {quoted(levels[0])}")] if levels else []


def check_varies(w: Floats) -> None:
    if np.ptp(w) <= 1e-13 * np.abs(w).max():
        raise InputError(f"W is constant, at {w[0]:g}, so it has no slope to estimate.")
