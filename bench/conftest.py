"""Times a workload against its baseline, and prints the ratios at the end of the run."""

import sys
import time
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import pytest
from threadpoolctl import threadpool_limits


@dataclass
class Row:
    workload: str
    native: float
    baseline: float
    ratio: float
    target: float


ROWS = []
REMARKS = []


@pytest.fixture
def compare(benchmark):
    """Run the two sides in turn, so that both meet the same noise, and take the median ratio."""

    def run(workload, native, baseline, *, target, rounds=5, blas_threads=1):
        baseline_times = []

        def time_baseline():
            start = time.perf_counter()
            baseline()
            baseline_times.append(time.perf_counter() - start)
            if blas_threads != 1:
                time.sleep(0.2)  # until BLAS's threads stop spinning

        with threadpool_limits(blas_threads, "blas"):
            benchmark.pedantic(native, setup=time_baseline, rounds=rounds)
        times = benchmark.stats.stats.data
        ratio = median(theirs / ours for theirs, ours in zip(baseline_times, times, strict=True))
        row = Row(workload, median(times), median(baseline_times), ratio, target)
        benchmark.extra_info.update(baseline=row.baseline, ratio=ratio)
        ROWS.append(row)

    return run


@pytest.fixture
def extra_memory():
    """Measure how far a call raises the process's resident memory, which counts C++ too."""

    def kibibytes(field):
        lines = Path("/proc/self/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith(field))

    def run(workload, native, input_bytes, *, target):
        if sys.platform != "linux":
            return
        Path("/proc/self/clear_refs").write_text("5")  # resets this process's high-water mark
        before = kibibytes("VmRSS")
        native()
        extra = 1024 * (kibibytes("VmHWM") - before)
        REMARKS.append(
            f"{workload}: {extra / 1e6:.0f} MB extra, {extra / input_bytes:.1%} of the input "
            f"(target {target:.0%}{'' if extra < target * input_bytes else ', missed'})"
        )

    return run


@pytest.fixture
def remark():
    """Print a line at the end of the run."""
    return REMARKS.append


@pytest.fixture
def growth():
    """Record how a cost grows when the rows are ten times as many."""

    def record(workload, ratio, *, most):
        verdict = "" if ratio <= most else ", missed"
        REMARKS.append(
            f"{workload}: {ratio:.1f}× for ten times the rows (at most {most}×{verdict})"
        )

    return record


@pytest.hookimpl(trylast=True)
def pytest_terminal_summary(terminalreporter):
    width = max((len(row.workload) for row in ROWS), default=0)
    terminalreporter.section("native against baseline")
    write = terminalreporter.write_line
    write(f"{'workload':{width}}  {'native':>12}  {'baseline':>12}  {'ratio':>8}  {'target':>7}")
    for row in ROWS:
        write(
            f"{row.workload:{width}}  {1e3 * row.native:9,.2f} ms  {1e3 * row.baseline:9,.2f} ms  "
            f"{row.ratio:7.2f}×  {row.target:6g}×{'' if row.ratio >= row.target else '  missed'}"
        )
    for line in REMARKS:
        write(line)
