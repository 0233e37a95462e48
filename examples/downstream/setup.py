from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

import pyident

extensions = [
    # The .pxd needs no headers and no C++: its functions are found when the module is imported.
    Extension("directional._fisher", ["src/directional/_fisher.pyx"]),
    Extension(
        "directional._cone",
        ["src/directional/_cone.pyx"],
        language="c++",
        include_dirs=[pyident.get_include(), "src/directional"],
        depends=["src/directional/cone.hpp"],
        extra_compile_args=["-std=c++17", "-pthread"],
        extra_link_args=["-pthread"],
    ),
]

# Cython finds an installed pyident's .pxd by itself, but must be told of an editable one.
site = str(Path(pyident.__file__).parents[1])
setup(ext_modules=cythonize(extensions, include_path=[site], build_dir="build", language_level=3))
