"""A function and its data as bytes, in parts that are named by their content.

A worker that has a part is never sent it again, though it came with another function.
"""

import hashlib
import io
import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import cloudpickle
import numpy as np

_BYTES_WORTH_A_PART = 2**14


@dataclass(frozen=True)
class Parcel:
    """The first part is a pickle, and the others are the memory of its large arrays."""

    keys: tuple[str, ...]
    parts: tuple[memoryview, ...]

    @classmethod
    def pack(cls, function: Callable[..., Any], *, shares_arrays: bool) -> "Parcel":
        arrays: list[memoryview] = []

        def stays_inside(buffer: pickle.PickleBuffer) -> bool:
            if not shares_arrays or buffer.raw().nbytes < _BYTES_WORTH_A_PART:
                return True
            arrays.append(buffer.raw())
            return False

        stream = io.BytesIO()
        _Pickler(stream, protocol=5, buffer_callback=stays_inside).dump(function)
        keys = [_digest(array) for array in arrays]
        whole = _digest(stream.getbuffer(), "".join(keys).encode())
        return cls((whole, *keys), (stream.getbuffer(), *arrays))


def unpack(parts: Sequence[bytes]) -> Any:
    """Large arrays are read-only views of their parts."""
    return pickle.loads(parts[0], buffers=parts[1:])


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        # NumPy would store a strided view by rows, and BLAS rounds differently in each layout.
        if type(value) is np.ndarray and not value.flags.forc:
            return value.copy(order="K").__reduce_ex__(5)
        return super().reducer_override(value)


def _digest(content: memoryview, more: bytes = b"") -> str:
    digest = hashlib.sha256(content)
    digest.update(more)
    return digest.hexdigest()[:32]
