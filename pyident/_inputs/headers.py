"""Names of columns that show a file to have been read wrongly."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyident._display.wording import listed, quoted
from pyident.exceptions import DataWarning, InputError, _warn

# The names that pandas, polars, Arrow and R give to row numbers.
_ROW_NUMBERS = re.compile(r"Unnamed: \d+|index|level_0|__index_level_0__|rownames|\.\.\.1|")
# What pandas and polars add to a name when a file's header repeats it.
_REPEAT_MARKS = ".1", "_duplicated_0"


def check_names(names: Sequence[Hashable], argument: str) -> None:
    if len(known := set(names)) < len(names):
        repeated = listed(quoted(name) for name, n in Counter(names).items() if n > 1)
        raise InputError(
            f"{argument} has more than one column named {repeated}. Rename or drop the duplicates."
        )
    for name in names:
        if isinstance(name, str) and name.endswith(_REPEAT_MARKS):
            first = name.removesuffix(_REPEAT_MARKS[0]).removesuffix(_REPEAT_MARKS[1])
            if first and first in known:
                _warn(
                    f"Column {quoted(name)} of {argument} looks like a second column named "
                    f"{quoted(first)} in the file, and both are used. Rename or drop one.",
                    DataWarning,
                )
    if len(names) == 1 and (separator := re.search(r"(?<=\S)[;\t](?=\S)", str(names[0]))):
        _warn(
            f"The only column of {argument} is named {names[0]!r}, which looks like a whole "
            f"header. If it is, read the file with the separator {separator[0]!r}.",
            DataWarning,
        )


def names_row_numbers(name: Hashable, values: NDArray[Any]) -> bool:
    """Rows may have been filtered or shuffled since they were numbered."""
    if not _ROW_NUMBERS.fullmatch(str(name)):
        return False
    numbers = values[np.isfinite(values)].astype(float)
    return bool(0 < len(numbers) == len(np.unique(numbers)) and np.all(numbers % 1 == 0))


def warn_of_row_numbers(name: Hashable, values: NDArray[Any], argument: str) -> None:
    if names_row_numbers(name, values):
        _warn(
            f"Column {quoted(name)} of {argument} looks like row numbers, and is used as data. "
            "Drop it, or read the file with index_col=0.",
            DataWarning,
        )
