"""A path into the future for each draw, under conditions that all shocks meet, or only some."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from pyident import _core
from pyident._config import kernel
from pyident._display.wording import listed, quoted
from pyident._guards.memory import check_memory
from pyident._kernels.chunks import row_chunks
from pyident._kernels.plan import HUGE
from pyident._typing import Floats
from pyident.exceptions import InputError
from pyident.svar._structural.conditions import Condition, Future
from pyident.svar._structural.structures import Structures

_NO_EFFECT = 1e-11  # as a share of the effect of all shocks


class Paths(NamedTuple):
    """``gaps`` has each condition's distance from its forecast, in standard deviations."""

    values: Floats
    shocks: Floats
    conditions: list[Condition]
    gaps: Floats
    log_densities: Floats  # of the conditions that all shocks meet


def simulate(
    draws: Structures,
    future: Future,
    others: Floats,
    scales: Floats,
    conditions: list[Condition],
    drivers: dict[Hashable, int],
    n_ragged: int,
    seed: int,
) -> Paths:
    """``others`` has the regressors that are not lags. No shock can steer a ragged edge."""
    (n_draws, n_steps), n, lags = scales.shape, len(future.names), draws.lags
    conditions, rows = future.as_rows(
        sorted(conditions, key=lambda c: (not c.is_published, c.step))
    )
    size = n_draws * (n_steps * (n + draws.columns.shape[1]) + 4 * len(conditions))
    check_memory(size, f"{n_draws:,} forecasts", "Use fewer steps, or fit with fewer draws.")
    n_open = sum(c.step < n_ragged or not drivers for c in conditions)
    known = np.vstack([future.history[-lags:], np.zeros((n_steps, n))])
    given = np.hstack([*(known[lags - lag : -lag] for lag in range(1, lags + 1)), others])
    values, shocks, found = kernel(_core.forecast_paths)(
        draws.coefficients,
        draws.cholesky,
        draws.columns,
        scales,
        lags,
        given,
        rows,
        n_open,
        n_ragged,
        list(drivers.values()),
        seed,
        draws.n_threads,
    )
    gaps, spreads, usual = np.moveaxis(found, 2, 0)
    _check_met(conditions[n_open:], ~(spreads > _NO_EFFECT * usual)[:, n_open:], list(drivers))
    for some in row_chunks(values):
        if not (np.abs(values[some, -1]) < HUGE).all():
            raise InputError(
                "Some forecasts overflow, as their draws are explosive. Use fewer steps, or fit "
                "with stable=True."
            )
    for c in conditions:
        if not c.change.lag:
            values[:, c.step, c.variable] = c.value
    gaps = gaps / spreads
    log_densities = -np.sum(gaps[:, :n_open] ** 2 / 2 + np.log(spreads[:, :n_open]), axis=1)
    return Paths(values, shocks, conditions, gaps, log_densities)


def _check_met(
    conditions: list[Condition], is_unmet: np.ndarray, shocks: Sequence[Hashable]
) -> None:
    for i in np.flatnonzero(is_unmet.any(axis=0))[:1]:
        names = f"shock{'s' * (len(shocks) > 1)} {listed(map(quoted, shocks))}"
        n_so_far = (conditions[i].step - conditions[0].step + 1) * len(shocks)
        cause = "a restriction or the ordering leaves that value unaffected"
        if i:
            cause = "the earlier conditions already fix all that could move it"
        if i >= n_so_far:
            cause = "there are more conditions by then than shocks to meet them"
        raise InputError(
            f"The {names} cannot meet the condition {conditions[i].text}: {cause}. Name more "
            "shocks, or drop that condition."
        )
