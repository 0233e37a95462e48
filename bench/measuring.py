"""Clocks and gauges, and the processes that run on another instruction set."""

import ctypes
import gc
import math
import multiprocessing
import os
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from statistics import median
from typing import Any
from unittest.mock import patch

from scipy import stats

import pyident

SIMD_NAMES = {"baseline": "Baseline", "avx2": "AVX2", "avx512": "AVX-512"}
_CLOSE = 1.5  # the factor by which noise can move the ratio of a few rounds
_SECONDS_TO_SETTLE = 120


def seconds(function: Callable[[], Any]) -> float:
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def _is_unsettled(ratios: list[float], goal: float) -> bool:
    """Tell whether the rounds leave it open, by a sign test, on which side of a goal they lie."""
    is_close = goal / _CLOSE < median(ratios) < goal * _CLOSE
    return is_close and stats.binomtest(sum(r >= goal for r in ratios), len(ratios)).pvalue > 0.01


def doubt(ratios: list[float], goal: float) -> str:
    """Return what to write after a target that the rounds did not settle."""
    return ", within noise" if _is_unsettled(ratios, goal) else ""


def spare_rounds(ratios: Callable[[], list[float]], *goals: float) -> Iterator[None]:
    """Go on until every goal is settled, or the time for that is spent."""
    deadline = time.monotonic() + _SECONDS_TO_SETTLE
    while time.monotonic() < deadline and any(_is_unsettled(ratios(), goal) for goal in goals):
        yield


def peak_memory(function: Callable[[], Any]) -> float:
    """Return how many bytes a call adds to the resident memory, C++ included. It needs Linux."""
    if sys.platform != "linux":
        return math.nan

    def kibibytes(field: str) -> int:
        lines = Path("/proc/self/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith(field))

    gc.collect()
    with suppress(AttributeError):  # glibc keeps freed memory, which the call would get for nothing
        ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")  # resets the high-water mark
    before = kibibytes("VmRSS")
    function()
    return 1024 * (kibibytes("VmHWM") - before)


def on_reference(function: Callable[..., Any]) -> Callable[..., Any]:
    def run(*arguments: Any) -> Any:
        with pyident.config_context(engine="reference"):
            return function(*arguments)

    return run


@contextmanager
def new_process(**environment: str) -> Iterator[Callable[..., Any]]:
    """Yield a function that makes a call there. A process chooses its instruction set once."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        with patch.dict(os.environ, environment):
            simd = pool.submit(pyident.get_config).result()["simd"]
        assert simd == environment.get("PYIDENT_SIMD", simd)
        yield lambda *call: pool.submit(*call).result()
