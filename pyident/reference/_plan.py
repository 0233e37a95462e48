"""The checks of a plan, on rotations."""

import numpy as np

from pyident._kernels.plan import BOUND, CORRELATION, LARGEST, LEAST, RATIO, SIGN, Plan
from pyident._typing import Booleans, Floats


def stands_out(kind: int, column: int, contributions: Floats) -> Booleans:
    """Judge contributions that have the shocks along their last axis."""
    sizes = np.abs(contributions)
    rivals = np.delete(sizes, column, axis=-1)
    if kind == LARGEST:
        bar = rivals.max(axis=-1, initial=0)
    else:
        bar = rivals.min(axis=-1, initial=np.inf) if kind == LEAST else rivals.sum(axis=-1)
    return np.asarray(sizes[..., column] >= bar if kind < LEAST else sizes[..., column] <= bar)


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
