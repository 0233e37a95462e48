"""Hypothesis's settings, and the odd arrays that it tries."""

import os

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import HealthCheck, given, seed, settings
from hypothesis import strategies as st
from scipy import sparse

# PYIDENT_SEARCH=50 tries fifty times as many examples.
EFFORT = int(os.environ.get("PYIDENT_SEARCH", "1"))
_SLOW_EFFORT = 8


def searches(n_examples):
    """Give a test ``data`` to draw from: briefly, and at more length among the slow tests."""

    def decorate(check):
        def test(entry, effort, tmp_path):
            @settings(
                max_examples=n_examples * effort * EFFORT,
                derandomize=True,
                database=None,
                deadline=None,
                suppress_health_check=list(HealthCheck),
            )
            @seed(f"{check.__name__} {entry.name}")
            @given(st.data())
            def search(data):
                check(entry, data, tmp_path)

            search()

        efforts = [
            pytest.param(1, id="brief"),
            pytest.param(_SLOW_EFFORT, id="long", marks=pytest.mark.slow),
        ]
        return pytest.mark.parametrize("effort", efforts)(test)

    return decorate


def for_each(entries):
    return pytest.mark.parametrize("entry", entries, ids=lambda entry: entry.name)


def _strided(array, folder):
    return np.repeat(array[..., None], 3, axis=-1)[..., 1]


def _reversed(array, folder):
    return np.flip(np.flip(array).copy()) if array.ndim else array


def _unaligned(array, folder):
    return np.frombuffer(b"\0" + array.tobytes(), array.dtype, offset=1).reshape(array.shape)


def _read_only(array, folder):
    return np.broadcast_to(array, array.shape)


def _mapped(array, folder):
    path = folder / f"{len(os.listdir(folder))}.npy"
    np.save(path, array)
    return np.load(path, mmap_mode="r")


LAYOUTS = {
    "strided": _strided,
    "plain": lambda array, folder: array,
    "fortran": lambda array, folder: array.copy(order="F"),
    "reversed": _reversed,
    "unaligned": _unaligned,
    "read-only": _read_only,
    "memory-mapped": _mapped,
    "masked": lambda array, folder: np.ma.masked_array(array),
    "objects": lambda array, folder: array.astype(object),
    "list": lambda array, folder: array.tolist(),
}


def _pandas(array):
    return pd.Series(array) if array.ndim == 1 else pd.DataFrame(array)


CONTAINERS = {
    "nullable": lambda array: _pandas(array).astype("Float64"),
    "arrow": lambda array: _pandas(array).astype("float64[pyarrow]"),
    "polars": lambda array: (
        pl.Series(array) if array.ndim == 1 else pl.DataFrame(array, orient="row")
    ),
    "sparse": sparse.csr_array,
    "sparse matrix": sparse.coo_matrix,
}

DTYPES = ["f4", "f8", ">f8", ">f4", "f2", "g", "i8", ">i4", "i1", "u1", "u8", "?"]


def cast(array, dtype):
    """Return values of that type near those given. Only floats can hold NaN."""
    kind = np.dtype(dtype).kind
    if kind == "f" or np.isnan(array).any():
        return array.astype(dtype if kind == "f" else float)
    return np.asarray(np.round(np.abs(array) if kind in "ub" else array)).astype(dtype)


SHAPES = {
    "scalar": lambda a: a.ravel()[0].copy(),
    "flat": np.ravel,
    "transposed": np.transpose,
    "no rows": lambda a: np.atleast_1d(a)[:0],
    "one row": lambda a: np.atleast_1d(a)[:1],
    "two rows": lambda a: np.atleast_1d(a)[:2],
    "five rows": lambda a: np.atleast_1d(a)[:5],
    "all but a row": lambda a: np.atleast_1d(a)[:-1],
    "no columns": lambda a: np.atleast_1d(a)[..., :0],
    "one column": lambda a: np.atleast_1d(a)[..., :1],
    "columns twice": lambda a: np.tile(a, 2),
    "first axis more": lambda a: a[None],
    "last axis more": lambda a: a[..., None],
}

EXTREMES = [
    np.nan,
    np.inf,
    -np.inf,
    0.0,
    -1.0,
    5e-324,
    1e-300,
    1e-49,
    1e17,
    1e49,
    -1e99,
    1e160,
    1.7e308,
    -1.7e308,
]

PLACES = {
    "first": lambda a: (0,) * a.ndim,
    "last": lambda a: (-1,) * a.ndim,
    "a row": lambda a: (0,)[: a.ndim],
    "a column": lambda a: (..., -1) if a.ndim else (),
    "everywhere": lambda a: ...,
}

NOT_NUMBERS = {
    "none": lambda a: None,
    "text": lambda a: a.astype(str),
    "text among objects": lambda a: a.astype(str).astype(object),
    "complex": lambda a: np.asarray(a + 1j),
    "complex objects": lambda a: np.array([*(a.ravel() + 1j)], dtype=object).reshape(a.shape),
    "dates": lambda a: np.zeros(a.shape, "datetime64[D]"),
    "records": lambda a: np.zeros(a.shape, "f8,f8"),
    "ragged": lambda a: [[1.0, 2.0], [1.0]],
    "huge integers": lambda a: np.full(a.shape, 10**400, dtype=object),
    "dict": lambda a: {"a": a},
    "set": lambda a: {1.0, 2.0},
    "function": lambda a: len,
}

ODD_OPTIONS = [
    *[None, True, "", "many", b"a", 1j, [], [1, 2], (0.5,), [[1], [1, 2]], {}, {"a": 1}, object()],
    *[np.array(2), np.array([]), np.array([1, 2]), np.int8(100), np.uint8(2), np.float16(0.5)],
    *[-1, 0, 1, 2, 0.5, 2.5, 1e-9, 1 - 1e-16, 1e-300, 5e-324, 1e300, -1e300, 10**400],
    *[np.nan, np.inf, -np.inf],
]


def one_of(data, choices):
    """Draw by name, so that a failing example can be read."""
    return choices[data.draw(st.sampled_from(list(choices)))]
