"""Turns the results into docs/validation.md."""

import inspect
import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence

from validation.runner import Result
from validation.study import Study, Table, Topic

_INTRODUCTION = """\
# Validation

This page gives the measured level of every interval, band, set and test, in simulated designs whose
truth is known. It is generated: change the studies in `validation/`, and not this file.

```sh
python -P validation             # everything: {minutes} minutes on one core of an AMD EPYC
python -P validation iv bounds   # only these topics, and the page
python -P validation --quick     # one replication of each study, and nothing is kept
```

A cell is the percentage of replications in which a set held the truth, or a true hypothesis was not
rejected, ± its Monte Carlo standard error. If it is a mean over several quantities, the lowest of
them follows in brackets. A second line has the median length of the sets, and then that of the
shortest sets of the same shape that would have had the nominal coverage: the same ones, all
stretched or shrunk by one factor. Seeds are set by each study's name.

| Mark | Meaning |
|---|---|
| † | The method is known to fail in such designs, if not always in this one. A note says why |
| **Bold** | More than three standard errors below the nominal level |

Bold without † is a method used as intended that falls short at that sample size. A note also says
how often the library warned. Where it says nothing, the library did not.
"""


def write(topics: Mapping[str, Topic], results: Mapping[str, Mapping[str, Result]]) -> str:
    seconds = {name: sum(r["seconds"] for r in results[name].values()) for name in topics}
    lines = [_INTRODUCTION.format(minutes=round(sum(seconds.values()) / 60))]
    lines += _grid(
        ["Topic", "Name on the command line", "Seconds"],
        [
            [f"[{t.title}](#{t.title.lower().replace(' ', '-')})", f"`{name}`", f"{seconds[name]}"]
            for name, t in topics.items()
        ],
    )
    for name, topic in topics.items():
        lines += [f"## {topic.title}", ""]
        for table in topic.tables:
            lines += _section(table, results[name])
    return "\n".join(lines)


def falls_short(cell: Mapping[str, float], level: float, count: int) -> bool:
    """One hit or miss has a known error at the nominal level. A mean of several has not."""
    error = cell["error"] if "lowest" in cell else math.sqrt(level * (1 - level) / count)
    return cell["mean"] < level - 3 * error


def below_floors(topic: Topic, results: Mapping[str, Result]) -> Iterator[str]:
    """Describe each result that falls short of a floor of its study."""
    for table in topic.tables:
        for study in table.studies:
            if (result := results.get(key := table.key(study))) is None:
                continue
            for name, floor in study.floors.items():
                if falls_short(cell := result["methods"][name], floor, result["replications"]):
                    yield f"{key}: {name} is {cell['mean']:.1%}, below its floor of {floor:.1%}."


def _section(table: Table, results: Mapping[str, Result]) -> Iterator[str]:
    done = [(s, results[table.key(s)]) for s in table.studies if table.key(s) in results]
    yield from (f"### {table.title}", "", _wrap(inspect.cleandoc(table.text)), "")
    if not done:
        yield from ("These studies have not been run.", "")
        return
    methods = list(dict.fromkeys(name for _, result in done for name in result["methods"]))
    if table.is_power:
        rows = [[study.name, *(_share(result, name) for name in methods)] for study, result in done]
        yield from _grid(["Design", *methods], rows)
    elif table.level is None:
        rows = [[name, *(_error(result, name) for _, result in done)] for name in methods]
        rows.append(["Replications", *(f"{result['replications']:,}" for _, result in done)])
        yield from _grid(["Setting", *(study.name for study, _ in done)], rows)
    else:
        rows = [_row(study, result, study.level or table.level, methods) for study, result in done]
        yield from _grid(["Design", "Nominal", "Replications", *methods], rows)
    if notes := [note for study, result in done if (note := _note(study, result, table))]:
        yield from (*notes, "")


def _row(study: Study, result: Result, level: float, methods: Sequence[str]) -> list[str]:
    count, cells = result["replications"], []
    for name in methods:
        if (cell := result["methods"].get(name)) is None:
            cells.append("")
            continue
        text = f"{100 * cell['mean']:.1f}"
        text = f"**{text}**" if falls_short(cell, level, count) else text
        text += f" ± {100 * cell['error']:.1f}"
        text += f" ({100 * cell['lowest']:.0f})" if "lowest" in cell else ""
        text += " †" * (name in study.failing)
        cells.append(
            text
            + (f"<br>{cell['length']:#.3g} / {cell['needed']:#.3g}" if "length" in cell else "")
        )
    return [study.name, f"{100 * level:.3g}", f"{count:,}", *cells]


def _share(result: Result, name: str) -> str:
    cell = result["methods"].get(name)
    return "" if cell is None else f"{100 * cell['mean']:.0f} ± {100 * cell['error']:.0f}"


def _error(result: Result, name: str) -> str:
    cell = result["methods"][name]
    return f"{cell['mean']:.4f} ± {cell['error']:.4f}"


def _note(study: Study, result: Result, table: Table) -> str:
    parts = [study.design, study.why and f"† {study.why}"]
    own = {name: x for name, x in study.floors.items() if x != table.floors.get(name, table.level)}
    if floors := [f"{100 * x:.3g} for {name}" for name, x in own.items()]:
        parts.append(f"The floor is {', '.join(floors)}.")
    if result["warned"]:
        parts.append(f"The library warned in {result['warned']:,} of the replications.")
    if result["refused"]:
        parts.append(f"It refused {result['refused']:,} of the samples, which count as misses.")
    text = " ".join(filter(None, parts))
    return text and _wrap(f"- *{study.name}.* {text}", indent="  ")


def _grid(header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    first, *others = ("| " + " | ".join(cells) + " |" for cells in [header, *rows])
    return [first, "|---" * len(header) + "|", *others, ""]


def _wrap(text: str, indent: str = "") -> str:
    paragraphs = (" ".join(paragraph.split()) for paragraph in text.split("\n\n"))
    return "\n\n".join(
        textwrap.fill(
            p, 100, subsequent_indent=indent, break_on_hyphens=False, break_long_words=False
        )
        for p in paragraphs
    )
