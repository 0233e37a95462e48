"""A table as plain text, HTML and Markdown. Names stay text in each."""

import re
import textwrap
from html import escape

from pyident._display.table import WIDTH, Table, panels
from pyident._display.wording import one_line, shortened

_LONGEST_LABEL = 44


def filled(text: str) -> str:
    return textwrap.fill(one_line(text), WIDTH)


def text_table(table: Table) -> str:
    lines = [line for row in table.lines(one_line, str, table.stacks) for line in row]
    for line, label in zip(lines, shortened((x[0] for x in lines), _LONGEST_LABEL), strict=True):
        line[0] = label
    lines[0] = shortened(lines[0], _LONGEST_LABEL)
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    blocks = []
    for panel in panels(lines):
        block = [
            "  ".join([line[0].ljust(widths[0]), *(line[j].rjust(widths[j]) for j in panel[1:])])
            for line in lines
        ]
        if table.n_footer:
            block.insert(-table.n_footer, "-" * len(block[0]))
        blocks.append("\n".join(map(str.rstrip, block)))
    return "\n".join([*[filled(table.caption)] * bool(table.caption), "\n\n".join(blocks)])


def html_text(text: str) -> str:
    """Escape markup, and keep a notebook from pairing dollar signs into mathematics."""
    return escape(text).replace("$", "<span>$</span>").replace("\n", "<br>")


def html_table(table: Table) -> str:
    def row(cells: list[str], tag: str) -> str:
        return f"<tr><th>{cells[0]}</th>{''.join(f'<{tag}>{x}</{tag}>' for x in cells[1:])}</tr>"

    header, *rows = map(_with_breaks, table.lines(html_text, html_text))
    return (
        f"<table><caption>{html_text(table.caption)}</caption><thead>{row(header, 'th')}</thead>"
        f"<tbody>{''.join(row(cells, 'td') for cells in rows)}</tbody></table>"
    )


def markdown_text(text: str) -> str:
    """An underscore inside a word has no meaning, and is left as it is."""
    special = r"[\\`*\[\]|$~#]|(?<![^\W_])_|_(?![^\W_])|^[-+](?= )|(?<=^\d)[.)](?= )"
    return escape(re.sub(special, r"\\\g<0>", one_line(text)), quote=False)


def markdown_table(table: Table) -> str:
    def as_numbers(text: str) -> str:
        return escape(" ".join(text.split()).replace("[ ", "[").replace("*", r"\*"))

    rows = list(map(_with_breaks, table.lines(markdown_text, as_numbers)))
    rows.insert(1, [":--", *["--:"] * (len(table.header) - 1)])
    caption = f"**{markdown_text(table.caption)}**\n\n" if table.caption else ""
    return caption + "\n".join(f"| {' | '.join(cells)} |" for cells in rows)


def _with_breaks(lines: list[list[str]]) -> list[str]:
    return ["<br>".join(filter(None, cell)) for cell in zip(*lines, strict=True)]
