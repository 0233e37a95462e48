"""Builds the compiled modules. Everything else about the package is in pyproject.toml."""

import os
import shutil
import sys
from pathlib import Path

import numpy
from Cython.Build import cythonize
from pybind11.setup_helpers import ParallelCompile, Pybind11Extension
from setuptools import Extension, setup
from setuptools.command.build_py import build_py

if sys.platform == "win32":
    sys.exit(
        "pyident does not build on Windows itself. Install it in the Windows Subsystem for Linux: "
        "run `wsl --install`, and then follow the README there."
    )


def files(folder: str, pattern: str) -> list[str]:
    return sorted(path.as_posix() for path in Path(folder).rglob(pattern))


def as_one_file(sources: list[str], target: Path) -> str:
    """Most of the time to compile a binding file goes to pybind11, and this spends it once."""
    text = "".join(f'#include "{source.removeprefix("csrc/")}"\n' for source in sources)
    target.parent.mkdir(exist_ok=True)
    if not target.exists() or target.read_text() != text:
        target.write_text(text)
    return target.as_posix()


class BuildWithHeaders(build_py):
    """Adds the C++ headers to the package. An editable install reads them where they lie."""

    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            target = Path(self.build_lib, "pyident", "include")
            shutil.rmtree(target, ignore_errors=True)
            shutil.copytree("csrc/include", target)


# No -march and no -ffast-math: csrc/dispatch sets each target, and the maths needs IEEE rules.
# Without errno, a square root is one instruction.
FLAGS = ["-std=c++17", "-O3", "-g0", "-ffp-contract=fast", "-fno-math-errno", "-pthread"]
if sys.platform == "darwin":
    FLAGS.append("-mmacosx-version-min=10.14")  # for aligned operator new

LINK_FLAGS = ["-pthread"]
if sanitizers := os.environ.get("PYIDENT_SANITIZE"):
    LINK_FLAGS.append(f"-fsanitize={sanitizers}")
    FLAGS += [f"-fsanitize={sanitizers}", "-fno-sanitize-recover=all", "-O1", "-g1"]
    # Python's own flags define signed overflow, which would hide it.
    FLAGS += ["-fno-wrapv", "-fstrict-overflow"]

WARNINGS = ["-Wall", "-Wextra"]
if os.environ.get("PYIDENT_WERROR") == "1":
    WARNINGS.append("-Werror")

INCLUDES = ["csrc", "csrc/include"]
HEADERS = files("csrc", "*.hpp")
BINDINGS = files("csrc/bindings", "*.cpp")

core = Pybind11Extension(
    "pyident._core",
    [as_one_file(BINDINGS, Path("build/bindings.cpp")), *files("csrc/dispatch", "*.cpp")],
    include_dirs=INCLUDES,
    depends=HEADERS + BINDINGS,
    extra_compile_args=FLAGS + WARNINGS,
    extra_link_args=LINK_FLAGS,
)

cython_modules = [
    Extension(
        source.removesuffix(".pyx").replace("/", "."),
        [source],
        language="c++",
        include_dirs=[*INCLUDES, numpy.get_include()],
        depends=HEADERS,
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
        extra_compile_args=FLAGS + WARNINGS,
        extra_link_args=LINK_FLAGS,
    )
    for source in files("pyident", "*.pyx")
]

DIRECTIVES = {"language_level": 3, "freethreading_compatible": True}
translated = cythonize(cython_modules, build_dir="build/cython", compiler_directives=DIRECTIVES)

with ParallelCompile("PYIDENT_BUILD_JOBS"):
    setup(
        ext_modules=[core, *translated],
        cmdclass={"build_py": BuildWithHeaders},
        options={"build_ext": {"parallel": 2}},
    )
