"""Builds the compiled modules. Everything else about the package is in pyproject.toml."""

import os
import sys
from pathlib import Path

import numpy
from Cython.Build import cythonize
from pybind11.setup_helpers import ParallelCompile, Pybind11Extension
from setuptools import Extension, setup


def files(folder: str, pattern: str) -> list[str]:
    return sorted(path.as_posix() for path in Path(folder).rglob(pattern))


# No -march and no -ffast-math: csrc/dispatch sets each target, and the maths needs IEEE rules.
# Without errno, a square root is one instruction.
FLAGS = ["-std=c++17", "-O3", "-g0", "-ffp-contract=fast", "-fno-math-errno", "-pthread"]
if sys.platform == "darwin":
    FLAGS.append("-mmacosx-version-min=10.14")  # for aligned operator new

WARNINGS = ["-Wall", "-Wextra"]
if os.environ.get("PYIDENT_WERROR") == "1":
    WARNINGS.append("-Werror")

INCLUDES = ["csrc", "csrc/include"]
HEADERS = files("csrc", "*.hpp")

core = Pybind11Extension(
    "pyident._core",
    files("csrc/dispatch", "*.cpp") + files("csrc/bindings", "*.cpp"),
    include_dirs=INCLUDES,
    depends=HEADERS,
    extra_compile_args=FLAGS + WARNINGS,
    extra_link_args=["-pthread"],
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
        extra_link_args=["-pthread"],
    )
    for source in files("pyident", "*.pyx")
]

with ParallelCompile("PYIDENT_BUILD_JOBS"):
    setup(
        ext_modules=[core, *cythonize(cython_modules, build_dir="build/cython", language_level=3)],
        options={"build_ext": {"parallel": 2}},
    )
