"""Densities that are sums of Hermite functions, and the proper densities nearest to them."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from pyident._cached import cached_property
from pyident._kernels.chunks import slices
from pyident._typing import Floats
from pyident.special import hermite_basis


def grid_for(size: int, count: int) -> Floats:
    """Cover all but 1e-9 of the first ``size`` Hermite functions."""
    return np.linspace(-1, 1, count) * float(np.sqrt(2 * size) + 5)


def projection_shifts(values: Floats, cell: float) -> Floats:
    """Return for each row the ξ at which max(values - ξ, 0) has mass 1.

    That is the L² projection on densities, so it is never further from the truth than the
    estimate was (Glad, Hjort and Ushakov 2003).
    """
    ordered = -np.sort(-values, axis=1)
    levels = (np.cumsum(ordered, axis=1) - 1 / cell) / np.arange(1, values.shape[1] + 1)
    return np.asarray(np.maximum(levels.max(axis=1), 0))


@dataclass(frozen=True)
class Curves:
    """A slope density for each row: Σ coefficients_k q_k((b - mean) / unit) / unit."""

    coefficients: Floats
    means: Floats
    units: Floats

    def density(self, b: Floats, proper: bool) -> Floats:
        values = self._sum(hermite_basis(self._scaled(b), self._size))
        if proper:
            values = np.maximum(values - self._shifts[:, None], 0)
        return values / self.units[:, None]

    def derivative(self, b: Floats) -> Floats:
        # q_k' = √(k / 2) q_{k-1} - √((k + 1) / 2) q_{k+1}
        q, k = hermite_basis(self._scaled(b), self._size + 1), np.arange(self._size)
        return (
            self._sum(np.sqrt(k / 2) * q[..., k - 1] - np.sqrt((k + 1) / 2) * q[..., 1:])
            / self.units[:, None] ** 2
        )

    def cdf(self, b: Floats, proper: bool) -> Floats:
        z = self._scaled(b)
        if proper:
            rows = zip(z, self._cumulative, strict=True)
            return np.array([np.interp(x, self._grid, c) for x, c in rows]).reshape(z.shape)
        # The integrals from -∞ follow from the same identity.
        q, integrals = hermite_basis(z, self._size), np.zeros((*z.shape, self._size + 1))
        integrals[..., 1] = np.sqrt(2) * np.pi**0.25 * special.ndtr(z)
        for k in range(self._size - 1):
            integrals[..., k + 2] = (
                np.sqrt(k / (k + 1)) * integrals[..., k] - np.sqrt(2 / (k + 1)) * q[..., k]
            )
        return self._sum(integrals[..., 1:])

    def quantiles(self, shares: Floats) -> Floats:
        z = np.array([np.interp(shares, c, self._grid) for c in self._cumulative])
        return np.asarray(self.means[:, None] + self.units[:, None] * z.reshape(-1, len(shares)))

    def in_chunks(self, width: int) -> list["Curves"]:
        step = 2**20 // (width * self._size + len(self._grid)) + 1
        return [
            Curves(self.coefficients[rows], self.means[rows], self.units[rows])
            for rows in slices(max(len(self.means), 1), step)
        ]

    @property
    def _size(self) -> int:
        return int(self.coefficients.shape[1])

    @cached_property
    def _grid(self) -> Floats:
        return grid_for(self._size, 1501)

    @cached_property
    def _on_grid(self) -> Floats:
        return self.coefficients @ hermite_basis(self._grid, self._size).T

    @cached_property
    def _shifts(self) -> Floats:
        return projection_shifts(self._on_grid, self._grid[1] - self._grid[0])

    @cached_property
    def _cumulative(self) -> Floats:
        values = np.maximum(self._on_grid - self._shifts[:, None], 0)
        sums = np.cumsum(values, axis=1) - (values + values[:, :1]) / 2
        return np.asarray(sums / sums[:, -1:])

    def _scaled(self, b: Floats) -> Floats:
        return (b - self.means[:, None]) / self.units[:, None]

    def _sum(self, terms: Floats) -> Floats:
        return np.asarray(np.einsum("ibk,ik->ib", terms, self.coefficients))
