"""The public names and their signatures, and what counts as breaking one.

``python -P tests/signatures.py`` adds what is new to the snapshot, unless something is broken.
"""

import ctypes
import importlib
import inspect
import json
import pkgutil
import sys
from pathlib import Path

import numpy as np

import pyident

SNAPSHOT = Path(__file__).parent / "compatibility" / "signatures.json"
OPERATORS = {"__call__", "__contains__", "__getitem__", "__iter__", "__len__", "__neg__"}
OPERATORS |= {"__add__", "__sub__"}
# Only estimators make these, so their constructors are not promised.
RESULTS = {
    "Bootstrap",
    "Contrast",
    "CoverageCheck",
    "LeeBootstrap",
    "RobustPosterior",
    "ShotgunRegion",
    "Summary",
    "VARBootstrap",
    "WaldRegion",
}

# Defaults that were wrong, and moved to a valid method. The old value still works by name.
CORRECTED = {"precision_weighting=True": "precision_weighting=False"}


# Released signatures that `released_as` keeps working. test_protocol.py calls each in both ways.
RESPELLED = {
    "beta=0.0": "null=0.0",
    "coefficients=None": "parameter=None",
}
REORDERED = {
    "parameter=0, level=None": "level=None, parameter=0",
    "b, x=None, level=0.95": "level=0.95, b=None, x=None",
}


def public_objects():
    names = [found.name for found in pkgutil.iter_modules(pyident.__path__)]
    modules = [importlib.import_module(f"pyident.{n}") for n in names if not n.startswith("_")]
    return {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in [pyident, *modules]
        if module.__name__ != "pyident.reference"  # the twins follow the private kernels
        for name in module.__all__
    }


def parameters(function):
    """Return the pieces of a signature without annotations, such as ["x", "*", "level=0.95"]."""
    if isinstance(function, np.ufunc):
        return [*(f"x{i}" for i in range(function.nin)), "/"]
    if isinstance(function, ctypes._CFuncPtr):  # which has a signature only in later Pythons
        return []
    try:
        given = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    pieces = []
    for p in given:
        if p.kind == p.KEYWORD_ONLY and not any(piece.startswith("*") for piece in pieces):
            pieces.append("*")
        pieces.append(str(p.replace(annotation=p.empty)))
    return [piece for piece in pieces if piece != "self"]


def current():
    found = {}
    for path, item in public_objects().items():
        found[path] = [] if path.rpartition(".")[2] in RESULTS else parameters(item)
        if isinstance(item, type) and item.__module__ == path.rpartition(".")[0]:
            own = [base for base in item.__mro__ if base.__module__.startswith("pyident")]
            for name in {name for base in own for name in vars(base)}:
                is_generated = name.startswith("set_") and name.endswith("_request")
                if (not name.startswith("_") or name in OPERATORS) and not is_generated:
                    found[f"{path}.{name}"] = parameters(getattr(item, name, None))
    return dict(sorted(found.items()))


def still_works(old, new):
    """Every call that fitted ``old`` means the same with ``new``."""

    def positional(pieces):
        return pieces[: next((i for i, p in enumerate(pieces) if p.startswith("*")), None)]

    old = [(CORRECTED | RESPELLED).get(piece, piece) for piece in old]
    for before, after in REORDERED.items():
        if old[: len(before.split(", "))] == before.split(", "):
            old[: len(before.split(", "))] = after.split(", ")
    added = set(new) - set(old)
    return (
        positional(new)[: len(positional(old))] == positional(old)
        and set(old) - {"*"} <= set(new)
        and all("=" in piece or piece.startswith("*") for piece in added)
    )


def breaks(snapshot, found):
    return [
        f"{path}({', '.join(old)}) {'has changed' if path in found else 'is gone'}"
        for path, old in snapshot.items()
        if path not in found or not still_works(old, found[path])
    ]


if __name__ == "__main__":
    if SNAPSHOT.exists() and (broken := breaks(json.loads(SNAPSHOT.read_text()), current())):
        sys.exit("\n".join(broken))
    lines = [f"{json.dumps(path)}: {json.dumps(pieces)}" for path, pieces in current().items()]
    SNAPSHOT.write_text("{\n" + ",\n".join(lines) + "\n}\n")
