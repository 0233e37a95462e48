"""Limits on the threads of BLAS and OpenMP."""

import os
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


class _Holders:
    """The Python threads that want one BLAS thread.

    Most builds of BLAS have one limit for the process, which the last to leave restores. Some have
    a limit for each thread, which shows when a later holder finds its own still unset.
    """

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self._count = 0
        self._found_by_first: dict[Any, int] = {}
        self._per_thread: set[Any] = set()

    def enter(self) -> dict[Any, int]:
        with self.lock:
            limits = {library: library.num_threads for library in _select("blas").lib_controllers}
            found = {library: limit for library, limit in limits.items() if limit != 1}
            _set_limits(dict.fromkeys(found, 1))
            if self._count == 0:
                self._found_by_first, self._per_thread = found, set()
            else:
                self._per_thread.update(found)
            self._count += 1
            return found

    def leave(self, found: dict[Any, int]) -> None:
        with self.lock:
            self._count -= 1
            shared = {} if self._count else self._found_by_first
            _set_limits(
                {library: n for library, n in found.items() if library in self._per_thread}
                | {library: n for library, n in shared.items() if library not in self._per_thread}
            )


# By process, since the child of a fork must not wait for threads that it lacks.
_holders: dict[int, _Holders] = {}


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """On small matrices BLAS's threads gain nothing, and make rounding depend on their number.

    They then spin for milliseconds on the cores that our own threads need next.
    """
    holders = _holders.get(os.getpid()) or _holders.setdefault(os.getpid(), _Holders())
    found = holders.enter()
    try:
        yield
    finally:
        holders.leave(found)


def one_openmp_thread() -> AbstractContextManager[Any]:
    limit: AbstractContextManager[Any] = _select("openmp").limit(limits=1)
    return limit


def _set_limits(limits: dict[Any, int]) -> None:
    if limits:
        # In threadpoolctl 3.8, a thread that sets OpenBLAS's limit shuts out all others until
        # it leaves a block such as this one, which itself limits nothing.
        with _select("none").limit():
            for library, limit in limits.items():
                library.set_num_threads(limit)


@cache
def _select(user_api: str) -> Any:
    return _controller().select(user_api=user_api)


@cache
def _controller() -> Any:
    return ThreadpoolController()
