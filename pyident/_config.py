"""The choice between the compiled kernels and their NumPy twins."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Literal, TypeVar, cast

from pyident import _core, reference
from pyident._inputs.arguments import check_choice

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

ENGINES = {"native": _core, "reference": reference}
_engine: ContextVar[str] = ContextVar("pyident_engine", default="native")


def get_config() -> dict[str, str]:
    """Return the settings in force: the ``"engine"``, and the ``"simd"`` instruction set."""
    return {"engine": _engine.get(), "simd": _core.simd}


@contextmanager
def config_context(*, engine: Literal["native", "reference"] | None = None) -> Iterator[None]:
    """Change settings inside a ``with`` block, for the current thread.

    Parameters
    ----------
    engine : {"native", "reference"}, optional
        ``"reference"`` runs every estimator on the NumPy twins of the compiled kernels.
        Deterministic results agree to rounding, and sampled ones in distribution.
    """
    chosen = _engine.get() if engine is None else check_choice(engine, "engine", tuple(ENGINES))
    token = _engine.set(chosen)
    try:
        yield
    finally:
        _engine.reset(token)


def kernel(native: Kernel) -> Kernel:
    """Return a compiled function, or its twin under the reference engine."""
    if _engine.get() == "native":
        return native
    return cast(Kernel, getattr(reference, native.__name__))
