"""Matches the observed statistics with the simulated ones by name, where both have names."""

from collections.abc import Hashable
from typing import Any

from pyident._inputs.arrays import column_names
from pyident._inputs.frames import labels_of
from pyident._kernels.random import Streams
from pyident._typing import Floats
from pyident.likelihood_free._model.prior import Prior
from pyident.likelihood_free._model.simulator import labels_of_result
from pyident.likelihood_free._model.table import SimulationTable


def statistic_names(observed: Any, table: Any, simulator: Any, prior: Prior) -> list[Hashable]:
    """Return them in the order of the simulations, or nothing if ``observed`` has no names."""
    is_pair = isinstance(table, SimulationTable) or (isinstance(table, tuple | list) and table)
    if is_pair and (names := column_names([*table][-1])):
        return names
    return _in_simulators_order(labels_of(observed), simulator, prior)


def as_simulated(observed: Floats, names: list[Hashable], simulator: Any, prior: Prior) -> Floats:
    """Reorder statistics that follow a table, whose order need not be the simulator's."""
    order = [names.index(name) for name in _in_simulators_order(names, simulator, prior)]
    return observed[order] if order else observed


def _in_simulators_order(names: list[Hashable], simulator: Any, prior: Prior) -> list[Hashable]:
    if len(set(names)) < max(len(names), 2) or names == list(range(len(names))):
        return []
    theirs = labels_of_result(simulator, prior.draw(7, Streams(0, 7)))
    return theirs if len(theirs) == len(names) and set(theirs) == set(names) else names
