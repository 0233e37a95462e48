"""The backend that ``joblib.parallel_config`` names, and how calls get there."""

from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any, Protocol

import joblib
import numpy as np
from joblib.parallel import get_active_backend

from pyident._parallel.threads import is_in_worker
from pyident._parallel.workers import remote
from pyident._parallel.workers.parcel import Parcel
from pyident._parallel.workers.remote import Calls, Reply

_MOST_RESENDS = 20


class Backend(Protocol):
    size: int

    def run(self, parcel: Parcel, pieces: Iterator[Calls]) -> Iterator[Reply]:
        """Yield each piece's reply in order. Pieces are taken only a little ahead of need."""


def configured_backend(n_threads: int) -> Backend | None:
    """Return None if the work is to stay in this process."""
    backend, n_jobs = _configured(n_threads)
    if backend is None or wants_threads():
        return None
    if type(backend).__name__ == "DaskDistributedBackend":
        return Cluster(backend)
    size = backend.effective_n_jobs(n_jobs)
    return Processes(size, backend.supports_return_generator) if size > 1 else None


def configured_threads(n_threads: int) -> int | None:
    """Return the size of a backend of threads, if one is set."""
    backend, n_jobs = _configured(n_threads)
    return backend.effective_n_jobs(n_jobs) if getattr(backend, "uses_threads", False) else None


def wants_threads() -> bool:
    """Tell whether joblib would run tasks in this process, for its backend, a hint or nesting."""
    return bool(getattr(get_active_backend()[0], "uses_threads", False))


def _configured(n_threads: int) -> tuple[Any, int]:
    """joblib makes a new default backend each time, unless one is set. A worker works alone."""
    backend, n_jobs = get_active_backend(prefer=None, require=None)
    other, _ = get_active_backend(prefer=None, require=None)
    is_set = backend is other and not backend.nesting_level and not is_in_worker()
    return backend if is_set else None, n_jobs or n_threads


class Processes:
    """joblib's own workers. It puts the large parts in shared memory."""

    def __init__(self, size: int, can_stream: bool = True) -> None:
        self.size, self._return_as = size, "generator" if can_stream else "list"

    def run(self, parcel: Parcel, pieces: Iterator[Calls]) -> Iterator[Reply]:
        parts = [np.frombuffer(part, np.uint8) for part in parcel.parts]
        call, given = joblib.delayed(remote.shelve_and_run), remote.settings()
        parallel = joblib.Parallel(self.size, return_as=self._return_as, batch_size=1)
        yield from parallel(call(parcel.keys, parts, given, calls) for calls in pieces)


class Cluster:
    """The client of joblib's Dask backend.

    joblib's own calls would scatter the data anew in each round, to one worker whose death loses
    it. Here a worker that lacks the data says so, and is sent it.
    """

    def __init__(self, backend: Any) -> None:
        self._client, self._options = backend.client, {**backend.submit_kwargs, "pure": False}
        self.size = max(int(backend.effective_n_jobs(-1)), 1)
        self._is_supplied = False

    def run(self, parcel: Parcel, pieces: Iterator[Calls]) -> Iterator[Reply]:
        if not self._is_supplied:
            self._supply(parcel)
        given, pending = remote.settings(), deque[tuple[Calls, Any]]()

        def submit(calls: Calls) -> Any:
            return self._client.submit(_Piece(parcel.keys, given, calls), **self._options)

        try:
            while True:
                pending += [(c, submit(c)) for c in islice(pieces, 2 * self.size - len(pending))]
                if not pending:
                    return
                for _ in range(_MOST_RESENDS):
                    if (reply := pending[0][1].result()) is not None:
                        break
                    self._supply(parcel)
                    pending[0] = pending[0][0], submit(pending[0][0])
                else:
                    raise ConnectionError("The cluster's workers keep losing the data they get.")
                pending.popleft()
                yield reply
        finally:
            for _, future in pending:
                future.release()

    def _supply(self, parcel: Parcel) -> None:
        parts, wanted = dict(zip(parcel.keys, parcel.parts, strict=True)), dict[Any, list[str]]()
        for address, keys in self._client.run(
            remote.lacking, parcel.keys, on_error="return"
        ).items():
            if isinstance(keys, list):
                wanted.setdefault(tuple(keys), []).append(address)
            elif not isinstance(keys, OSError):  # which comes from a worker that has just died
                keys.add_note(f"The worker at {address} raised this. Is pyident installed there?")
                raise keys
        for keys, addresses in wanted.items():
            if keys:
                some = {key: parts[key].tobytes() for key in keys}
                with suppress(KeyError, OSError):
                    self._client.run(remote.shelve, some, workers=addresses)
        self._is_supplied = True


class _Piece:
    """Hides the arguments from Dask, which would search them for its own keys and tasks."""

    __name__ = "pyident"

    def __init__(self, *arguments: Any) -> None:
        self._arguments = arguments

    def __call__(self) -> Reply | None:
        return remote.run(*self._arguments)
