"""Restrictions stated for any reduced form. svar/plan.hpp describes each field."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyident._typing import Booleans, Floats, Integers
from pyident.reference._var_paths import filter_paths

Filter = Callable[..., tuple[Floats, int]]

RESPONSE, CUMULATIVE, LONG_RUN, COEFFICIENT, SHOCK = range(5)
SIGN, RATIO, SHARE, LARGEST, OVERWHELMING = range(5)


class Plan(NamedTuple):
    lags: int
    n_named: int
    rows: Integers  # source, variable, time
    n_stored: int
    zeros: Integers  # column, row
    checks: Integers  # kind, column, first, second, length, episode
    bounds: Floats
    patterns: Floats
    first_matched: int
    data: Floats
    metric: Floats


def responses_of(
    plan: Plan, cholesky: Floats, coefficients: Floats, run: Filter = filter_paths
) -> Floats:
    """Return the responses with Q = I, as far as the plan looks."""
    last = int(plan.rows[plan.rows[:, 0] <= CUMULATIVE, 2].max())
    none = np.zeros(len(plan.metric))
    return run(coefficients, plan.lags, cholesky[:, None], last + 1, none, 1)[0]


def long_run_of(plan: Plan, cholesky: Floats, coefficients: Floats) -> Floats:
    """(I − Σ A)⁻¹ L, solved in standard units so that pivots do not follow scale."""
    n, scale = len(plan.metric), np.linalg.norm(cholesky, axis=2, keepdims=True)
    total = coefficients[:, : plan.lags * n].reshape(-1, plan.lags, n, n).sum(axis=1).mT
    return np.asarray(
        scale * np.linalg.solve(np.eye(n) - total * scale.mT / scale, cholesky / scale)
    )


def tabulate(
    plan: Plan, cholesky: Floats, coefficients: Floats, run: Filter = filter_paths
) -> Floats:
    """Return the plan's rows for each reduced form: draws by rows by variables."""
    n, (sources, variables, times) = len(plan.metric), plan.rows.T
    table = np.empty((len(cholesky), len(sources), n))
    responses = responses_of(plan, cholesky, coefficients, run)
    for source in np.unique(sources):
        at = np.flatnonzero(sources == source)
        if source <= CUMULATIVE:
            paths = responses if source == RESPONSE else responses.cumsum(axis=1)
            table[:, at] = paths[:, times[at], variables[at]]
        elif source == LONG_RUN:
            table[:, at] = long_run_of(plan, cholesky, coefficients)[:, variables[at]]
        else:
            vectors = np.eye(n)[variables[at]]
            if source == SHOCK:
                vectors = plan.data[times[at], -n:] - plan.data[times[at], :-n] @ coefficients
            scale = np.linalg.norm(cholesky, axis=2, keepdims=True)
            table[:, at] = np.linalg.solve(cholesky / scale, vectors.mT / scale).mT
    return table


def stands_out(kind: int, column: int, contributions: Floats) -> Booleans:
    """Judge contributions that have the shocks along their last axis."""
    sizes = np.abs(contributions)
    rivals = np.delete(sizes, column, axis=-1)
    bar = rivals.max(axis=-1, initial=0) if kind == LARGEST else rivals.sum(axis=-1)
    return np.asarray(sizes[..., column] >= bar)


def passes(plan: Plan, index: int, table: Floats, columns: Floats) -> Booleans:
    """Judge rotations (tries by columns by variables) against one table, or one for each."""
    (kind, column, first, second, length, _), b = plan.checks[index], plan.bounds[index]
    q, rows = columns[:, column], table[:, first : first + length]
    if kind >= LARGEST:
        shocks = table[:, second : second + length][:, ::-1] @ columns.mT
        return stands_out(kind, column, (rows @ columns.mT * shocks).sum(axis=1))
    x = np.einsum("...hn,...n->...h", rows, q)
    if kind == SIGN:
        return np.asarray(b[0] * x[:, 0] >= 0)
    if kind == RATIO:
        y = np.einsum("...n,...n->...", table[:, second], q)
        return np.asarray((b[0] * x[:, 0] + b[1] * y) * (b[2] * x[:, 0] + b[3] * y) >= 0)
    share = (x**2).sum(axis=1) / (rows**2).sum(axis=(1, 2))
    return np.asarray((b[0] <= share) & (share <= b[1]))
