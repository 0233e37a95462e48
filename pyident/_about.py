"""What is installed: the versions, the instruction set and the C++ headers."""

import platform
from importlib.metadata import version
from pathlib import Path

from pyident import _core
from pyident._config import get_config
from pyident._parallel.threads import count_threads
from pyident._version import __version__


def get_include() -> str:
    """Return the folder to give a C++17 compiler, so that it finds ``<pyident/svar.hpp>``.

    The library is header-only, so there is nothing to link but the system's threads.
    """
    package = Path(__file__).resolve().parent
    # A wheel holds a copy. An editable install has the checkout around it.
    for folder in (package / "include", package.parent / "csrc" / "include"):
        if (folder / "pyident").is_dir():
            return str(folder)
    raise FileNotFoundError(f"The C++ headers are missing from {package}. Install pyident again.")


def show_config() -> None:
    """Print the instruction set, the threads and the versions in use."""
    facts = {
        "pyident": __version__,
        "engine": get_config()["engine"],
        "simd": f"{_core.simd} (this CPU has {', '.join(_core.supported_simd)})",
        "threads": count_threads(-1),
        "compiler": _core.compiler,
        "python": f"{platform.python_version()} on {platform.system()} {platform.machine()}",
        **{name: version(name) for name in ("numpy", "scipy", "scikit-learn")},
    }
    for name, value in facts.items():
        print(f"{name:>12}: {value}")
