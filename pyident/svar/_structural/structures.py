"""Responses, variance shares, shocks and historical decompositions, for many draws at once."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from pyident import _core
from pyident._config import kernel
from pyident._guards.memory import check_memory
from pyident._kernels.chunks import chunks
from pyident._kernels.plan import HUGE
from pyident._typing import Booleans, Floats
from pyident.exceptions import InputError
from pyident.svar._reduced_form.least_squares import VARData
from pyident.svar._structural.transforms import Window


@dataclass(frozen=True)
class Structures:
    """Draws of B, of L and of the named columns of Q. See svar/plan.hpp."""

    coefficients: Floats
    cholesky: Floats
    columns: Floats
    lags: int
    cumulative: Booleans
    n_threads: int

    @classmethod
    def recursive(
        cls, coefficients: Floats, cholesky: Floats, lags: int, cumulative: Booleans, n_threads: int
    ) -> "Structures":
        identity = np.broadcast_to(np.eye(len(cumulative)), cholesky.shape)
        return cls(coefficients, cholesky, identity, lags, cumulative, n_threads)

    @property
    def impact(self) -> Floats:
        return self.cholesky @ self.columns.mT

    def are_explosive(self) -> Booleans:
        """Tell which draws have a root on or outside the unit circle."""
        forms = self.coefficients, self.cholesky
        return ~kernel(_core.stable_forms)(*forms, self.lags, self.n_threads)

    def responses(self, horizon: int) -> Floats:
        columns, length = self.columns.mT[:, None], horizon + 1
        check_memory(
            length * columns.size, f"Responses to horizon {horizon:,}", "Shorten the horizon."
        )
        return self._filter(columns, length, self.cholesky)

    def variance_shares(self, responses: Floats) -> Floats:
        """The shares of the error in forecasting each horizon, as seen just before impact."""
        shares = kernel(_core.variance_shares)(
            self.coefficients, self.cholesky, responses, self.lags, self.cumulative, self.n_threads
        )
        _check_overflow(shares)
        return shares

    def residuals(self, data: VARData) -> Floats:
        return self._by_period(data, "Residuals", lambda rows, residuals: residuals)

    def shocks(self, data: VARData) -> Floats:
        """Excluded periods have none."""
        return self._by_period(
            data,
            "Shocks",
            lambda rows, residuals: residuals @ self._equations(rows) * data.included[:, None],
        )

    def structural_coefficients(self, lag: int) -> Floats:
        """Return A[lag], as shocks by variables, in A[0] y[t] = A[1] y[t - 1] + ... + e[t]."""
        n, equations = len(self.cumulative), self._equations(slice(None))
        return (self.coefficients[:, (lag - 1) * n : lag * n] @ equations if lag else equations).mT

    def decomposition(self, data: VARData, window: Window, n_exog: int | None = None) -> Floats:
        """The parts of the named shocks, of all the others, and of the path without shocks.

        With ``n_exog``, that many last regressors get a part before that path, and so do excluded
        periods, if there are any.
        """
        length = len(data.values) - window.first - window.n_lost
        n_parts = self.columns.shape[1] + 2 + bool(n_exog) + _splits_excluded(data, n_exog)
        shape = len(self.columns), length, len(self.cumulative), n_parts
        check_memory(
            int(np.prod(shape)), f"Decompositions of shape {shape}", "Fit with fewer draws."
        )
        return window.changes(self._parts(data, slice(window.first, None), n_exog, None))

    def decomposition_by_periods(
        self, data: VARData, window: Window, n_exog: int | None
    ) -> Iterator[Floats]:
        """Yield `decomposition` for a few periods at a time, so that it is never held whole."""
        memory = max(self.lags, *(change.lag for change in window.transform))
        width = self.columns[..., 0].size * len(self.cumulative) + 2 * self.cholesky[..., 0].size
        before, is_level = None, not any(change.lag for change in window.transform)
        for some in chunks(len(data.values) - window.first, width // 4, least=memory):
            periods = slice(window.first + some.start, window.first + some.stop)
            last = None if before is None else before[:, -self.lags :]
            parts = self._parts(data, periods, n_exog, last)
            if is_level:
                before = parts
            elif before is None:
                before, parts = parts[:, -memory:].copy(), window.changes(parts)
            else:
                before, parts = parts[:, -memory:], np.concatenate([before, parts], axis=1)
                parts = window.changes(parts)[:, memory - window.n_lost :]
            if parts.size:
                yield parts

    def propagate(self, inputs: Floats) -> Floats:
        """Return the responses to errors that are draws by periods by variables by paths."""
        return self._filter(inputs, inputs.shape[1])

    def _parts(
        self, data: VARData, periods: slice, n_exog: int | None, before: Floats | None
    ) -> Floats:
        parts = kernel(_core.decompositions)(
            self.coefficients,
            self.cholesky,
            self.columns,
            before,
            data.regressors[periods],
            data.values[periods],
            data.included[periods],
            self.lags,
            n_exog or 0,
            _splits_excluded(data, n_exog),
            self.n_threads,
        )
        _check_overflow(parts)
        return parts

    def _by_period(
        self, data: VARData, what: str, function: Callable[[slice, Floats], Floats]
    ) -> Floats:
        width = function(slice(1), data.values[None]).shape[2]
        shape = len(self.columns), len(data.values), width
        check_memory(int(np.prod(shape)), f"{what} of shape {shape}", "Fit with fewer draws.")
        result = np.empty(shape)
        for rows in chunks(len(result), data.values.size, least=8):
            result[rows] = function(rows, data.values - data.regressors @ self.coefficients[rows])
        return result

    def _equations(self, rows: slice) -> Floats:
        """L⁻ᵀ Q, which turns residuals into shocks."""
        units = np.linalg.norm(self.cholesky[rows], axis=2, keepdims=True)
        return np.asarray(
            np.linalg.solve((self.cholesky[rows] / units).mT, self.columns[rows].mT) / units
        )

    def _filter(self, inputs: Floats, length: int, cholesky: Floats | None = None) -> Floats:
        paths, n_huge = kernel(_core.filter_paths)(
            self.coefficients, self.lags, inputs, length, self.cumulative, self.n_threads, cholesky
        )
        if n_huge:
            _check_overflow(paths)
        return paths


def _splits_excluded(data: VARData, n_exog: int | None) -> bool:
    return n_exog is not None and not data.included.all()


def _check_overflow(paths: Floats) -> None:
    if not (np.abs(paths[:, -1]) < HUGE).all():
        first = (np.abs(paths) < HUGE).all(axis=(0, 2, 3)).argmin()
        raise InputError(
            f"The VAR is explosive, and its responses overflow at horizon {first}. "
            "Use a shorter horizon, or difference the series."
        )


def given_regressors(regressors: Floats, lags: int, n: int) -> Floats:
    """Keep the regressors that are not the VAR's own output: the initial values, and the others."""
    given = regressors.copy()
    given[:, : lags * n] *= np.arange(lags * n) // n >= np.arange(len(given))[:, None]
    return given
