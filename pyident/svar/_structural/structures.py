"""Responses, variance shares, shocks and historical decompositions, for many draws at once."""

from dataclasses import dataclass

import numpy as np

from pyident import _core
from pyident._config import kernel
from pyident._guards.memory import check_memory
from pyident._kernels.chunks import chunks
from pyident._kernels.plan import HUGE
from pyident._typing import Booleans, Floats
from pyident.exceptions import InputError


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
        return self._filter(slice(None), columns, length, self.cumulative, self.cholesky)

    def variance_shares(self, responses: Floats) -> Floats:
        """The shares of the error in forecasting each horizon, as seen just before impact."""
        shares, (_, length, n, _) = np.empty(responses.shape), responses.shape
        for rows in self._chunks(length * n * n):
            # In units of each variable's own spread, so that squares cannot overflow.
            units = np.linalg.norm(self.cholesky[rows], axis=2)[:, None, :, None]
            whole = self._filter(rows, self.cholesky[rows, None], length, self.cumulative) / units
            total = np.einsum("dhij,dhij->dhi", whole, whole).cumsum(axis=1)
            shares[rows] = np.cumsum((responses[rows] / units) ** 2, axis=1) / total[..., None]
        return shares

    def shocks(self, regressors: Floats, values: Floats) -> Floats:
        shape = len(self.columns), len(values), self.columns.shape[1]
        check_memory(int(np.prod(shape)), f"Shocks of shape {shape}", "Fit with fewer draws.")
        shocks = np.empty(shape)
        for rows in self._chunks(values.size):
            shocks[rows] = (values - regressors @ self.coefficients[rows]) @ self._equations(rows)
        return shocks

    def decomposition(self, regressors: Floats, values: Floats, n_exog: int = 0) -> Floats:
        """The parts of the named shocks, of all the others, and of the path without shocks.

        The last ``n_exog`` regressors, if any, get a part of their own before that path.
        """
        (n_periods, n), impact = values.shape, self.impact
        n_named, n_own = impact.shape[2], regressors.shape[1] - n_exog
        shape = len(impact), n_periods, n, n_named + 2 + bool(n_exog)
        check_memory(
            int(np.prod(shape)), f"Decompositions of shape {shape}", "Fit with fewer draws."
        )
        result = np.empty(shape)
        given = given_regressors(regressors[:, :n_own], self.lags, n)
        for rows in self._chunks(int(np.prod(shape[1:]))):
            coefficients = self.coefficients[rows]
            residuals = values - regressors @ coefficients
            # Residuals to each variable's parts, so that one product fills them all.
            named = self._equations(rows)[:, :, None] * impact[rows, None]
            shares = np.zeros((*named.shape[:3], shape[3]))
            shares[..., :n_named] = named
            if n_named < n:
                shares[..., n_named] = np.eye(n) - named.sum(axis=3)
            inputs = (residuals @ shares.reshape(len(shares), n, -1)).reshape(-1, *shape[1:])
            inputs[..., -1] = given @ coefficients[:, :n_own]
            if n_exog:
                inputs[..., -2] = regressors[:, n_own:] @ coefficients[:, n_own:]
            result[rows] = self._filter(rows, inputs, n_periods, np.zeros(n, dtype=bool))
        return result

    def _equations(self, rows: slice) -> Floats:
        """L⁻ᵀ Q, which turns residuals into shocks."""
        units = np.linalg.norm(self.cholesky[rows], axis=2, keepdims=True)
        return np.asarray(
            np.linalg.solve((self.cholesky[rows] / units).mT, self.columns[rows].mT) / units
        )

    def _chunks(self, size: int) -> list[slice]:
        return chunks(len(self.columns), size, least=8)

    def _filter(
        self,
        rows: slice,
        inputs: Floats,
        length: int,
        cumulative: Booleans,
        cholesky: Floats | None = None,
    ) -> Floats:
        paths, n_huge = kernel(_core.filter_paths)(
            self.coefficients[rows], self.lags, inputs, length, cumulative, self.n_threads, cholesky
        )
        if n_huge:
            first = (np.abs(paths) < HUGE).all(axis=(0, 2, 3)).argmin()
            raise InputError(
                f"The VAR is explosive, and its responses overflow at horizon {first}. "
                "Use a shorter horizon, or difference the series."
            )
        return paths


def given_regressors(regressors: Floats, lags: int, n: int) -> Floats:
    """Keep the regressors that are not the VAR's own output: the initial values, and the others."""
    given = regressors.copy()
    given[:, : lags * n] *= np.arange(lags * n) // n >= np.arange(len(given))[:, None]
    return given
