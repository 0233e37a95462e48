"""Whether two inputs that both have dates have the same ones."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pyident._inputs.dates import Dates, date_label, local_times, parse_dates, with_zones
from pyident._typing import Booleans
from pyident.exceptions import InputError


def check_same_dates(names: tuple[str, str], first: Sequence[Any], second: Sequence[Any]) -> None:
    """Refuse dates that differ. A period may go by its name, its first day or its last."""
    for row in np.flatnonzero(_differ(first, second))[:1]:
        raise InputError(
            f"The dates of {names[0]} and {names[1]} differ: row {row} is {date_label(first[row])} "
            f"in one and {date_label(second[row])} in the other. Align them, or leave out the "
            "dates of one to match rows by position."
        )


def _differ(first: Sequence[Any], second: Sequence[Any]) -> Booleans:
    ours, theirs = local_times(first), local_times(second)
    differ = _periods(ours, theirs) != _periods(theirs, ours)
    if (zoned := with_zones(first)) and (other := with_zones(second)):
        instants = np.array([[cell.timestamp() for cell in cells] for cells in (zoned, other)])
        is_intraday = len(np.unique(ours.astype("datetime64[D]"))) < len(ours)
        return np.asarray((instants[0] != instants[1]) & (differ | is_intraday))
    return np.asarray(differ)


def _periods(dates: Dates, others: Dates) -> Any:
    """Number the longest calendar periods in which neither input has two dates."""
    for unit, length in (("M", 12), ("M", 6), ("M", 3), ("M", 1), ("D", 1)):
        both = [x.astype(f"datetime64[{unit}]").astype(np.int64) // length for x in (dates, others)]
        if all(len(np.unique(numbers)) == len(numbers) for numbers in both):
            return both[0]
    return dates


def are_dates(cells: Sequence[Any]) -> bool:
    return len(cells) > 0 and not np.isnat(parse_dates(cells)).any()
