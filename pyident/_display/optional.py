"""Imports of the packages that only the extras bring."""

from importlib import import_module
from typing import Any


def import_extra(module: str, extra: str = "plot") -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"This needs {package}. Run `pip install {package}`, or install pyident with its "
            f'"{extra}" extra.'
        ) from error
