"""Calls one function many times: here, or on the backend that ``joblib.parallel_config`` names."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, Generic, TypeVar

from pyident._parallel.threads import map_in_order
from pyident._parallel.workers.backends import (
    Backend,
    Processes,
    configured_backend,
    configured_threads,
    wants_threads,
)
from pyident._parallel.workers.parcel import Parcel
from pyident._parallel.workers.remote import call_alone
from pyident.exceptions import PyidentWarning, _warn

Result = TypeVar("Result")

# Long enough to hide the cost of a message, and short enough to redo or abandon.
_SECONDS_PER_PIECE = 0.5


class Workers(Generic[Result]):
    """Holds a function with the data that all its calls share. Each worker gets those once.

    Parameters
    ----------
    function : callable
    n_threads : int
        For work that stays in this process, and the number of processes if the backend names none.
    is_users : bool
        The function runs the user's code, which need not be safe on threads. Copies would still
        share a module's globals, so a process makes one call at a time: here on the calling
        thread, under any backend of threads, and elsewhere on a copy whose arrays are writable.
    """

    def __init__(
        self, function: Callable[..., Result], n_threads: int, *, is_users: bool = False
    ) -> None:
        self._function, self._is_users = function, is_users
        self._n_threads = 1 if is_users else configured_threads(n_threads) or n_threads
        self._remote: tuple[Backend, Parcel] | None = None
        self._seconds_per_item = math.inf
        if (backend := configured_backend(n_threads)) and (reason := self._move_to(backend)):
            _warn(f"The work runs here, as it cannot be sent to workers: {reason}", PyidentWarning)

    @property
    def are_remote(self) -> bool:
        return self._remote is not None

    @property
    def count(self) -> int:
        """How many calls can run at once."""
        return self._remote[0].size if self._remote else self._n_threads

    def use_processes(self, count: int) -> None:
        """Move to processes on this machine, if joblib's settings allow and the function can go."""
        if not wants_threads():
            self._move_to(Processes(count))

    def map(self, calls: Sequence[tuple[Any, ...]], quick: float = 0) -> Iterator[Result]:
        """Yield the result for each tuple of arguments, in order. `map_in_order` has ``quick``."""
        if self._remote is None:
            yield from map_in_order(lambda c: self._function(*c), calls, self._n_threads, quick)
        else:
            for _, results in self._in_pieces(len(calls), lambda piece: calls[piece]):
                yield from results

    def map_slices(
        self, n_items: int, arguments: Callable[[slice], tuple[Any, ...]]
    ) -> Iterator[tuple[slice, Result]]:
        """Cut items into runs of any length, and call remote workers once for each run."""
        for piece, (result,) in self._in_pieces(n_items, lambda piece: [arguments(piece)]):
            yield piece, result

    def _move_to(self, backend: Backend) -> Exception | None:
        function = partial(call_alone, self._function) if self._is_users else self._function
        try:
            self._remote = backend, Parcel.pack(function, shares_arrays=not self._is_users)
        except Exception as error:  # an object may refuse to be pickled with any error
            return error
        return None

    def _in_pieces(
        self, n_items: int, calls: Callable[[slice], Sequence[tuple[Any, ...]]]
    ) -> Iterator[tuple[slice, list[Result]]]:
        assert self._remote is not None
        (backend, parcel), pieces = self._remote, list[slice]()

        def cut() -> Iterator[Sequence[tuple[Any, ...]]]:
            first, share = 0, -(-n_items // backend.size)
            while first < n_items:
                size = max(min(int(_SECONDS_PER_PIECE / self._seconds_per_item), share), 1)
                pieces.append(slice(first, min(first + size, n_items)))
                first += size
                yield calls(pieces[-1])

        for i, (results, seconds) in enumerate(backend.run(parcel, cut())):
            self._seconds_per_item = (seconds + 1e-6) / (pieces[i].stop - pieces[i].start)
            yield pieces[i], results
