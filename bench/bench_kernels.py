"""Each hot kernel on one core and each instruction set, as a share of the machine's limit."""

import ctypes
import os
import platform
import subprocess
import time
import warnings
from contextlib import ExitStack
from functools import wraps
from importlib.metadata import version
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from kernel_work import ARITHMETIC, KERNELS, READING, WRITING
from measuring import SIMD_NAMES, new_process, seconds
from tables import duration, rounded

from pyident import _core, special

FLAGS = {
    "baseline": (2, []),
    "avx2": (4, ["-mavx2", "-mfma"]),
    "avx512": (8, ["-mavx512f", "-mfma"]),
}


def best_rate(amount, function):
    """Try for five seconds, since a shared host has slow spells."""
    times = []
    while sum(times) < 5:
        times.append(seconds(function))
    return amount / min(times)


@pytest.fixture(scope="module")
def limits(tmp_path_factory):
    """Work a second, for each instruction set and kind of work."""
    large = np.ones(2**26)
    memory = {
        READING: best_rate(large.nbytes, large.max),
        WRITING: best_rate(large.nbytes / 4, lambda: np.ones(len(large) // 4)),
    }
    found = {}
    for simd in _core.supported_simd:
        (lanes, flags), library = FLAGS[simd], tmp_path_factory.mktemp(simd) / "peak.so"
        flags = [*flags, "-O2", "-ffp-contract=fast", "-shared", "-fPIC", f"-DLANES={lanes}"]
        source = Path(__file__).with_name("peak.cpp")
        subprocess.run(["c++", *flags, source, "-o", library], check=True)
        run = ctypes.CDLL(str(library)).multiply_add
        run.argtypes = ctypes.c_long, ctypes.c_double
        found[simd] = memory | {ARITHMETIC: best_rate(12e7 * lanes, lambda r=run: r(10**7, 0.5))}
    return found


@pytest.fixture(scope="module")
def processes():
    with ExitStack() as stack:
        yield {s: stack.enter_context(new_process(PYIDENT_SIMD=s)) for s in _core.supported_simd}


def measure(name):
    """Return the work without its job, and the least time that the job spent in the kernel."""
    warnings.simplefilter("ignore")
    module = _core if hasattr(_core, name) else special
    work, kernel, totals = KERNELS[name](), getattr(module, name), []

    @wraps(kernel)
    def timed(*arguments, **named):
        start = time.perf_counter()
        result = kernel(*arguments, **named)
        totals[-1] += time.perf_counter() - start
        return result

    with patch.object(module, name, timed):
        for _ in range(7):
            totals.append(0.0)
            work.run()
    return work._replace(run=None), min(totals)


def test_machine(record, limits):
    info = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    names = [line.partition(": ")[2] for line in info.splitlines() if line.startswith("model name")]
    packages = "numpy scipy scikit-learn statsmodels linearmodels ivmodels pyqreg2 econml"
    facts = {
        "Processor": f"{[*names, platform.machine()][0]}, {os.cpu_count()} logical cores",
        "Software": f"Python {platform.python_version()}, {_core.compiler}, "
        + ", ".join(f"{name} {version(name)}" for name in packages.split()),
        "Multiply-adds a second, one core": "; ".join(
            f"{SIMD_NAMES[simd]} {rounded(rates[ARITHMETIC] / 1e9)} billion"
            for simd, rates in limits.items()
        ),
        "Reading main memory, one core": f"{rounded(limits['baseline'][READING] / 1e9)} GB/s",
        "Writing new memory, one core": f"{rounded(limits['baseline'][WRITING] / 1e9)} GB/s",
    }
    for fact, value in facts.items():
        record("machine", {"This run": fact, "Value": value})


@pytest.mark.parametrize("name", KERNELS)
def test_share_of_the_limit(record, limits, processes, name):
    shares = {}
    for simd, call in processes.items():
        work, taken = call(measure, name)
        share = work.amount / taken / limits[simd][work.kind]
        shares[SIMD_NAMES[simd]] = f"{duration(taken)}, **{share:.0%}**"
    record("kernels", {"Kernel": f"`{name}`", "Job": work.job, "Limit": work.kind, **shares})
