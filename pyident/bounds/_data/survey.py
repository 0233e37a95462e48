"""Survey weights, frequency weights and clusters: which observations the rows stand for."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyident._guards.memory import check_memory
from pyident._inputs.per_row import PerRow, read_groups, read_numbers, read_weights
from pyident._inputs.table import HasRows, Table, check_same_rows
from pyident._typing import Floats, Integers
from pyident.exceptions import InputError

# What a fit and its bootstrap hold for each observation, beside its columns.
_NUMBERS_PER_ROW = 30


@dataclass(frozen=True)
class Survey:
    """``columns`` has whichever of the two weights and groups were passed."""

    columns: dict[str, PerRow]
    n_rows: int

    @classmethod
    def read(cls, given: Mapping[str, Any], others: Mapping[str, HasRows | None]) -> "Survey":
        """``given`` has the arguments of fit, and ``others`` those that have been read."""
        readers: dict[str, Callable[[Any], PerRow]] = {
            "sample_weight": read_weights,
            "frequency_weight": _read_frequencies,
            "groups": read_groups,
        }
        columns = {k: read(given[k]) for k, read in readers.items() if given[k] is not None}
        inputs = {name: rows for name, rows in others.items() if rows is not None}
        check_same_rows({**inputs, **columns})
        return cls(columns, inputs["y"].n_rows)

    @property
    def has_frequencies(self) -> bool:
        return "frequency_weight" in self.columns

    def observations(self, n_columns: int) -> tuple[Integers | slice, Floats]:
        """Return the row and the weight of each observation that has weight."""
        given = self.columns.get("sample_weight")
        weights = np.ones(self.n_rows) if given is None else given.values
        used = _used_rows(weights, self.columns.get("frequency_weight"), n_columns)
        return used, weights[used]

    def units(self, used: Integers | slice) -> Integers:
        """Return each observation's cluster, or without clusters its own number."""
        if "groups" not in self.columns:
            return np.arange(self.n_rows if isinstance(used, slice) else len(used))
        numbers = np.unique(self.columns["groups"].values[used], return_inverse=True)[1]
        if not numbers.any():
            raise InputError("groups has one cluster, and the bootstrap needs many.")
        return numbers


def _read_frequencies(frequency_weight: Any) -> PerRow:
    counts = read_numbers(frequency_weight, "frequency_weight")
    for row in np.flatnonzero((counts.values < 0) | (counts.values % 1 != 0))[:1]:
        place = Table("", [], counts.n_rows, counts.row_labels).place(int(row))
        raise InputError(
            f"frequency_weight must count observations, but is {counts.values[row]:.10g} {place}. "
            "Pass survey weights as sample_weight."
        )
    return counts


def _used_rows(weights: Floats, counts: PerRow | None, n_columns: int) -> Integers | slice:
    """Return the rows that have weight, each as often as it is counted."""
    if counts is None:
        if not weights.any():
            raise InputError(
                "There is nothing to fit: X has no rows, or every sample_weight is zero."
            )
        return slice(None) if weights.all() else np.flatnonzero(weights)
    copies = np.where(weights > 0, counts.values, 0)
    if not (total := int(copies.sum())):
        raise InputError("There is nothing to fit: every row has a weight or a count of zero.")
    check_memory(
        total * (_NUMBERS_PER_ROW + 3 * n_columns),
        f"The {total:,} observations that frequency_weight counts",
        "If these are survey weights, which sum to a population, pass them as sample_weight.",
    )
    return np.repeat(np.arange(len(copies)), copies.astype(np.int64))
