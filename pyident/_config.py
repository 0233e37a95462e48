"""The choice between the compiled kernels and their NumPy twins."""

import platform
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib.metadata import version
from typing import Any, Literal, TypeVar, cast

from pyident import _core, reference
from pyident._inputs.arguments import check_choice
from pyident._parallel.threads import count_threads
from pyident._version import __version__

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


def show_config() -> None:
    """Print the instruction set, the threads and the versions in use."""
    facts = {
        "pyident": __version__,
        "engine": _engine.get(),
        "simd": f"{_core.simd} (this CPU has {', '.join(_core.supported_simd)})",
        "threads": count_threads(-1),
        "compiler": _core.compiler,
        "python": f"{platform.python_version()} on {platform.system()} {platform.machine()}",
        **{name: version(name) for name in ("numpy", "scipy", "scikit-learn")},
    }
    for name, value in facts.items():
        print(f"{name:>12}: {value}")
