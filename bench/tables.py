"""Measured rows, and the tables in docs/ that they fill.

``python bench/tables.py FOLDER`` rewrites each table for which the folder has results. A table
stands between the lines ``<!-- bench: name -->`` and ``<!-- end -->``. Targets are shown
only in the terminal.
"""

import json
import re
import sys
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

DOCS = Path(__file__).resolve().parents[1] / "docs"


class Row(NamedTuple):
    table: str
    cells: dict[str, str]
    source: tuple[str, int]  # the file and line of the benchmark, which order the rows


def duration(seconds: float) -> str:
    unit, scale = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-4 else ("µs", 1e6)
    return f"{rounded(seconds * scale)} {unit}"


def times(ratio: float) -> str:
    return f"{rounded(ratio)}×"


def megabytes(n_bytes: float) -> str:
    return f"{n_bytes / 1e6:,.0f} MB" if n_bytes >= 5e5 else "under 1 MB"


def rounded(value: float) -> str:
    return f"{value:,.{0 if value >= 20 else 1 if value >= 2 else 2}f}"


def verdict(target: str, is_met: bool) -> str:
    return target if is_met else f"{target}, **missed**"


def as_markdown(rows: Iterable[Row], *, shows_targets: bool) -> dict[str, str]:
    """A row replaces an earlier one with the same first cell."""
    tables: dict[str, dict[str, Row]] = defaultdict(dict)
    for row in rows:
        tables[row.table][next(iter(row.cells.values()))] = row
    return {name: _table(list(named.values()), shows_targets) for name, named in tables.items()}


def _table(rows: list[Row], shows_targets: bool) -> str:
    rows = sorted(rows, key=lambda row: row.source)
    columns = dict.fromkeys(x for row in rows for x in row.cells if shows_targets or x != "Target")
    filled = [column for column in columns if any(row.cells.get(column) for row in rows)]
    lines = [filled, *([row.cells.get(column, "") for column in filled] for row in rows)]
    text = [f"| {' | '.join(line)} |" for line in lines]
    return "\n".join([text[0], "|---" * len(filled) + "|", *text[1:]])


def fill_pages(results: Path) -> None:
    files = sorted(results.glob("*.json"), key=lambda file: file.stat().st_mtime)
    rows = (Row(*row) for file in files for row in json.loads(file.read_text()))
    tables = as_markdown(rows, shows_targets=False)
    for page in DOCS.glob("*.md"):
        text = page.read_text()
        for name, old in re.findall(r"<!-- bench: (\S+) -->(.*?)<!-- end -->", text, re.DOTALL):
            if name in tables:
                start, new = f"<!-- bench: {name} -->", tables.pop(name)
                text = text.replace(f"{start}{old}<!--", f"{start}\n\n{new}\n\n<!--")
        page.write_text(text)
    if tables:
        sys.exit(f"No page has a place for: {', '.join(tables)}")


if __name__ == "__main__":
    fill_pages(Path(sys.argv[1]))
