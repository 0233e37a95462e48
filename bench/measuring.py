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
from typing import Any
from unittest.mock import patch

import pyident

SIMD_NAMES = {"baseline": "Baseline", "avx2": "AVX2", "avx512": "AVX-512"}


def seconds(function: Callable[[], Any]) -> float:
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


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
