"""Impulse responses as linear functions of a column of the rotation."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pyident._inputs.arguments import position_of
from pyident._typing import Booleans, Floats
from pyident.exceptions import InputError
from pyident.svar._restrictions import LONG_RUN, Horizon


class Responses:
    """The response of variable i at horizon h to the shock with unit column q is row(i, h) @ q."""

    def __init__(self, coef: Floats, cholesky: Floats, cumulative: Booleans, last: int) -> None:
        self.coef, self.cholesky, self.cumulative = coef, cholesky, cumulative
        lags, n, _ = coef.shape
        # Θ[h] = Σ coef[i] Θ[h − 1 − i], with zeros before Θ[0] = cholesky.
        history = np.zeros((lags + last + 1, n, n))
        history[lags] = cholesky
        oldest_first = np.hstack(list(coef[::-1]))
        with np.errstate(over="ignore", invalid="ignore"):
            for h in range(1, last + 1):
                history[lags + h] = oldest_first @ history[h : lags + h].reshape(-1, n)
            self._per_period = history[lags:]
            self._summed = np.cumsum(self._per_period, axis=0)
        if not (finite := (np.abs(self._summed) < 1e300).all(axis=(1, 2))).all():
            raise InputError(
                f"The VAR is explosive, and its responses overflow at horizon {finite.argmin()}. "
                "Use a shorter horizon, or difference the series."
            )

    def reported(self, horizon: int) -> Floats:
        """Return the rows of all responses up to ``horizon``, by horizon and then by variable."""
        rows = np.where(self.cumulative[:, None], self._summed, self._per_period)
        return rows[: horizon + 1].reshape(-1, len(self.cholesky))

    def row(self, variable: int, horizon: Horizon, cumulative: bool | None) -> Floats:
        if horizon == LONG_RUN:
            return np.asarray(self._long_run[variable])
        summed = self.cumulative[variable] if cumulative is None else cumulative
        return np.asarray((self._summed if summed else self._per_period)[horizon, variable])

    @cached_property
    def _long_run(self) -> Floats:
        """(I − Σ coef)⁻¹ cholesky, solved in standard units so that pivots do not follow scale."""
        scale = np.linalg.norm(self.cholesky, axis=1)[:, None]
        total = self.coef.sum(axis=0) * scale.T / scale
        return np.asarray(
            scale * np.linalg.solve(np.eye(len(total)) - total, self.cholesky / scale)
        )


def read_cumulative(cumulative: Any, names: Sequence[Hashable]) -> Booleans:
    """Flag the variables whose responses are summed: all, none, one or several."""
    if cumulative is None or isinstance(cumulative, bool | np.bool_):
        return np.full(len(names), bool(cumulative))
    if isinstance(cumulative, str) or not isinstance(cumulative, Iterable):
        cumulative = [cumulative]
    flags = np.zeros(len(names), dtype=bool)
    for variable in cumulative:
        is_flag = isinstance(variable, bool | np.bool_)
        position = 0 if is_flag else position_of(variable, names, "variable", "In cumulative: ")
        if is_flag or isinstance(cumulative, Mapping) or flags[position]:
            raise InputError(
                "cumulative must list variables once each, by name or position, not flags."
            )
        flags[position] = True
    return flags
