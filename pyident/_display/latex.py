"""A table in LaTeX, which needs the package booktabs and no other."""

import re
import unicodedata

from pyident._display.table import Table, panels
from pyident._display.wording import one_line

# The letters across the standard article's page, in small type and in the smallest that will do.
_SMALL, _SMALLEST = 78, 104
_COMMANDS = {
    "\\": "textbackslash",
    "~": "textasciitilde",
    "^": "textasciicircum",
    "<": "textless",
    ">": "textgreater",
    "|": "textbar",
    "`": "textasciigrave",
}
_MATHEMATICS = {"≤": r"\le", "≥": r"\ge", "∪": r"\cup", "−": "-", "√": r"\surd"}
_MATHEMATICS |= {"≠": r"\ne", "≈": r"\approx", "∞": r"\infty", "ς": r"\varsigma"}
_ESCAPES = (
    {letter: f"\\{letter}" for letter in "#$%&_{}"}
    | {letter: f"\\{name}{{}}" for letter, name in _COMMANDS.items()}
    # After the end of a row, these would be read as its options.
    | {letter: f"{{{letter}}}" for letter in "[*"}
    | {x: f"$\\{unicodedata.name(x).split()[-1].lower()}$" for x in "αβγδεζηθικμνξπρστυφχψω"}
    | {x: f"$\\{unicodedata.name(x).split()[-1].title()}$" for x in "ΓΔΘΞΠΣΦΨΩ"}
    | {"λ": r"$\lambda$", "Λ": r"$\Lambda$"}
    | {letter: f"${name}$" for letter, name in _MATHEMATICS.items()}
)


def latex_text(text: str) -> str:
    text = re.sub("-(?=-)", "-{}", one_line(text).translate(str.maketrans(_ESCAPES)))
    return re.sub('"([^"]*)"', r"``\1''", text)


def _mathematics(text: str) -> str:
    text = re.sub(r"(?<=\d),(?=\d)", "{,}", text).replace(" ", "").replace("*", "^{*}")
    text = re.sub(r"e\+?(-?)0*(\d+)", r"\\cdot10^{\1\2}", text).replace("%", r"\%")
    text = re.sub("empty|nan", r"\\mathrm{\g<0>}", text)
    return "$" + text.replace("inf", r"\infty").replace("∪", r"\cup") + "$"


def latex_tables(table: Table) -> list[str]:
    """Return a tabular for each panel of columns."""
    rows, result = table.lines(latex_text, _mathematics), []
    texts = [line for row in table.lines(str, str) for line in row]
    shrinks = len(panels(texts, _SMALL)) > 1 == len(panels(texts, _SMALLEST))
    for panel in panels(texts, _SMALLEST if shrinks else _SMALL):
        header, *body = (
            "\n".join(" & ".join(line[j] for j in panel) + r" \\" for line in row) for row in rows
        )
        n_above = len(body) - table.n_footer
        gap = "\n\\addlinespace[2pt]\n" if any(row[1:] for row in rows) else "\n"
        caption = rf"\multicolumn{{{len(panel)}}}{{l}}{{\textit{{{latex_text(table.caption)}}}}} \\"
        parts = [header, gap.join(body[:n_above]), "\n".join(body[n_above:])]
        lines = [rf"\begin{{tabular}}{{l{'c' * (len(panel) - 1)}}}", r"\toprule"]
        lines += [*[caption] * bool(table.caption), "\n\\midrule\n".join(filter(None, parts))]
        result.append("\n".join([*lines, r"\bottomrule", r"\end{tabular}"]))
    return [f"{{\\scriptsize\\tabcolsep=3pt\n{result[0]}}}"] if shrinks else result
