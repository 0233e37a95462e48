"""Draws from a prior, the accept-reject step, the counts for calibration, and SMC's proposals."""

import numpy as np

from pyident._kernels.random import Streams, block_generator
from pyident._typing import Booleans, Floats, Integers


def prior_draws(
    families: Integers,
    location: Floats,
    scale: Floats,
    seed: int,
    first_block: int,
    block_rows: int,
    n_rows: int,
    n_threads: int,
) -> Floats:
    """Fill the uniform (family 1) and normal (family 2) columns."""
    draws = np.empty((n_rows, len(families)))
    for number, first in enumerate(range(0, n_rows, block_rows), first_block):
        rng, block = block_generator(seed, number), draws[first : first + block_rows]
        for j in np.flatnonzero(families):
            standard = rng.random if families[j] == 1 else rng.standard_normal
            block[:, j] = location[j] + scale[j] * standard(len(block))
    return draws


def nearby_draws(
    parameters: Floats,
    statistics: Floats,
    observed: Floats,
    weights: Floats,
    radius: float,
    n_threads: int,
) -> tuple[Floats, Floats, int]:
    """Return the parameters and offsets within ``radius``, and how many rows are not finite."""
    finite = np.isfinite(statistics).all(axis=1)
    with np.errstate(over="ignore", invalid="ignore"):
        gaps = (statistics - observed) * weights
        offsets = gaps[:, 0] if len(observed) == 1 else np.sqrt(np.einsum("ij,ij->i", gaps, gaps))
    near = np.flatnonzero(finite & (np.abs(offsets) <= radius))
    return parameters[near], offsets[near], len(statistics) - int(np.count_nonzero(finite))


def cell_tallies(
    offsets: Floats, values: Floats | None, edges: Floats, n_threads: int
) -> tuple[Integers, Floats, Floats]:
    """Return the count, the least value and the greatest between each two edges, as one block."""
    cells, n_cells = np.searchsorted(edges, offsets, side="right"), len(edges) + 1
    least, greatest = np.full(n_cells, np.inf), np.full(n_cells, -np.inf)
    np.minimum.at(least, cells, 0.0 if values is None else values)
    np.maximum.at(greatest, cells, 0.0 if values is None else values)
    return np.bincount(cells, minlength=n_cells)[None], least[None], greatest[None]


def particle_proposals(
    particles: Floats,
    anchors: Floats,
    jitter: Floats,
    is_discrete: Booleans,
    seed: int,
    first_block: int,
    block_rows: int,
    n_threads: int,
) -> tuple[Floats, Floats, Floats]:
    """Return each particle after a symmetric jump, the jump's length, and an exponential draw."""
    proposals, (lengths, allowances) = particles.copy(), np.empty((2, len(particles)))
    for number, rows in Streams(seed, block_rows, first_block).blocks(len(particles)):
        rng, size = block_generator(seed, number), rows.stop - rows.start
        lengths[rows] = 10 ** np.minimum(rng.uniform(-1.5, 0.5, size), 0)
        allowances[rows] = rng.standard_exponential(size)
        heads, tails = anchors.take(rng.integers(len(anchors), size=(2, size)), axis=0)
        jumps = lengths[rows, None] * (heads - tails + jitter * rng.standard_normal(heads.shape))
        for j in np.flatnonzero(is_discrete):
            jumps[:, j] = np.round(jumps[:, j] + rng.normal(0, 0.4, size))
        proposals[rows] += jumps
    return proposals, lengths, allowances
