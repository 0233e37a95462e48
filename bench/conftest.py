"""Times a workload beside its baselines, and prints the tables at the end of the run."""

import json
import math
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import pytest
from measuring import peak_memory, seconds
from tables import Row, as_markdown, duration, megabytes, times, verdict
from threadpoolctl import threadpool_limits

Side = Callable[[int], Any]  # it is given n_jobs

ROWS: list[Row] = []
_SECONDS_PER_ROW, _MOST_ROUNDS = 8, 151
_SLOW = 15  # seconds, past which a baseline runs only once


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--results", type=Path, help="a JSON file to which the rows are written")


@pytest.fixture
def record(request: pytest.FixtureRequest) -> Callable[[str, dict[str, str]], None]:
    def add(table: str, cells: dict[str, str]) -> None:
        ROWS.append(Row(table, cells, request.node.location[:2]))
        if file := request.config.getoption("--results"):  # at once, in case the run is cut short
            file.write_text(json.dumps(ROWS))

    return add


class _Baseline:
    """Runs on one thread, or if it may use all, on whichever of the two is faster."""

    def __init__(self, side: Side, n_jobs: int) -> None:
        self._side, self._n_jobs = side, n_jobs
        self.first, self.times = self._time(n_jobs), list[float]()
        if n_jobs != 1 and self.first < _SLOW and (alone := self._time(1)) < self.first:
            self._n_jobs, self.first = 1, alone

    def run(self) -> None:
        self.times.append(self._time(self._n_jobs) if self.first < _SLOW else self.first)

    def _time(self, n_jobs: int) -> float:
        def run() -> None:
            self.result = self._side(n_jobs)

        with threadpool_limits(1 if n_jobs == 1 else None):
            taken = seconds(run)
        if n_jobs != 1:
            time.sleep(0.15)  # until BLAS's threads stop spinning
        return taken


def _verdict(target: str, ratio: float, goal: float) -> str:
    """Noise moves a ratio by a fifth."""
    return verdict(target, ratio >= goal) + ", within a fifth" * (abs(ratio / goal - 1) < 0.2)


@pytest.fixture
def compare(benchmark: Any, record: Any) -> Callable[..., dict[str, Any]]:
    def run(
        workload: str,
        ours: Side,
        baselines: Mapping[str, Side],
        check: Callable[[Any, Any], None],
        *,
        must: float = 1,
        aim: float = 0,
        n_jobs: int = 1,
        table: str = "workloads",
        memory_of: Callable[[], Any] | None = None,
    ) -> dict[str, Any]:
        """Check the sides against each other, and then run them in turn, to meet the same noise.

        Ratios are for ``n_jobs`` threads. The target is for the last baseline, or the faster if
        it is 1. One named "reference" has a column to itself. Each side's result is returned,
        and our time as "seconds".
        """
        result, others = ours(n_jobs), {k: _Baseline(v, n_jobs) for k, v in baselines.items()}
        for other in others.values():
            check(result, other.result)
        other_times: list[float] = []

        def run_the_others() -> None:
            for other in others.values():
                other.run()
            other_times.append(seconds(partial(ours, -n_jobs)))

        cost = 3 * seconds(partial(ours, n_jobs))
        cost += sum(o.first + 0.15 * (n_jobs != 1) for o in others.values() if o.first < _SLOW)
        rounds = min(max(math.ceil(_SECONDS_PER_ROW / cost), 3), _MOST_ROUNDS)
        benchmark.pedantic(partial(ours, n_jobs), setup=run_the_others, rounds=rounds)
        own = list(benchmark.stats.stats.data)

        ratios = {
            name: median(a / b for a, b in zip(other.times, own, strict=True))
            for name, other in others.items()
        }
        judged = min(ratios.values()) if must == 1 else [*ratios.values()][-1]
        cells = {
            "Workload": workload + ", on all threads" * (n_jobs != 1 and table == "workloads"),
            "One thread": duration(median(own if n_jobs == 1 else other_times)),
            "All threads": duration(median(other_times if n_jobs == 1 else own)),
            "Reference": "",
            "Peer": "",
        }
        for name, other in others.items():
            text = f"{duration(median(other.times))}, **{times(ratios[name])}**"
            cells |= {"Reference": text} if name == "reference" else {"Peer": f"{name}: {text}"}
        plain = f"{must:g}×" if n_jobs == 1 else f"{must:g}× on all"
        target = _verdict(plain, judged, must)
        target += f"; {_verdict(f'aim {aim:g}×', judged, aim)}" if aim else ""
        cells["Target"] = "" if must == 1 and target == plain else target
        cells["Memory"] = megabytes(peak_memory(memory_of or partial(ours, -1)))
        record(table, cells)
        results = {name: other.result for name, other in others.items()}
        return {"ours": result, **results, "seconds": median(own)}

    return run


@pytest.fixture
def figure(record: Any) -> Callable[..., None]:
    """Record a figure other than a ratio to a baseline's time."""

    def add(what: str, measured: str, target: str = "", is_met: bool = True) -> None:
        cells = {"Figure": what, "Measured": measured, "Target": verdict(target, is_met)}
        record("figures", cells)

    return add


@pytest.hookimpl(trylast=True)
def pytest_terminal_summary(terminalreporter: Any) -> None:
    for name, table in as_markdown(ROWS, shows_targets=True).items():
        terminalreporter.section(name)
        terminalreporter.write_line(table)
