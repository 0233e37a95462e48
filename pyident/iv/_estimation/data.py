"""The arguments of fit and predict, sorted into controls, instruments and endogenous regressors."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from pyident._display.wording import listed, quoted
from pyident._guards.limits import COLUMNS
from pyident._guards.memory import check_memory
from pyident._inputs.features import check_has_columns, match_columns, read_x
from pyident._inputs.per_row import PerRow, read_groups, read_outcome, read_weights
from pyident._inputs.regressors import Encoding, Part, Regressors, read_regressors
from pyident._inputs.table import check_same_rows
from pyident._persistence.stored import StoredPart
from pyident._typing import ProgressMode
from pyident.exceptions import InputError
from pyident.iv._estimation.blocked_matrix import BlockedMatrix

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
    """The design holds the ones, the roles in order, and the outcome."""

    design: BlockedMatrix
    layout: Layout
    names: dict[str, list[Hashable]]
    outcome_name: str
    groups: PerRow | None
    inputs: dict[str, Regressors]

    def check_values(self) -> None:
        for regressors in self.inputs.values():
            regressors.check_values()


def read_inputs(X: Any, Z: Any, C: Any) -> dict[str, Regressors]:
    given = {name: data for name, data in {"Z": Z, "C": C}.items() if data is not None}
    return {"X": read_x(X)} | {k: read_regressors(data, k, k.lower()) for k, data in given.items()}


def learn_layout(
    inputs: dict[str, Regressors], instruments: Any, controls: Any, intercept: bool, streaming: bool
) -> Layout:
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
    spans_constant = intercept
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


def encode(
    inputs: dict[str, Regressors], layout: Layout, role: str
) -> tuple[list[Hashable], list[Part]]:
    names: list[Hashable] = []
    parts: list[Part] = []
    for argument, positions, encoding in layout.sources[role]:
        new_names, new_parts = inputs[argument].select(positions).encode(encoding)
        names += new_names
        parts += new_parts
    return names, parts


def read_sample(
    inputs: dict[str, Regressors],
    layout: Layout,
    y: Any,
    sample_weight: Any,
    groups: Any,
    n_threads: int,
    progress: ProgressMode,
) -> Sample:
    per_row = {"y": read_outcome(y)}
    if sample_weight is not None:
        per_row["sample_weight"] = read_weights(sample_weight)
    if groups is not None:
        per_row["groups"] = read_groups(groups)
    check_same_rows({**inputs, **per_row})

    encoded = {role: encode(inputs, layout, role) for role in ROLES}
    parts = [part for _, role_parts in encoded.values() for part in role_parts]
    n_columns = sum(len(role_names) for role_names, _ in encoded.values())
    COLUMNS.check(n_columns, "With their indicators, the number of columns of X, Z and C")
    check_memory(
        _SQUARE_MATRICES * n_columns**2,
        f"The cross-products of {n_columns:,} columns",
        "Use fewer columns or categories.",
    )
    weights = per_row["sample_weight"].values if "sample_weight" in per_row else None
    design = BlockedMatrix(
        [*parts, per_row["y"].values[:, None]], inputs["X"].n_rows, weights, n_threads, progress
    )
    names = {role: role_names for role, (role_names, _) in encoded.items()}
    return Sample(design, layout, names, per_row["y"].name, per_row.get("groups"), inputs)
