"""Seeds, and NumPy streams keyed by block."""

from dataclasses import dataclass, replace

import numpy as np

from pyident._kernels.chunks import slices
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


def was_drawn_from(rng: np.random.Generator, seed: int, block: int) -> bool:
    """Tell whether a block's stream has been used. This draws from it."""
    has_children = rng.bit_generator.seed_seq.n_children_spawned  # type: ignore[attr-defined]
    return bool(has_children) or rng.bytes(16) != block_generator(seed, block).bytes(16)


def split_seed(seed: int, count: int) -> list[int]:
    """Return independent seeds, one for each use, so that their blocks share no stream."""
    return list(np.random.SeedSequence(seed).generate_state(count, np.uint64).tolist())


@dataclass(frozen=True)
class Streams:
    """How rows are cut into blocks, and which stream each block gets."""

    seed: int
    block_rows: int
    first_block: int = 0
    step: int = 1  # 0 gives every block the same stream: common random numbers

    def blocks(self, n_rows: int) -> list[tuple[int, slice]]:
        """Return the number of each block's stream, with its rows."""
        runs = enumerate(slices(n_rows, self.block_rows))
        return [(self.first_block + i * self.step, rows) for i, rows in runs]

    def after(self, n_rows: int) -> "Streams":
        """Return the streams that follow those of ``n_rows`` rows."""
        n_blocks = -(-n_rows // self.block_rows)
        return replace(self, first_block=self.first_block + n_blocks * self.step)
