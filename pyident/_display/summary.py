"""What ``summary()`` returns."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pyident._display.latex import latex_tables, latex_text
from pyident._display.markup import (
    filled,
    html_table,
    html_text,
    markdown_table,
    markdown_text,
    text_table,
)
from pyident._display.optional import import_extra
from pyident._display.table import WIDTH, Table
from pyident._persistence.stored import Stored
from pyident.exceptions import InputTypeError


@dataclass(frozen=True, repr=False)
class Summary(Stored):
    """Tables of results, from ``summary()`` or `compare`. Print it, or let a notebook show it.

    Attributes
    ----------
    title : str
    facts : list of (name, text)
        The sample and the method.
    notes : list of str
    """

    title: str
    facts: Sequence[tuple[str, str]] = ()
    tables: Sequence[Table] = ()
    notes: Sequence[str] = ()

    def to_frame(self) -> Any:
        """Return the tables' numbers, not rounded, in a pandas frame indexed by table and row.

        An interval takes two columns, whose names end in "lower" and "upper".
        """
        pandas = import_extra("pandas")
        rows = [(table.caption, *record) for table in self.tables for record in table.records()]
        captions, labels, records = ([row[i] for row in rows] for i in range(3))
        levels = [pandas.Index(x, dtype=object, tupleize_cols=False) for x in (captions, labels)]
        codes, distinct = zip(*(level.factorize() for level in levels), strict=True)
        index = pandas.MultiIndex(distinct, codes, names=["table", "row"])
        return pandas.DataFrame(records, index, dtype=float)

    def to_latex(self, *, caption: str | None = None, label: str | None = None) -> str:
        r"""Return the tables and notes for a paper that has ``\usepackage{booktabs}``.

        With a ``caption`` or a ``label``, which are LaTeX and are not escaped, they are one float.
        Otherwise they stand in the text, and a page can end between two tables.
        """
        if not all(isinstance(text, str | None) for text in (caption, label)):
            raise InputTypeError(f"caption and label must be text, not {caption!r} and {label!r}.")
        parts = [tabular for table in self.tables for tabular in latex_tables(table)]
        facts = [f"{name}: {'; '.join(value.splitlines())}." for name, value in self.facts]
        if notes := "\n".join(map(latex_text, [*facts, *self.notes])):
            parts.append(rf"\parbox{{\linewidth}}{{\footnotesize {notes}}}")
        body = "\n\n\\medskip\n".join(parts)
        if caption is None and label is None:
            return f"\\begin{{center}}\\small\n{body}\n\\end{{center}}\n"
        head = rf"\caption{{{latex_text(self.title) if caption is None else caption}}}"
        head += "" if label is None else rf"\label{{{label}}}"
        return f"\\begin{{table}}\\centering\\small\n{head}\n\\smallskip\n{body}\n\\end{{table}}\n"

    def to_markdown(self) -> str:
        """Return the summary as Markdown, with pipe tables."""
        facts = "\n".join(
            f"- {markdown_text(name)}: {markdown_text('; '.join(value.splitlines()))}"
            for name, value in self.facts
        )
        parts = [f"### {markdown_text(self.title)}", facts, *map(markdown_table, self.tables)]
        return "\n\n".join(filter(None, [*parts, *map(markdown_text, self.notes)])) + "\n"

    def to_html(self) -> str:
        """Return the summary as a fragment of HTML, which is what a notebook shows."""
        facts = "".join(
            f'<tr><th>{html_text(name)}</th><td style="text-align:left">{html_text(text)}</td></tr>'
            for name, text in self.facts
        )
        tables = "".join(map(html_table, self.tables))
        notes = "".join(f"<p>{html_text(note)}</p>" for note in self.notes)
        return f"<div><h4>{html_text(self.title)}</h4><table>{facts}</table>{tables}{notes}</div>"

    def __repr__(self) -> str:
        width = max((len(name) for name, _ in self.facts), default=0) + 2
        facts = [
            textwrap.fill(
                line,
                WIDTH,
                initial_indent=(name if i == 0 else "").ljust(width),
                subsequent_indent=" " * width,
            )
            for name, value in self.facts
            for i, line in enumerate(value.splitlines())
        ]
        head = "\n".join([filled(self.title), "=" * min(len(self.title), WIDTH), *facts])
        return "\n\n".join([head, *map(text_table, self.tables), *map(filled, self.notes)])

    def _repr_html_(self) -> str:
        return self.to_html()
