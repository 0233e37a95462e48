"""An IV model as a formula, in the spelling of fixest or of linearmodels."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pyident._display.wording import listed, quoted
from pyident._inputs.formula import (
    SeriesByName,
    Terms,
    functions_in,
    names_in,
    parse_terms,
    split_at,
    take_columns,
    variables_in,
)
from pyident._inputs.frames import FrameColumn, pandas_index
from pyident._inputs.labels import Labels, crossed, read_labels
from pyident._inputs.per_row import PerRow, read_weights
from pyident._inputs.regressors import Regressors
from pyident._inputs.row_order import check_time_order
from pyident._inputs.table import Table
from pyident._persistence.stored import StoredPart
from pyident._typing import Booleans, Integers
from pyident.exceptions import InputError, InputTypeError
from pyident.iv._estimation.rows import DROP, Rows

_EXAMPLE = '"y ~ age | firm + year | educ ~ z1 + z2" or "y ~ age + [educ ~ z1 + z2]"'


class Parsed(NamedTuple):
    """``sides`` has the terms of y, X, Z and C. Each fixed effect crosses some columns."""

    sides: dict[str, list[Any]]
    effects: list[list[str]]
    has_intercept: bool


def parse(formula: Any) -> Parsed:
    if not isinstance(formula, str):
        raise InputTypeError(f"formula must be text, such as {_EXAMPLE}, not {formula!r}.")

    def refuse(reason: str) -> InputError:
        return InputError(f"The formula {formula!r} does not parse: {reason}. Write {_EXAMPLE}.")

    main, *rest = split_at(formula, "|")
    if len(sides := split_at(main, "~")) != 2 or not all(sides):
        raise refuse("it needs one ~, between the outcome and the regressors")
    terms = split_at(sides[1], "+")
    inner = [
        found for term in terms if (found := re.fullmatch(r"(?s)\[(.*~.*)\](\s*-\s*1)?", term))
    ]
    controls = ["1", *(x for x in terms if x not in [found[0] for found in inner])]
    controls += ["0" for found in inner if found[2]]
    stages = [found[1] for found in inner] + [
        re.sub(r"(?s)^\((.*~.*)\)$", r"\1", x) for x in rest if "~" in x
    ]
    if len(stages) != 1 or len(stage := split_at(stages[0], "~")) != 2 or not all(stage):
        raise refuse("it needs one first stage, such as educ ~ z. Its ols() is least squares")
    if len(effects := [x for x in rest if "~" not in x]) > 1 or "" in effects + controls:
        raise refuse("it has an empty part, or a | too many")
    texts = {"y": sides[0], "X": stage[0], "Z": stage[1], "C": " + ".join(controls)}
    parsed = {name: parse_terms(text) for name, text in texts.items()}
    has_intercept = "1" in map(str, parsed["C"])
    parsed = {name: [x for x in own if str(x) != "1"] for name, own in parsed.items()}
    if not (parsed["X"] and parsed["Z"] and len(parsed["y"]) == 1):
        raise refuse("it needs one outcome, an endogenous regressor and an instrument")
    for first, second in "XC", "ZC", "XZ":
        if both := [str(x) for x in parsed[first] if x in parsed[second]]:
            raise refuse(f"{listed(both)} is in two parts of it")
    return Parsed(parsed, [] if effects in ([], ["0"]) else _groupings(effects[0]), has_intercept)


def _groupings(text: str) -> list[list[str]]:
    found = [
        [x.strip("`") for part in split_at(term, "^") for x in split_at(part, ":")]
        for term in split_at(text, "+")
    ]
    for name in (
        x for names in found for x in names if re.search(r"\w\[.*\]$", x) and "`" not in text
    ):
        raise InputError(
            f"Varying slopes such as {name} cannot be absorbed. Make them controls: C(firm):x."
        )
    return [[re.sub(r"^(?:C|factor)\((.*)\)$", r"\1", x) for x in names] for names in found]


def _clusters(cluster: Any, data: Any) -> list[list[str]]:
    given = [] if cluster is None else [cluster] if isinstance(cluster, str) else cluster
    if not (isinstance(given, list | tuple) and all(isinstance(name, str) for name in given)):
        raise InputTypeError("cluster must be the name of a column, or a list of names.")
    return [
        x
        for name in given
        for x in ([[name]] if name in names_in(data) else _groupings(name.lstrip("~ ")))
    ]


@dataclass(frozen=True)
class Formula(StoredPart):
    """What is needed to read new data as those of the fit."""

    text: str
    terms: dict[str, Terms]
    effects: list[list[str]]

    def read(
        self, data: Any, sides: str
    ) -> tuple[dict[str, Regressors], list[Labels], Integers | None]:
        """Return also the rows that were read, if some have missing values."""
        terms = {name: own for name, own in self.terms.items() if name in sides}
        names = [x for own in terms.values() for x in own.variables]
        columns = take_columns(data, [*names, *(x for own in self.effects for x in own)])
        columns, kept, _ = _complete(columns, self.text, drops=True)
        found = {name: own.read(columns, name) for name, own in terms.items()}
        return found, _labels(columns, self.effects), kept


def read_formula(
    formula: str,
    parsed: Parsed,
    data: Any,
    cluster: Any,
    weights: Any,
    namespace: Mapping[str, Any],
    *,
    drops: bool,
    needs_order: bool,
) -> tuple[Formula, Rows]:
    if not (weights is None or isinstance(weights, str)):
        raise InputTypeError("weights must be the name of a column.")
    groups = _clusters(cluster, data)
    names = variables_in(
        [term for terms in parsed.sides.values() for term in terms], names_in(data)
    )
    names += [x for own in (*parsed.effects, *groups) for x in own] + (
        [] if weights is None else [weights]
    )
    columns, kept, gaps = _complete(take_columns(data, names), formula, drops=drops)
    if needs_order:
        every = [x for x in names_in(data) if isinstance(x, str)]
        check_time_order(take_columns(data, every), pandas_index(data), 'cov_type="hac"')
    terms, inputs = _learn(parsed, columns, functions_in(formula, namespace))
    rows = Rows(
        inputs,
        outcome_of(inputs.pop("y"), allows_gaps=drops),
        None if weights is None else read_weights(columns[weights], allows_gaps=drops),
        _labels(columns, groups),
        _labels(columns, parsed.effects),
        kept=kept,
        n_missing=0 if kept is None else len(data) - len(kept),
    )
    return Formula(formula, terms, parsed.effects), rows.complete(drops=drops, gaps=gaps)


def outcome_of(regressors: Regressors, *, allows_gaps: bool) -> PerRow:
    if len(regressors.names) != 1 or not (
        regressors.is_frame or isinstance(regressors.source, np.ndarray)
    ):
        raise InputError(
            f"The outcome must be one column of numbers, not {listed(regressors.names)}."
        )
    column = regressors.source[0].values if regressors.is_frame else regressors.source[:, 0]
    values, name = column.astype(float, copy=False), str(regressors.names[0])
    known = values[~gaps] if allows_gaps and (gaps := np.isnan(values)).any() else values
    Table("the data", [FrameColumn(name, known)], len(known)).check_numbers()
    return PerRow(name, values, None)


def _learn(
    parsed: Parsed, columns: SeriesByName, functions: dict[str, Callable[..., Any]]
) -> tuple[dict[str, Terms], dict[str, Regressors]]:
    constant = parse_terms("1") * (parsed.has_intercept or bool(parsed.effects))
    # The levels of a fixed effect span what its indicators would.
    absorbed = [
        term
        for (name, *more) in parsed.effects
        if not more and name.isidentifier()
        for term in parse_terms(f"0 + C({name})")
        if term not in [x for own in parsed.sides.values() for x in own]
    ]
    earlier = {"y": [], "C": constant + absorbed}
    terms, inputs = {}, {}
    for name, own in parsed.sides.items():
        if own:
            before = earlier.get(name, earlier["C"] + parsed.sides["C"])
            terms[name], inputs[name] = Terms.learn(own, before, columns, functions, name)
    return terms, inputs


def _labels(columns: SeriesByName, groupings: Sequence[Sequence[str]]) -> list[Labels]:
    each = {x: read_labels(columns[x], "the data") for own in groupings for x in own}
    return [replace(crossed([each[x] for x in own]), row_labels=None) for own in groupings]


def _complete(
    columns: SeriesByName, formula: str, *, drops: bool
) -> tuple[SeriesByName, Integers | None, Booleans | None]:
    """Transforms should learn from complete rows only. But lags need all, and then the gaps are
    returned to be dropped later."""
    gaps = {name: own.isna().to_numpy() for name, own in columns.items()}
    if not (gaps := {name: own for name, own in gaps.items() if own.any()}):
        return columns, None, None
    for name, own in () if drops else gaps.items():
        raise InputError(
            f"Column {quoted(name)} of the data has a missing value in row {own.argmax()}. {DROP}"
        )
    flags = np.any(list(gaps.values()), axis=0)
    if flags.all():
        raise InputError(f"Every row has a missing value, in {listed(map(quoted, gaps), 'or')}.")
    if re.search(r"\blag\(", formula):
        return columns, None, flags
    kept = np.flatnonzero(~flags)
    return {name: own.iloc[kept] for name, own in columns.items()}, kept, None
