"""Stored draws from the prior, with their statistics."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyident._display.wording import counted, listed, quoted
from pyident._inputs.empty_rows import without_empty_rows
from pyident._inputs.frames import is_frame
from pyident._inputs.table import check_same_rows, read_table
from pyident._persistence.stored import Stored
from pyident._typing import Floats
from pyident.exceptions import InputError, InputTypeError
from pyident.likelihood_free._model.prior import Prior

_ROUNDING = 1e-3  # of shares that were stored as text


@dataclass(frozen=True, repr=False, eq=False)
class SimulationTable(Stored):
    """Independent draws from a prior, and the statistics that were simulated at each.

    Attributes
    ----------
    parameters : ndarray of shape (n_simulations, n_parameters)
    statistics : ndarray of shape (n_simulations, n_statistics)
    """

    parameters: Floats
    statistics: Floats

    def __len__(self) -> int:
        return len(self.parameters)

    def __iter__(self) -> Iterator[Floats]:
        return iter((self.parameters, self.statistics))

    def __repr__(self) -> str:
        return f"SimulationTable of {counted(len(self), 'simulation')}"


def _check_inside(table: SimulationTable, prior: Prior) -> None:
    for j, name in enumerate(prior.names):
        values = table.parameters[:, j]
        for row in (values.argmin(), values.argmax()):  # both find a NaN
            if not (np.isfinite(values[row]) and prior.lower[j] <= values[row] <= prior.upper[j]):
                raise InputError(
                    f"Row {row} of table has {name} = {values[row]:g}, which the prior cannot "
                    "draw. The table must hold independent draws from the prior."
                )
    for simplex in prior.simplices:
        sums = table.parameters[:, simplex.columns].sum(axis=1)
        row = np.abs(sums - simplex.total).argmax()
        if abs(sums[row] - simplex.total) > _ROUNDING:
            raise InputError(
                f"In row {row} of table, {listed(map(quoted, prior.names[simplex.columns]))} add "
                f"up to {sums[row]:g}, not {simplex.total:g}. The table must hold independent "
                "draws from the prior."
            )


def read_simulations(table: Any, prior: Prior, n_statistics: int) -> SimulationTable:
    """Read a pair of arrays or frames. A frame that has the prior's names is matched by them."""
    if not isinstance(table, SimulationTable) and not (
        isinstance(table, tuple | list) and len(table) == 2
    ):
        raise InputTypeError(
            "table must be the result of simulate(), or a pair (parameters, statistics)."
        )
    table = without_empty_rows(*table) if any(map(is_frame, table)) else table
    labels = "table's parameters", "table's statistics"
    parts = {name: read_table(part, name, "x") for name, part in zip(labels, table, strict=True)}
    check_same_rows(parts)
    arrays = []
    for given, part, width in zip(
        table, parts.values(), (len(prior.names), n_statistics), strict=True
    ):
        part.check_numeric("Simulations are numbers: drop this column.")
        if len(part.columns) != width or not part.n_rows:
            owner = "the prior" if part.argument == labels[0] else "observed"
            raise InputError(
                f"The {part.argument} have {counted(part.n_rows, 'row')} and "
                f"{counted(len(part.columns), 'column')}, but {owner} has {width}."
            )
        if is_frame(given) and set(part.names) == set(prior.names):
            part = part.with_columns([part.columns[part.names.index(n)] for n in prior.names])
        is_plain = type(given) is np.ndarray and given.dtype == np.float64
        arrays.append(given.reshape(-1, width) if is_plain else part.to_array())
    simulations = SimulationTable(*arrays)
    _check_inside(simulations, prior)
    return simulations
