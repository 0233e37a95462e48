"""Tables whose cells hold numbers, and the formats of those numbers."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyident._persistence.stored import StoredPart

WIDTH = 88


@dataclass(frozen=True)
class Cell(StoredPart):
    """Numbers, and their text. A paper sets the lines of that text one below the other.

    The keys of ``numbers`` follow the column's name in a frame.
    """

    lines: Sequence[str]
    numbers: Mapping[str, float] = field(default_factory=dict)

    def __str__(self) -> str:
        return " ".join(self.lines)

    def __add__(self, other: "Cell") -> "Cell":
        return Cell([*self.lines, *other.lines], {**self.numbers, **other.numbers})


def number(value: float, spec: str, text: str | None = None) -> Cell:
    return Cell([format(value, spec) if text is None else text], {"": float(value)})


def intervals(pieces: Iterable[Sequence[float]], text: str, prefix: str = "") -> Cell:
    """The ends of a set's second piece are "lower 2" and "upper 2"."""
    numbers = {
        f"{prefix}{end}{f' {i + 1}' * bool(i)}": float(value)
        for i, piece in enumerate(list(pieces) or [(np.nan, np.nan)])
        for end, value in zip(("lower", "upper"), piece, strict=True)
    }
    return Cell([text], numbers)


@dataclass(frozen=True)
class Table(StoredPart):
    """Each row has a label, and then a `Cell` or plain text for each column.

    A rule sets off the last ``n_footer`` rows. With ``stacks``, so do the lines of cells in text.
    """

    caption: str
    header: Sequence[Hashable]
    rows: Sequence[Sequence[Any]]
    n_footer: int = 0
    stacks: bool = False

    def lines(
        self, as_text: Callable[[str], str], as_numbers: Callable[[str], str], stacks: bool = True
    ) -> list[list[list[str]]]:
        """Return the lines of the header and of each row, with their cells converted."""

        def convert(cell: Any) -> list[str]:
            if not isinstance(cell, Cell):
                return [as_text(label_text(cell))]
            return list(map(as_numbers, cell.lines if stacks else [str(cell)]))

        result = []
        for row in [self.header, *self.rows]:
            cells = list(map(convert, row))
            height = max(map(len, cells))
            result.append([[c[i] if i < len(c) else "" for c in cells] for i in range(height)])
        return result

    def records(self) -> Iterator[tuple[Hashable, dict[str, float]]]:
        """Yield the label of each row that has numbers, and those numbers by column."""
        for label, *cells in self.rows:
            record: dict[str, float] = {}
            for column, cell in zip(self.header[1:], cells, strict=True):
                for key, value in getattr(cell, "numbers", {}).items():
                    name = f"{label_text(column)} {key}".strip()
                    while name in record:
                        name += "'"
                    record[name] = value
            if record:
                yield label, record


def panels(lines: Sequence[Sequence[str]], width: int = WIDTH) -> list[list[int]]:
    """Share out the columns among tables that fit the page. Each starts with the labels."""
    widths, result = [max(map(len, column)) + 2 for column in zip(*lines, strict=True)], [[0]]
    for j in range(1, len(widths)):
        if result[-1][1:] and sum(widths[k] for k in [*result[-1], j]) > width + 2:
            result.append([0])
        result[-1].append(j)
    return result


def label_text(label: object) -> str:
    """Write a float without the rounding error that ``arange`` and ``linspace`` leave in it."""
    return f"{label:z.12g}" if isinstance(label, float) else str(label)


def number_format(values: ArrayLike, digits: int = 4) -> str:
    """Return one format for all of ``values`` that gives the largest ``digits`` digits."""
    sizes = np.abs(np.asarray(values, dtype=float))
    largest = sizes[np.isfinite(sizes)].max(initial=0.0) or 1.0
    if not 1e-3 <= largest < 1e7:
        return f"z.{digits - 1}e"
    return f"z.{max(digits - 1 - int(np.floor(np.log10(largest))), 0)}f"


def interval_format(lower: ArrayLike, upper: ArrayLike) -> str:
    """Return `number_format`, with more digits where a typical interval's ends would look alike."""
    ends = np.array([np.ravel(lower), np.ravel(upper)], dtype=float)
    finite = ends[:, np.isfinite(ends).all(axis=0)]
    widths = finite[1] - finite[0]
    if not (widths := widths[widths > 1e-10 * np.abs(finite).max(axis=0, initial=0.0)]).size:
        return number_format(ends)
    places = np.floor(np.log10([np.abs(ends[np.isfinite(ends)]).max(), np.median(widths)]))
    return number_format(ends, int(np.clip(places[0] - places[1] + 2, 4, 12)))
