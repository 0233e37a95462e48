"""How many threads to use, and a map over Python's."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import TypeVar

import joblib
from joblib.parallel import SequentialBackend, get_active_backend

from pyident import _core
from pyident._inputs.arguments import check_integer
from pyident._parallel.blas import one_blas_thread, one_openmp_thread
from pyident.exceptions import InputError

__all__ = [
    "count_threads",
    "interruptibly",
    "is_in_worker",
    "map_in_order",
    "one_blas_thread",
    "one_core",
]

Item = TypeVar("Item")
Result = TypeVar("Result")

_SECONDS_TO_STOP = 0.08
_has_one_core: ContextVar[bool] = ContextVar("pyident_has_one_core", default=False)
# joblib's settings belong to one thread, so those that we start are handed its limit.
_inherited_limit: ContextVar[int | None] = ContextVar("pyident_inherited_limit", default=None)


def count_threads(n_jobs: int | None) -> int:
    """Read ``n_jobs`` as scikit-learn does: None is 1, -1 is every core, -2 all but one.

    ``joblib.parallel_config`` limits a negative ``n_jobs``.
    """
    if n_jobs is None:
        return 1
    n_jobs = check_integer(n_jobs, "n_jobs", minimum=-4096, maximum=4096)
    if n_jobs == 0:
        raise InputError("n_jobs cannot be 0. Use 1 for one thread, or -1 for every core.")
    if _has_one_core.get():
        return 1
    if n_jobs > 0:
        return n_jobs
    cores, limit = _usable_cores(), _joblib_limit() or -1
    return max(min(cores + 1 + n_jobs, limit if limit > 0 else cores + 1 + limit), 1)


def is_in_worker() -> bool:
    """Tell whether this is a Dask task, whose worker runs another on each of its cores."""
    state = getattr(sys.modules.get("distributed.utils"), "thread_state", None)
    return hasattr(state, "execution_state")


@contextmanager
def one_core() -> Iterator[None]:
    """Hold our threads, BLAS's and OpenMP's to one, whatever ``n_jobs`` says."""
    token = _has_one_core.set(True)
    try:
        with one_blas_thread(), one_openmp_thread():
            yield
    finally:
        _has_one_core.reset(token)


def _joblib_limit() -> int | None:
    """Return the ``n_jobs`` that is set. Under a hint, joblib would report 1 in its place."""
    backend, n_jobs = get_active_backend(prefer=None, require=None)
    return 1 if isinstance(backend, SequentialBackend) else n_jobs or _inherited_limit.get()


def _usable_cores() -> int:
    if is_in_worker():
        return 1
    affinity = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
    cores = _cores_within_quota(affinity)
    cap = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return min(cores, int(cap)) if cap.isdecimal() and int(cap) > 0 else cores


@cache
def _cores_within_quota(affinity: int | None) -> int:
    """joblib reads a container's quota from files, so ask again only if the affinity changes."""
    return int(joblib.cpu_count())


def map_in_order(
    function: Callable[[Item], Result], items: Sequence[Item], n_threads: int, quick: float = 0
) -> Iterator[Result]:
    """Map on Python threads, for work that releases the GIL. They see the caller's settings.

    Only a few items are under way at once, which bounds the memory. After an error or Ctrl-C,
    kernels stop at their next checkpoint. Other code is left to finish its item unwatched.

    If the first item takes less than ``quick`` seconds, the work is taken to be mostly Python's,
    and the rest runs on this thread. More would only contend for the GIL.
    """
    if n_threads == 1 or len(items) == 1:
        yield from map(function, items)
    else:
        yield from _map_on_threads(function, items, n_threads, quick)


def interruptibly(function: Callable[[], Result]) -> Result:
    """Make another library's long call on a thread, so that Ctrl-C need not wait for its end."""
    (result,) = _map_on_threads(lambda call: call(), [function], 1)
    return result


def _map_on_threads(
    function: Callable[[Item], Result], items: Sequence[Item], n_threads: int, quick: float = 0
) -> Iterator[Result]:
    pool, pending, stop = ThreadPoolExecutor(n_threads), deque[Future[Result]](), threading.Event()

    def checkpoint() -> None:
        if stop.is_set():
            raise CancelledError

    def call(item: Item) -> Result:
        with one_blas_thread():
            return function(item)

    context = copy_context()
    context.run(_core.checkpoint.set, checkpoint)
    context.run(_inherited_limit.set, _joblib_limit())
    try:
        if quick and items:
            pending.append(pool.submit(context.copy().run, call, items[0]))
            if wait(pending, quick).done:
                yield pending[0].result()
                yield from map(call, items[1:])
                return
        for i in range(len(items)):
            ahead = range(i + len(pending), min(i + 2 * n_threads + 1, len(items)))
            pending.extend(pool.submit(context.copy().run, call, items[j]) for j in ahead)
            yield pending[0].result()
            pending.popleft()
    finally:
        stop.set()
        running = [future for future in pending if not future.cancel()]
        pool.shutdown(wait=not wait(running, _SECONDS_TO_STOP).not_done)
