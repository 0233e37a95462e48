"""Tables that read well in a terminal and in a notebook."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import numpy as np
from numpy.typing import ArrayLike

from pyident._display.wording import one_line, shortened

_WIDTH, _LONGEST_LABEL = 88, 44


@dataclass(frozen=True)
class TextTable:
    """Cells of text. The first column labels the rows."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def text(self) -> str:
        """Lay the table out, with columns that do not fit in further tables below."""
        labels = shortened((row[0] for row in self.rows), _LONGEST_LABEL)
        lines = [shortened(self.header, _LONGEST_LABEL)]
        lines += [[label, *row[1:]] for label, row in zip(labels, self.rows, strict=True)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        panels: list[list[int]] = [[]]
        for j in range(1, len(widths)):
            if panels[-1] and widths[0] + sum(widths[k] + 2 for k in [*panels[-1], j]) > _WIDTH:
                panels.append([])
            panels[-1].append(j)
        body = "\n\n".join(
            "\n".join(
                "  ".join([line[0].ljust(widths[0]), *(line[j].rjust(widths[j]) for j in panel)])
                for line in lines
            )
            for panel in panels
        )
        return f"{_filled(self.caption)}\n{body}" if self.caption else body

    def html(self) -> str:
        def row(cells: Sequence[str], tag: str) -> str:
            rest = "".join(f"<{tag}>{_plain(cell)}</{tag}>" for cell in cells[1:])
            return f"<tr><th>{_plain(cells[0])}</th>{rest}</tr>"

        return (
            f"<table><caption>{_plain(self.caption)}</caption>"
            f"<thead>{row(self.header, 'th')}</thead>"
            f"<tbody>{''.join(row(cells, 'td') for cells in self.rows)}</tbody></table>"
        )


@dataclass(frozen=True, repr=False)
class Summary:
    """What ``summary()`` returns. Print it, or let a notebook show it."""

    title: str
    facts: Sequence[tuple[str, str]] = ()
    tables: Sequence[TextTable] = ()
    notes: Sequence[str] = ()

    def __repr__(self) -> str:
        width = max((len(name) for name, _ in self.facts), default=0) + 2
        facts = [
            textwrap.fill(
                line,
                _WIDTH,
                initial_indent=(name if i == 0 else "").ljust(width),
                subsequent_indent=" " * width,
            )
            for name, value in self.facts
            for i, line in enumerate(value.splitlines())
        ]
        return "\n\n".join(
            [
                "\n".join([_filled(self.title), "=" * min(len(self.title), _WIDTH), *facts]),
                *(table.text() for table in self.tables),
                *map(_filled, self.notes),
            ]
        )

    def _repr_html_(self) -> str:
        facts = "".join(
            f'<tr><th>{_plain(name)}</th><td style="text-align:left">{_plain(value)}</td></tr>'
            for name, value in self.facts
        )
        tables = "".join(table.html() for table in self.tables)
        notes = "".join(f"<p>{_plain(note)}</p>" for note in self.notes)
        return f"<div><h4>{_plain(self.title)}</h4><table>{facts}</table>{tables}{notes}</div>"


def _filled(text: str) -> str:
    return textwrap.fill(one_line(text), _WIDTH)


def _plain(text: str) -> str:
    """Escape markup, and keep a notebook from pairing dollar signs into mathematics."""
    return escape(text).replace("$", "<span>$</span>").replace("\n", "<br>")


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
