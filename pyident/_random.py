"""Seeds, and NumPy streams keyed by block."""

import numpy as np

from pyident._typing import RandomState
from pyident.exceptions import InputError, InputTypeError


def draw_seed(random_state: RandomState) -> int:
    """Turn ``random_state`` into the 64-bit seed from which every block derives its stream."""
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return int.from_bytes(random_state.bytes(8), "little")
    if random_state is not None:
        if isinstance(random_state, bool) or not isinstance(random_state, int | np.integer):
            raise InputTypeError(
                "random_state must be an int, a NumPy Generator or RandomState, or None, "
                f"not {random_state!r}."
            )
        if random_state < 0:
            raise InputError(f"random_state must not be negative, but is {random_state}.")
    return int(np.random.SeedSequence(random_state).generate_state(1, np.uint64)[0])


def block_generator(seed: int, block: int) -> np.random.Generator:
    """Return the stream of a block that runs in Python."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(block,))))
