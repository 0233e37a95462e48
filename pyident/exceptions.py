"""The errors and warnings that pyident raises."""

import inspect
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

__all__ = [
    "AccuracyWarning",
    "DataWarning",
    "InputError",
    "InputTypeError",
    "PyidentError",
    "PyidentWarning",
    "RestrictionError",
    "SamplingError",
]


class PyidentError(Exception):
    """The base of pyident's errors. Each is also a ``ValueError`` or a ``TypeError``."""


class InputError(PyidentError, ValueError):
    """An argument or the data cannot be used as given."""


class InputTypeError(PyidentError, TypeError):
    """An argument is the wrong kind of object."""


class RestrictionError(InputError):
    """Identifying restrictions cannot hold. Those at fault are in ``restrictions``."""

    def __init__(self, message: str, restrictions: Sequence[object] = ()) -> None:
        super().__init__(message)
        self.restrictions = tuple(restrictions)


class SamplingError(PyidentError, ValueError):
    """A sampler ran out of tries."""


class PyidentWarning(UserWarning):
    """The base of pyident's warnings."""


class DataWarning(PyidentWarning):
    """The data were repaired, or look as if they were not meant to be used as given."""


class AccuracyWarning(PyidentWarning):
    """A result is weaker than was asked for."""


_is_silent: ContextVar[bool] = ContextVar("pyident_is_silent", default=False)


@contextmanager
def _silenced() -> Iterator[None]:
    """Drop the library's warnings on this thread. Python's own filters are the whole process's."""
    token = _is_silent.set(True)
    try:
        yield
    finally:
        _is_silent.reset(token)


def _warn(message: str, category: type[Warning]) -> None:
    """Warn, and point at the first caller outside the library."""
    if _is_silent.get():
        return
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("pyident."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
