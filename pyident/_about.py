"""Where the C++ headers are."""

from pathlib import Path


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
