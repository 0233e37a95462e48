"""The arguments of fit and predict, sorted into controls, instruments and endogenous regressors."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyident._display.wording import listed, quoted
from pyident._guards.limits import COLUMNS
from pyident._guards.memory import check_memory
from pyident._inputs.features import check_has_columns, match_columns
from pyident._inputs.labels import Labels
from pyident._inputs.regressors import Encoding, Part, Regressors
from pyident._persistence.stored import StoredPart
from pyident._statistics.covariance import Dependence
from pyident._typing import ProgressMode
from pyident.exceptions import InputError
from pyident.iv._estimation.blocked_matrix import BlockedMatrix
from pyident.iv._estimation.fixed_effects import Absorbed
from pyident.iv._estimation.jackknife import Jackknife
from pyident.iv._estimation.rows import Rows

ROLES = ("controls", "instruments", "endogenous")
# About as many as a fit holds at once, each with a row and a column for every column of the data.
_SQUARE_MATRICES = 8


@dataclass(frozen=True)
class Layout(StoredPart):
    """What the first fit learned about the columns."""

    inputs: dict[str, tuple[list[Hashable], bool]]  # each argument's columns, and if it named them
    # For each role, the arguments that supply it, with the positions and encoding of its columns.
    sources: dict[str, list[tuple[str, list[int], Encoding]]]


@dataclass(frozen=True)
class Sample:
    """The design holds the ones, the roles in order, and the outcome.

    Its first ``n_dummies`` controls stand for fixed effects. If it has only stand-ins for the
    instruments, ``n_instruments`` is their rank and ``all_instruments`` their names.
    """

    design: BlockedMatrix
    layout: Layout
    names: dict[str, list[Hashable]]
    outcome_name: str
    dependence: Dependence
    inputs: dict[str, Regressors]
    effects: Sequence[Labels] = ()
    n_dummies: int = 0
    absorbed: Absorbed | None = None
    jackknife: Jackknife | None = None
    n_instruments: int | None = None
    all_instruments: Sequence[Hashable] = ()

    def check_values(self) -> None:
        for regressors in self.inputs.values():
            regressors.check_values()

    def parts(self, role: str) -> list[Part]:
        edges = np.cumsum([1, *(len(self.names[x]) for x in ROLES), 1])
        return self.design.parts_between(*edges[[*ROLES, "outcome"].index(role) :][:2])


def learn_layout(
    rows: Rows, instruments: Any, controls: Any, intercept: bool, streaming: bool
) -> Layout:
    inputs = rows.inputs
    X = inputs["X"]
    check_has_columns(X.n_rows, len(X.names))
    named = {
        "controls": X.find(controls, "controls"),
        "instruments": X.find(instruments, "instruments"),
    }
    if both := [X.all_names[j] for j in named["controls"] if j in named["instruments"]]:
        raise InputError(
            f"{listed(map(quoted, both))} cannot be in both instruments and controls. A control "
            "is its own instrument already."
        )
    taken = {*named["controls"], *named["instruments"]}
    if both := [X.all_names[j] for j in rows.absorbed if j in taken]:
        raise InputError(
            f"{listed(map(quoted, both))} cannot be absorbed, and in instruments or controls too."
        )
    taken |= set(rows.absorbed)
    named["endogenous"] = [j for j in X.data_positions if j not in taken]
    if not named["endogenous"]:
        raise InputError(
            "instruments and controls take every column of X. Leave an endogenous one."
        )
    if not named["instruments"] and "Z" not in inputs:
        raise InputError(
            f"There are no instruments for the {len(X.names)} feature(s) of X. Pass Z to fit, or "
            "name columns of X with instruments=. In a Pipeline or under cross-validation, Z needs "
            "sklearn.set_config(enable_metadata_routing=True)."
        )

    sources: dict[str, list[tuple[str, list[int], Encoding]]] = {role: [] for role in ROLES}
    spans_constant = intercept or bool(rows.effects)
    for role, own_argument in zip(ROLES, ("C", "Z", None), strict=True):
        chosen = [X.select(named[role])]
        if own_argument in inputs:
            chosen.append(inputs[own_argument].select(inputs[own_argument].data_positions))
        covered = spans_constant
        for columns in chosen:
            encoding = columns.learn_encoding(intercept=covered, keep_unused=streaming)
            sources[role].append((columns.argument, list(columns.positions), encoding))
            covered = covered or bool(encoding)
        spans_constant = covered if role == "controls" else spans_constant
    sources["absorbed"] = [("X", list(rows.absorbed), {})]
    return Layout({name: (given.names, given.is_frame) for name, given in inputs.items()}, sources)


def check_layout(inputs: dict[str, Regressors], layout: Layout, needed: str) -> None:
    """Refuse inputs that do not match the first fit's. ``needed`` holds the arguments' letters."""
    for argument in needed:
        if (argument in inputs) != (argument in layout.inputs):
            was = "was" if argument in layout.inputs else "was not"
            raise InputError(
                f"{argument} {was} passed when the model was fitted. Do the same here. Named "
                "scorers cannot pass C: for those, name columns of X with controls=."
            )
        if argument not in inputs:
            continue
        inputs[argument] = match_columns(inputs[argument], *layout.inputs[argument], "IVRegressor")


def encode_role(
    inputs: dict[str, Regressors], layout: Layout, role: str
) -> tuple[list[Hashable], list[Part]]:
    names: list[Hashable] = []
    parts: list[Part] = []
    for argument, positions, encoding in layout.sources[role]:
        new_names, new_parts = inputs[argument].select(positions).encode(encoding)
        names += new_names
        parts += new_parts
    return names, parts


def encode_sample(rows: Rows, layout: Layout, n_threads: int, progress: ProgressMode) -> Sample:
    encoded = {role: encode_role(rows.inputs, layout, role) for role in ROLES}
    parts = [part for _, role_parts in encoded.values() for part in role_parts]
    weights, n_rows = rows.weights.values if rows.weights else None, rows.outcome.n_rows
    design = BlockedMatrix(
        [*parts, rows.outcome.values[:, None]], n_rows, weights, n_threads, progress
    )
    names = {role: role_names for role, (role_names, _) in encoded.items()}
    dependence = Dependence(n_rows, rows.groups, rows.kept)
    return Sample(design, layout, names, rows.outcome.name, dependence, rows.inputs, rows.effects)


def check_width(sample: Sample) -> None:
    n_columns = sum(map(len, sample.names.values()))
    COLUMNS.check(n_columns, "With their indicators, the number of columns of X, Z and C")
    check_memory(
        _SQUARE_MATRICES * n_columns**2,
        f"The cross-products of {n_columns:,} columns",
        "Use fewer columns or categories, or absorb them as fixed effects.",
    )
