"""What a forecast is given: future regressors, and conditions on the variables."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pyident._display.wording import counted, listed, quoted
from pyident._guards.memory import check_memory
from pyident._inputs.alignment import are_dates
from pyident._inputs.arguments import check_number, is_among, is_integer, is_several, position_of
from pyident._inputs.arrays import is_missing, is_pandas
from pyident._inputs.calendar import Calendar
from pyident._inputs.frames import is_frame
from pyident._inputs.magnitudes import check_moderate
from pyident._inputs.regressors import Encoding, with_indicators
from pyident._inputs.table import read_table
from pyident._inputs.time_index import split_regressors
from pyident._typing import Floats
from pyident.exceptions import InputError, InputTypeError
from pyident.svar._structural.transforms import NAMES, Change


class Condition(NamedTuple):
    """One variable, or its change, takes a value at a step. The first step is 0."""

    step: int
    variable: int
    change: Change
    value: float
    text: str
    is_published: bool = False


@dataclass(frozen=True)
class Future:
    """``past`` dates the sample, and ``ahead`` the steps of the forecast."""

    names: Sequence[Hashable]
    history: Floats
    past: Calendar
    ahead: Calendar

    @property
    def labels(self) -> Sequence[Hashable]:
        first = self.past.first + self.past.n_rows
        return self.ahead.labels or range(first, first + self.ahead.n_rows)

    def published(self, values: Floats) -> list[Condition]:
        cells = np.argwhere(~np.isnan(values[: self.ahead.n_rows])).tolist()
        return [self._condition(t, i, Change(), values[t, i], True) for t, i in cells]

    def read(self, conditions: Any, edge: Floats) -> list[Condition]:
        """One number skips the steps at which ``edge`` has a published value."""
        if conditions is None:
            return []
        found = []
        for key, path in self._paths(conditions):
            variable, change = key, Change()
            is_pair = isinstance(key, tuple) and len(key) == 2 and not is_among(key, self.names)
            if is_pair and (is_among(key[1], NAMES) or is_integer(key[1])):
                variable, change = key[0], Change.read(key[1], self.past)
            i = position_of(variable, self.names, "variable", "In conditions: ")
            is_constant = not (isinstance(path, Mapping) or is_several(path))
            for step, value in self._cells(path, f"The condition on {quoted(key)}"):
                if is_constant and step < len(edge) and not np.isnan(edge[step, i]):
                    continue
                found.append(self._condition(step, i, change, value, False))
        return sorted(found, key=lambda condition: condition[:3])

    def as_rows(self, conditions: list[Condition]) -> tuple[list[Condition], Floats]:
        """Return those that the earlier ones do not imply, with their weights and their values."""
        n, size = len(self.names), self.ahead.n_rows * len(self.names)
        what = f"{counted(len(conditions), 'condition')} over {counted(self.ahead.n_rows, 'step')}"
        check_memory(40 * len(conditions) * size, what, "Use fewer conditions or steps.")
        kept, rows = list[Condition](), np.zeros((len(conditions), size + 1))
        # Each condition ties a value to an earlier one or to a number, so they form trees.
        trees: dict[tuple[int, int], _Tie] = {}
        for c in conditions:
            (lag, factor, _), row = c.change, np.zeros(size + 1)
            row[c.step * n + c.variable], row[-1] = 1.0, c.value / factor
            if lag > c.step + len(self.history):
                raise InputError(f"{c.text} reaches back beyond the start of the sample.")
            if 0 < lag <= c.step:
                row[(c.step - lag) * n + c.variable] = -1.0
            elif lag:
                row[-1] += self.history[c.step - lag, c.variable]
            if _tie(trees, c, c.step - lag if 0 < lag <= c.step else -1, row[-1]):
                rows[len(kept)] = row
                kept.append(c)
        return kept, rows[: len(kept)]

    def _condition(
        self, step: int, variable: int, change: Change, value: float, is_published: bool
    ) -> Condition:
        name = quoted(self.names[variable]) + f" ({change.words})" * bool(change.lag)
        text = f"{'the published ' * is_published}{name} = {value:g} at {self.labels[step]}"
        return Condition(step, variable, change, float(value), text, is_published)

    def _paths(self, conditions: Any) -> Iterator[tuple[Any, Any]]:
        if is_frame(conditions):
            found = split_regressors(read_table(conditions, "conditions", "y"), is_frame=True)
            found.table.check_numeric("It must hold numbers.")
            for column in found.table.columns:
                values = column.values.tolist()
                yield (
                    column.name,
                    dict(zip(found.cells, values, strict=True)) if found.cells else values,
                )
        elif isinstance(conditions, Mapping):
            yield from conditions.items()
        else:
            raise InputTypeError(
                'conditions must be a dict such as {"rate": [4.0, 4.0, None]}, or a frame, not '
                f"{conditions!r}."
            )

    def _cells(self, path: Any, what: str) -> Iterator[tuple[int, float]]:
        """A list starts at the first step, a dict has dates or steps, and a number is for all."""
        n_steps = self.ahead.n_rows
        if is_pandas(path, "Series") and are_dates(path.index.tolist()):
            path = dict(path.items())
        if isinstance(path, Mapping):
            pairs = [(self._step_of(key, what), x) for key, x in path.items() if not is_missing(x)]
        else:
            pairs = list(enumerate(path if is_several(path) else [path] * n_steps))
        for step, value in pairs:
            if not is_missing(value):
                if step >= n_steps:
                    raise InputError(
                        f"{what} has a value for step {step + 1}, but the forecast has "
                        f"{counted(n_steps, 'step')}. Raise steps."
                    )
                yield step, float(check_moderate(np.array(check_number(value, what)), what))

    def _step_of(self, date: Hashable, what: str) -> int:
        if is_integer(date) and (self.ahead.dates is None or date < 1500):
            raise InputError(
                f"{what} has the key {date}. Keys must be dates. Without dates, give a list that "
                "starts at the first step, with None where there is no condition."
            )
        return self.ahead.row_of(date, f"{what}: ")

    def exog(
        self, given: Any, names: Sequence[Hashable], encoding: Encoding | None, known: Floats
    ) -> Floats:
        """Return the regressors at each step. Those of a ragged edge are ``known``."""
        n_steps, known = self.ahead.n_rows, known[: self.ahead.n_rows]
        if not names and given is not None:
            raise InputError("The model has no exogenous regressors. Leave exog out.")
        if not names or (given is None and len(known) == n_steps):
            return known if names else np.empty((n_steps, 0))
        if given is None:
            raise InputError(
                f"The forecast needs the future values of {listed(map(quoted, names))}. Pass them "
                f"as exog, with a row for each of the {counted(n_steps, 'step')}."
            )
        found = split_regressors(read_table(given, "exog", "x"), is_frame=is_frame(given))
        if (first := n_steps - found.table.n_rows) not in (0, len(known)):
            raise InputError(
                f"exog has {counted(found.table.n_rows, 'row')}, but the forecast has "
                f"{counted(n_steps, 'step')}."
            )
        for step, cell in enumerate(found.cells if self.ahead.labels else (), first):
            if self.ahead.row_of(cell, "In exog: ") != step:
                raise InputError(
                    f"exog has the date {cell} where the forecast has {self.labels[step]}."
                )
        found.table.check_finite()
        table = with_indicators(found.table, encoding if is_frame(given) else {})[0]
        values = check_moderate(table.to_array(), "exog")
        if set(table.names) == set(names):
            values = values[:, [table.names.index(name) for name in names]]
        elif len(table.names) != len(names) or (is_frame(given) and "x0" not in names):
            raise InputError(
                f"exog must have the columns of fit, {listed(map(quoted, names))}, but has "
                f"{listed(map(quoted, table.names)) or 'none'}."
            )
        return np.vstack([known[:first], values])


class _Tie(NamedTuple):
    """A value is that at step ``root`` plus ``gap``, by ``reasons``. Step -1 has the value 0."""

    root: int
    gap: float
    reasons: frozenset[Condition]


def _tie(trees: dict[tuple[int, int], _Tie], c: Condition, other: int, gap: float) -> bool:
    """Record that a value exceeds that at step ``other`` by ``gap``. Tell whether that is new."""
    own, base = (trees.get((c.variable, t), _Tie(t, 0.0, frozenset())) for t in (c.step, other))
    excess, reasons = base.gap + gap - own.gap, own.reasons ^ base.reasons
    if own.root == base.root:
        if abs(excess) > 1e-9 * max(abs(own.gap), abs(base.gap), abs(gap)):
            texts = [x.text for x in [*sorted(reasons), c]]
            raise InputError(f"The conditions contradict each other: {listed(texts)}. Drop one.")
        return False
    trees[c.variable, c.step] = own
    trees.setdefault((c.variable, own.root), _Tie(own.root, 0.0, frozenset()))
    for key, tie in trees.items():
        if (key[0], tie.root) == (c.variable, own.root):
            trees[key] = _Tie(base.root, tie.gap + excess, tie.reasons ^ reasons ^ {c})
    return True
