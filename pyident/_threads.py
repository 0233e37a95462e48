"""How many threads to use, ours and BLAS's."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache
from typing import Any, TypeVar

import joblib
from threadpoolctl import ThreadpoolController

from pyident._inputs.arguments import check_integer
from pyident.exceptions import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")


def count_threads(n_jobs: int | None) -> int:
    """Read ``n_jobs`` as scikit-learn does: None is 1, -1 is every core, -2 all but one."""
    if n_jobs is None:
        return 1
    n_jobs = check_integer(n_jobs, "n_jobs", minimum=-4096, maximum=4096)
    if n_jobs == 0:
        raise InputError("n_jobs cannot be 0. Use 1 for one thread, or -1 for every core.")
    return n_jobs if n_jobs > 0 else max(_usable_cores() + 1 + n_jobs, 1)


def _usable_cores() -> int:
    affinity = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
    cores = _cores_within_quota(affinity)
    cap = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return min(cores, int(cap)) if cap.isdecimal() and int(cap) > 0 else cores


@cache
def _cores_within_quota(affinity: int | None) -> int:
    """joblib reads a container's quota from files, so ask again only if the affinity changes."""
    return int(joblib.cpu_count())


def map_in_order(
    function: Callable[[Item], Result], items: Sequence[Item], n_threads: int
) -> Iterator[Result]:
    """Map on Python threads, for work that releases the GIL. They see the caller's settings.

    Only a few items are under way at once, which bounds the memory and the wait for Ctrl-C.
    """
    if n_threads == 1 or len(items) == 1:
        yield from map(function, items)
        return
    pool, pending = ThreadPoolExecutor(n_threads), deque[Future[Result]]()
    try:
        for item in items:
            pending.append(pool.submit(copy_context().run, function, item))
            if len(pending) > 2 * n_threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


class _BlasLimit:
    """Holds BLAS to one thread while any Python thread asks for that."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._controller: Any = None
        self._limit: Any = None

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if self._holders == 0:
                self._controller = self._controller or ThreadpoolController()
                self._limit = self._controller.limit(limits=1, user_api="blas")
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if self._holders == 0:
                    self._limit.restore_original_limits()


# On small matrices BLAS's threads gain nothing, make rounding depend on their number, and then
# spin for milliseconds on the cores that our own threads need next.
one_blas_thread = _BlasLimit()
