"""How long Ctrl-C can go unanswered."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import pytest
from long_calls import GROUPS
from tables import duration, verdict

_TICK, _TARGET = 0.002, 0.2


@contextmanager
def alarm(handler: Callable[..., None], after: float, every: float = 0) -> Iterator[None]:
    previous = signal.signal(signal.SIGALRM, handler)
    signal.setitimer(signal.ITIMER_REAL, after, every)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)


def longest_wait(call: Callable[[], Any]) -> tuple[float, float]:
    """Return the call's time, and the longest wait for a signal to be handled or obeyed.

    A stream of signals finds the worst moment of the whole call. Two real interruptions add the
    time that it takes to stop the other threads.
    """
    moments = [time.perf_counter()]
    with alarm(lambda *_: moments.append(time.perf_counter()), _TICK, _TICK):
        call()
    moments.append(time.perf_counter())
    whole, waits = moments[-1] - moments[0], [np.diff(moments).max()]
    for after in (0.2 * whole, 0.6 * whole):
        n_threads, start = threading.active_count(), time.perf_counter()
        with suppress(KeyboardInterrupt), alarm(signal.default_int_handler, after):
            call()
        waits.append(time.perf_counter() - start - after)
        # A thread may go on to the end of NumPy's current call, and would disturb the next.
        while threading.active_count() > n_threads and time.perf_counter() < start + 2 * whole:
            time.sleep(_TICK)
    return whole, max(waits)


@pytest.mark.parametrize("topic", GROUPS)
@pytest.mark.filterwarnings("ignore::pyident.exceptions.PyidentWarning")
def test_ctrl_c(record: Any, topic: str) -> None:
    found = {name: longest_wait(call) for name, call in GROUPS[topic]()}
    worst = max(found, key=lambda name: found[name][1])
    cells = {
        "Topic": topic,
        "Calls": str(len(found)),
        "Longest call": duration(max(whole for whole, _ in found.values())),
        "Longest wait": duration(found[worst][1]),
        "Target": verdict(f"at most {duration(_TARGET)}", found[worst][1] <= _TARGET),
        "In": f"`{worst}`",
    }
    record("interrupts", cells)
