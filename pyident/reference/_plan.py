"""The checks of a plan, on rotations."""

import numpy as np

from pyident._kernels.plan import BOUND, CORRELATION, LARGEST, LEAST, NEGLIGIBLE, RATIO, SIGN, Plan
from pyident._typing import Booleans, Floats


def rivals_of(kind: int, column: int, sizes: Floats) -> Floats:
    """Return what one shock's size is compared with. Shocks run along the last axis."""
    rivals = np.delete(sizes, column, axis=-1)
    if kind == LARGEST:
        return np.asarray(rivals.max(axis=-1, initial=0))
    return np.asarray(rivals.min(axis=-1, initial=1e300) if kind == LEAST else rivals.sum(axis=-1))


def stands_out(kind: int, column: int, contributions: Floats) -> Booleans:
    sizes = np.abs(contributions)
    bar = rivals_of(kind, column, sizes)
    return np.asarray(sizes[..., column] >= bar if kind < LEAST else sizes[..., column] <= bar)


def rough_chance(kind: int, column: int, variances: Floats) -> Floats:
    """See svar/rough_chance.hpp."""
    ratios = np.delete(variances, column, axis=-1) / (variances[..., [column]] + 1e-300)
    spreads = np.sqrt(ratios).sum(axis=-1, keepdims=True)
    if kind == LEAST:
        return np.asarray(1 / (1 + np.sum(ratios**-0.5, axis=-1)) + 1e-30)
    if kind == NEGLIGIBLE:
        return np.asarray(spreads[..., 0] / (1 + spreads[..., 0]) + 1e-30)
    fourth = ratios * (ratios if kind == LARGEST else spreads**2)
    products = np.prod(1 + fourth[..., None] * 2.47 / np.array([0.25, 0.8, 1.5, 2.5]) ** 4, axis=-2)
    return np.asarray(products**-0.25 @ [0.4, 0.33, 0.2, 0.07] + 1e-30)


def passes(plan: Plan, index: int, table: Floats, columns: Floats) -> Booleans:
    """Judge rotations (tries by columns by variables) against one table, or one for each."""
    (kind, column, first, second, length, _), b = plan.checks[index], plan.bounds[index]
    q, rows = columns[:, column], table[:, first : first + length]
    if kind >= LARGEST:
        shocks = table[:, second : second + length][:, ::-1] @ columns.mT
        return stands_out(kind, column, (rows @ columns.mT * shocks).sum(axis=1))
    x = np.einsum("...hn,...n->...h", rows, q)
    if kind in (SIGN, BOUND):
        return np.asarray(b[0] * x[:, 0] >= b[1])
    if kind == CORRELATION:
        y = np.einsum("...hn,...n->...h", table[:, second : second + length], q)
        return np.asarray(b[0] * x[:, 0] >= b[1] * np.linalg.norm(y, axis=1))
    if kind == RATIO:
        y = np.einsum("...n,...n->...", table[:, second], q)
        return np.asarray((b[0] * x[:, 0] + b[1] * y) * (b[2] * x[:, 0] + b[3] * y) >= 0)
    share = (x**2).sum(axis=1) / (rows**2).sum(axis=(1, 2))
    return np.asarray((b[0] <= share) & (share <= b[1]))
