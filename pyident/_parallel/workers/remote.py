"""What runs in a worker: a shelf of parcels' parts, and the calls that use them."""

import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import joblib
import numpy as np
import sklearn

from pyident._config import config_context, get_config
from pyident._parallel.threads import one_core
from pyident._parallel.workers.parcel import unpack
from pyident._version import __version__
from pyident.exceptions import InputError

Calls: TypeAlias = Sequence[tuple[Any, ...]]
Reply: TypeAlias = tuple[list[Any], float]  # the results, and the seconds that they took

# An idle part is dropped after the first time, or after the second if others are arriving. So a
# client that dies leaves nothing behind.
_SECONDS_KEPT, _SECONDS_KEPT_IF_CROWDED = 120.0, 10.0


@dataclass
class _Part:
    content: bytes
    last_used: float = field(default_factory=time.monotonic)
    n_users: int = 0
    functions: threading.local = field(default_factory=threading.local)


_shelf: dict[str, _Part] = {}
_lock = threading.Lock()
_users_turn = threading.RLock()


def lacking(keys: Sequence[str]) -> list[str]:
    """Return the keys that are not on the shelf, and keep the others there a while longer."""
    with _lock:
        for key in _shelf.keys() & keys:
            _shelf[key].last_used = time.monotonic()
        return [key for key in keys if key not in _shelf]


def shelve(parts: Mapping[str, Any]) -> None:
    if not (keys := lacking(list(parts))):
        return
    new = {key: _Part(bytes(parts[key])) for key in keys}
    _drop_idle(_SECONDS_KEPT_IF_CROWDED)
    with _lock:
        _shelf.update({key: part for key, part in new.items() if key not in _shelf})
        if not any(thread.name == __name__ for thread in threading.enumerate()):
            threading.Thread(target=_sweep, name=__name__, daemon=True).start()


def settings() -> dict[str, Any]:
    """Return what the caller has set that can change a result."""
    return {
        "version": __version__,
        "engine": get_config()["engine"],
        "errors": np.geterr(),
        "sklearn": sklearn.get_config(),
    }


def run(keys: Sequence[str], given: Mapping[str, Any], calls: Calls) -> Reply | None:
    """Make the calls on one core, under the caller's settings. None means a part is missing."""
    if given["version"] != __version__:
        raise InputError(
            f"A worker has pyident {__version__}, and the caller {given['version']}. Install the "
            "same version everywhere."
        )
    with _borrow(keys) as parts:
        if parts is None:
            return None
        own = parts[0].functions
        if not hasattr(own, "function"):
            own.function = unpack([part.content for part in parts])
        with (
            one_core(),
            joblib.parallel_config(backend="sequential"),
            config_context(engine=given["engine"]),
            np.errstate(**given["errors"]),
            sklearn.config_context(**given["sklearn"]),
        ):
            start = time.perf_counter()
            return [own.function(*call) for call in calls], time.perf_counter() - start


def call_alone(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a user's function, which may fill and return one buffer that all its copies share."""
    with _users_turn:
        result = function(*arguments)
        return result.copy(order="K") if isinstance(result, np.ndarray) else result


def shelve_and_run(
    keys: Sequence[str], parts: Sequence[Any], given: Mapping[str, Any], calls: Calls
) -> Reply | None:
    shelve(dict(zip(keys, parts, strict=True)))
    return run(keys, given, calls)


@contextmanager
def _borrow(keys: Sequence[str]) -> Iterator[list[_Part] | None]:
    with _lock:
        parts = [_shelf[key] for key in keys] if _shelf.keys() >= set(keys) else []
        for part in parts:
            part.n_users += 1
    try:
        yield parts or None
    finally:
        with _lock:
            for part in parts:
                part.n_users, part.last_used = part.n_users - 1, time.monotonic()


def _drop_idle(seconds: float) -> None:
    with _lock:
        since = time.monotonic() - seconds
        for key in [k for k, part in _shelf.items() if not part.n_users and part.last_used < since]:
            del _shelf[key]


def _sweep() -> None:
    while True:
        time.sleep(_SECONDS_KEPT_IF_CROWDED)
        _drop_idle(_SECONDS_KEPT)
