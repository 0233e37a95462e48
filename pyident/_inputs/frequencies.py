"""Frequency weights: how many observations each row of a table stands for."""

from typing import Any

import numpy as np

from pyident._guards.memory import check_memory
from pyident._inputs.per_row import PerRow, read_numbers
from pyident._inputs.table import Table
from pyident._typing import Floats, Integers
from pyident.exceptions import InputError

# What a fit and its bootstrap hold for each observation, beside its columns.
_NUMBERS_PER_ROW = 30


def read_frequencies(frequency_weight: Any) -> PerRow:
    counts = read_numbers(frequency_weight, "frequency_weight")
    for row in np.flatnonzero((counts.values < 0) | (counts.values % 1 != 0))[:1]:
        place = Table("", [], counts.n_rows, counts.row_labels).place(int(row))
        raise InputError(
            f"frequency_weight must count observations, but is {counts.values[row]:.10g} {place}. "
            "Pass survey weights as sample_weight."
        )
    return counts


def used_rows(weights: Floats, counts: PerRow | None, n_columns: int) -> Integers | slice:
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
