"""Restrictions compiled for any reduced form. svar/plan.hpp describes each field.

``run`` is the kernel ``filter_paths`` of either engine.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyident._typing import Floats, Integers

Filter = Callable[..., tuple[Floats, int]]

RESPONSE, CUMULATIVE, LONG_RUN, COEFFICIENT, SHOCK = range(5)
SIGN, RATIO, BOUND, CORRELATION, SHARE, LARGEST, OVERWHELMING, LEAST, NEGLIGIBLE = range(9)
NOTHING, DRAWS, WEIGHTED_DRAWS = range(3)  # what slice chains keep

# As in svar/plan.hpp: the tries and the draws in a block, and the largest response.
POSTERIOR_BLOCK, BOOTSTRAP_BLOCK, HUGE = 512, 8, 1e300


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
    combinations: Floats

    @property
    def loadings(self) -> Floats:
        """The weights on the series, for each value that a row's variable can take."""
        return np.vstack([np.eye(len(self.metric)), self.combinations])

    @property
    def has_contribution(self) -> bool:
        return bool((self.checks[:, 0] >= LARGEST).any())

    @property
    def last_horizon(self) -> int:
        return int(self.rows[self.rows[:, 0] <= CUMULATIVE, 2].max())

    @property
    def n_leading(self) -> int:
        """How many leading rows of B the rows depend on."""
        n, sources = len(self.metric), self.rows[:, 0]
        if SHOCK in sources:
            return int(self.data.shape[1] - n)
        return n * (self.lags if LONG_RUN in sources else min(self.last_horizon, self.lags))


def responses_of(plan: Plan, cholesky: Floats, coefficients: Floats, run: Filter) -> Floats:
    """Return the responses with Q = I, as far as the plan looks."""
    none = np.zeros(len(plan.metric))
    return run(coefficients, plan.lags, cholesky[:, None], plan.last_horizon + 1, none, 1)[0]


def long_run_of(plan: Plan, cholesky: Floats, coefficients: Floats) -> Floats:
    """(I − Σ A)⁻¹ L, solved in standard units so that pivots do not follow scale."""
    n, scale = len(plan.metric), np.linalg.norm(cholesky, axis=2, keepdims=True)
    total = coefficients[:, : plan.lags * n].reshape(-1, plan.lags, n, n).sum(axis=1).mT
    return np.asarray(
        scale * np.linalg.solve(np.eye(n) - total * scale.mT / scale, cholesky / scale)
    )


def tabulate(plan: Plan, cholesky: Floats, coefficients: Floats, run: Filter) -> Floats:
    """Return the plan's rows for each reduced form: draws by rows by variables."""
    n, (sources, variables, times) = len(plan.metric), plan.rows.T
    table = np.empty((len(cholesky), len(sources), n))
    responses = responses_of(plan, cholesky, coefficients, run)
    loadings = plan.loadings
    if len(plan.combinations):
        responses = loadings @ responses
    for source in np.unique(sources):
        at = np.flatnonzero(sources == source)
        if source <= CUMULATIVE:
            paths = responses if source == RESPONSE else responses.cumsum(axis=1)
            table[:, at] = paths[:, times[at], variables[at]]
        elif source == LONG_RUN:
            table[:, at] = loadings[variables[at]] @ long_run_of(plan, cholesky, coefficients)
        else:
            vectors = loadings[variables[at]]
            if source == SHOCK:
                vectors = plan.data[times[at], -n:] - plan.data[times[at], :-n] @ coefficients
            scale = np.linalg.norm(cholesky, axis=2, keepdims=True)
            table[:, at] = np.linalg.solve(cholesky / scale, vectors.mT / scale).mT
    return table
