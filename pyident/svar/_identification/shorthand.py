"""Restrictions from a list, from a dict of signs on impact, or from a table of them."""

from collections.abc import Hashable, Iterable, Mapping
from itertools import combinations
from typing import Any

import narwhals.stable.v2 as nw

from pyident._display.wording import are_spelt_alike, quoted
from pyident._inputs.arguments import is_among, is_several
from pyident._inputs.arrays import is_blank, is_pandas
from pyident._inputs.frames import is_frame
from pyident.exceptions import DataWarning, InputError, InputTypeError, _warn
from pyident.svar._identification.restrictions import SIGNS, Restriction, Sign, Zero

# A column that mixes numbers and signs is read from a file as text.
_AS_NUMBER = {"1": 1, "+1": 1, "1.0": 1, "-1": -1, "−1": -1, "-1.0": -1, "0": 0, "0.0": 0}


def read_restrictions(restrictions: Any) -> list[Restriction]:
    if isinstance(restrictions, Mapping) or is_frame(restrictions) or not is_several(restrictions):
        restrictions = [restrictions]
    result: list[Restriction] = []
    for item in restrictions:
        if isinstance(item, Restriction):
            result.append(item)
        elif isinstance(item, Mapping) and all(isinstance(v, Mapping) for v in item.values()):
            for shock, signs in item.items():
                result += _on_impact(shock, list(signs.items()))
        elif is_frame(item):
            result += _read_table(item)
        else:
            raise InputTypeError(
                "restrictions must be a list of Sign, Zero and the like, a frame of signs, "
                "or a dict such as "
                f'{{"monetary": {{"prices": "-", "rate": "+"}}}}, but holds {item!r}.'
            )
    if not result:
        raise InputError("restrictions is empty. Give at least one Sign, Zero or Ratio.")
    _warn_of_spellings(dict.fromkeys(restriction.shock for restriction in result))
    return result


def _warn_of_spellings(shocks: Iterable[Hashable]) -> None:
    for first, second in combinations(shocks, 2):
        if are_spelt_alike(first, second):
            _warn(
                f"{quoted(first)} and {quoted(second)} are taken to be two shocks, but look like "
                "one name. Spell them alike if they are one shock, and otherwise rename one.",
                DataWarning,
            )


def _on_impact(shock: Hashable, signs: list[tuple[Hashable, Any]]) -> list[Restriction]:
    if not signs:
        raise InputError(f"The shock {quoted(shock)} has no restrictions.")
    for variable, sign in signs:
        if not is_among(sign, [0, "0", *SIGNS]):
            raise InputError(
                f"The restriction on {quoted(variable)} for the shock {quoted(shock)} must be "
                f'"+", "-" or 0, not {sign!r}. Leave out a variable that is not restricted.'
            )
    return [Sign(shock, name, x) if x in SIGNS else Zero(shock, name) for name, x in signs]


def _read_table(frame: Any) -> list[Restriction]:
    """The variables are in a first column of text, or in the index. Empty cells are free."""
    if is_pandas(frame, "Series"):
        frame = frame.to_frame()
    if is_pandas(frame, "DataFrame"):
        variables, columns = frame.index.tolist(), [(k, v.tolist()) for k, v in frame.items()]
    else:
        table = nw.from_native(frame, eager_only=True, allow_series=True)
        table = table.to_frame() if isinstance(table, nw.Series) else table
        variables = list(range(len(table)))
        columns = [(column.name, column.to_list()) for column in table.iter_columns()]
    if len(columns) > 1 and variables == list(range(len(variables))):
        cells = list(map(_tidy, columns[0][1]))
        if all(isinstance(cell, str) and cell not in SIGNS for cell in cells):
            variables, columns = cells, columns[1:]
    result = []
    for shock, cells in columns:
        pairs = zip(variables, map(_tidy, cells), strict=True)
        result += _on_impact(shock, [(name, cell) for name, cell in pairs if not is_blank(cell)])
    return result


def _tidy(cell: Any) -> Any:
    return _AS_NUMBER.get(cell.strip(), cell.strip()) if isinstance(cell, str) else cell
