"""Runs the Python blocks of the README and of the pages in docs/.

    python -P tests/manual.py [PAGE ...]

redraws the figures and rewrites the printed output of those pages, or of all. What follows a block,
with only blank lines between, belongs to it: a ``text`` block is what it prints, and an image is
the figure that it leaves open. A warning of the library is an error, unless that output shows it.
When a page is run without redrawing, what it prints must be what it shows, up to rounding.
"""

import contextlib
import difflib
import io
import os
import re
import sys
import tempfile
import textwrap
import time
import warnings
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from PIL import Image

from pyident import exceptions

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

_BLOCK = re.compile(
    r"^(?P<indent> *)```(?:python|py)\b.*\n(?P<code>(?s:.*?))^(?P=indent)```$"
    r"(?:\n+```text\n(?P<output>(?s:.*?))^```$)?"
    r"(?:\n+!\[[^]]*\]\((?P<figure>[^)]+)\))?",
    re.MULTILINE,
)
_SHOWN_WARNING = re.compile(r"^(\w+Warning):", re.MULTILINE)
_DECIMAL = re.compile(r"([-−]?\d(?:[\d,]*\d)?(?:\.\d*(?:e[-+]?\d+)?|e[-+]?\d+))")
_PADDING = re.compile(r"(?<=[\[(]) +| +(?=[\]),])")
_WIDTH = 88


@dataclass(frozen=True)
class Block:
    code: str  # padded, so that a traceback gives the line of the page
    output: str | None
    output_span: tuple[int, int]
    figure: Path | None

    @property
    def shown_warnings(self) -> set[str]:
        return set(_SHOWN_WARNING.findall(self.output or ""))


def read_blocks(page: Path) -> list[Block]:
    text = page.read_text(encoding="utf-8")
    return [
        Block(
            "\n" * text.count("\n", 0, match.start("code")) + textwrap.dedent(match["code"]),
            match["output"],
            match.span("output"),
            page.parent / match["figure"] if match["figure"] else None,
        )
        for match in _BLOCK.finditer(text)
    ]


def run_page(page: Path, *, redraw: bool = False) -> None:
    """Run a page's blocks in order, in one namespace and in a temporary folder."""
    namespace, outputs, stale = {"__name__": "__main__"}, [], []
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for block in read_blocks(page):
            printed = _run_block(block, page, namespace)
            if block.output is not None:
                assert printed, f"A block of {page.name} shows output, but prints none."
                outputs.append((block.output_span, printed))
                stale += _differences(block.output, printed)
            if block.figure is not None:
                assert plt.get_fignums(), f"The block before {block.figure.name} draws nothing."
                _save_figure(block.figure if redraw else Path(block.figure.name))
            plt.close("all")
    if redraw:
        text = page.read_text(encoding="utf-8")
        for (start, end), printed in reversed(outputs):
            text = text[:start] + printed + text[end:]
        page.write_text(text, encoding="utf-8")
    else:
        remedy = f"If it prints the right thing, run: python -P tests/manual.py {page}"
        assert not stale, "\n".join([f"{page.name} does not show what it prints.", *stale, remedy])


def is_same_output(shown: str, printed: str) -> bool:
    """Words and integers must be equal. A decimal may be off by one in its last digit.

    That can change a number's width, so the amount of space within a line is free.
    """
    first, second = (
        _DECIMAL.split("\n".join(_PADDING.sub("", " ".join(x.split())) for x in text.splitlines()))
        for text in (shown, printed)
    )
    return first[::2] == second[::2] and all(map(_is_same_number, first[1::2], second[1::2]))


def _is_same_number(*texts: str) -> bool:
    """NumPy drops trailing zeros, so the last digit is that of the longer of the two."""
    a, b = (Decimal(text.replace(",", "").replace("−", "-")) for text in texts)
    return abs(a - b) <= Decimal(10) ** min(x.as_tuple().exponent for x in (a, b))


def _differences(shown: str, printed: str) -> list[str]:
    if is_same_output(shown, printed):
        return []
    lines = shown.splitlines(), printed.splitlines()
    return list(difflib.unified_diff(*lines, "shown", "printed", lineterm=""))


def _run_block(block: Block, page: Path, namespace: dict[str, Any]) -> str:
    printed, raised = io.StringIO(), set()

    def show(message: Any, category: type[Warning], *_: Any) -> None:
        if issubclass(category, exceptions.PyidentWarning):
            raised.add(category.__name__)
            print(textwrap.fill(f"{category.__name__}: {message}", _WIDTH))

    with warnings.catch_warnings(), contextlib.redirect_stdout(printed):
        warnings.simplefilter("error", exceptions.PyidentWarning)
        for name in block.shown_warnings:
            warnings.simplefilter("always", getattr(exceptions, name))
        warnings.showwarning = show
        exec(compile(block.code, str(page), "exec"), namespace)
    missing = block.shown_warnings - raised
    assert not missing, f"{page.name} shows a warning that is not raised: {missing}"
    return "".join(f"{line.rstrip()}\n" for line in printed.getvalue().splitlines())


def _save_figure(path: Path) -> None:
    """A palette makes the file a third of the size."""
    picture = io.BytesIO()
    plt.savefig(picture, dpi=100, format="png")
    image = Image.open(picture).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    image.save(path, optimize=True)


def main() -> None:
    plt.switch_backend("Agg")
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        if read_blocks(page):
            started = time.perf_counter()
            run_page(page, redraw=True)
            print(f"{time.perf_counter() - started:5.1f} s  {os.path.relpath(page)}")


if __name__ == "__main__":
    main()
