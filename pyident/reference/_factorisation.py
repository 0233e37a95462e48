"""Non-negative factorisation under the Kullback-Leibler loss, by EM with momentum."""

import numpy as np
from scipy import sparse

from pyident._kernels.random import block_generator
from pyident._typing import Floats, Integers, Report

_WINDOW, _LEAST = 20, 1e-6


def factorise_counts(
    starts: Integers,
    documents: Integers,
    counts: Floats,
    n_documents: int,
    n_topics: int,
    max_steps: int,
    tolerance: float,
    seed: int,
    first_block: int,
    n_blocks: int,
    n_threads: int,
    report: Report | None,
) -> tuple[Floats, Floats, Integers]:
    """Return B, Θ and the number of steps, from a random start for each block."""
    ratios = sparse.csr_array((counts.copy(), documents, starts), (len(starts) - 1, n_documents))
    terms, n_terms = np.repeat(np.arange(len(starts) - 1), np.diff(starts)), len(starts) - 1
    B, Theta = np.empty((n_blocks, n_terms, n_topics)), np.empty((n_blocks, n_topics, n_documents))
    n_steps = np.zeros(n_blocks, dtype=np.int64)
    for i in range(n_blocks):
        if report is not None:
            report(i)
        rng = block_generator(seed, first_block + i)
        b, theta = steps = [_normalised(rng.random(part.shape[1:])) for part in (B, Theta)]
        last, earlier, n_gains = -np.inf, -np.inf, 0
        while n_steps[i] < max_steps:
            fitted = (b @ theta)[terms, documents]
            ratios.data, score, before = counts / fitted, float(counts @ np.log(fitted)), steps
            steps = [_normalised(b * (ratios @ theta.T)), _normalised(theta * (ratios.T @ b).T)]
            n_steps[i], n_gains, last = n_steps[i] + 1, (n_gains + 1) * (score >= last), score
            if n_steps[i] % _WINDOW == 0:
                if abs(score - earlier) <= tolerance * _WINDOW:
                    break
                earlier = score
            momentum = n_gains / (n_gains + 10)
            b, theta = (
                _normalised(np.maximum(new + momentum * (new - old), new / 4))
                for new, old in zip(steps, before, strict=True)
            )
        B[i], Theta[i] = steps
    return B, Theta, n_steps


def _normalised(factor: Floats) -> Floats:
    return np.asarray(np.maximum(factor / factor.sum(axis=0), _LEAST / len(factor)))
