"""The Hermite sieve for the density of the demeaned coefficients (A0, A1): section 3.

With e = A0 + A1 w, the characteristic function of e given w is the density's Fourier transform
along a ray. Matching the two in mean square over a lognormal frequency t gives the normal equations
``E[Q(w)] c = E[T(w, e)]`` for the coefficients c of the products q_a(A0) q_c(A1).
"""

from dataclasses import dataclass

import numpy as np

from pyident import _core
from pyident._cached import cached_property
from pyident._config import kernel
from pyident._kernels.chunks import slices
from pyident._persistence.stored import StoredPart
from pyident._typing import Floats, Integers
from pyident.random_coef._spread import SLOPE_SPREAD
from pyident.special import hermite_basis

# Q is nearly singular if an eigenvalue is below this share of their mean.
_SINGULAR = 1e-3


@dataclass(frozen=True)
class Sieve(StoredPart):
    """Its w and e are those of `Spread.standardise`."""

    sizes: tuple[int, int]
    sigma_t: float
    # Q's eigenvalues are raised by this share of their mean. That shrinks the weakly identified
    # directions towards a normal density.
    ridge: float = 0.0
    n_threads: int = 1

    @property
    def size(self) -> int:
        return self.sizes[0] * self.sizes[1]

    def moments(self, w: Floats, e: Floats, frequency: Floats | None = None) -> Floats:
        """Return each row's T, and then the distinct entries of its Q.

        With ``frequency``, each row's t has that median and a spread of 1, in place of `sigma_t`.
        """
        return np.hstack([self._integrals(w, e, frequency), self._integrals(w, None, frequency)])

    def among(self, larger: "Sieve") -> Integers:
        """Return where this sieve's moments are among those of one with more slope functions."""
        own = np.arange(larger.size).reshape(larger.sizes)[:, : self.sizes[1]].ravel()
        places, factors = self._layout
        positions = np.append(own, np.zeros(places.max() + 1 - self.size, dtype=np.int64))
        positions[places[factors != 0]] = larger._layout[0][np.ix_(own, own)][factors != 0]
        return positions

    def t(self, w: Floats, e: Floats) -> Floats:
        return self._integrals(w, e, None)

    def mean_q(self, w: Floats) -> Floats:
        return np.asarray(self._integrals(w, None, None).mean(axis=0))

    def residuals(self, moments: Floats, coefficients: Floats) -> Floats:
        """Return T - Qc for each row, given one c or one for each."""
        c = np.broadcast_to(coefficients, (len(moments), self.size))[..., None]
        parts = [
            moments[rows, : self.size] - (self._q(moments[rows]) @ c[rows])[..., 0]
            for rows in self._chunks(len(moments))
        ]
        return np.vstack(parts)

    def residual_map(self, coefficients: Floats) -> Floats:
        """Return the matrix that takes a row's moments to its T - Qc, for one c."""
        places, factors = self._layout
        matrix = np.eye(places.max() + 1, self.size)
        np.subtract.at(matrix, (places, np.arange(self.size)[:, None]), factors * coefficients)
        return matrix

    def losses(self, moments: Floats, coefficients: Floats) -> Floats:
        """Return ∫ |exp(ite) - φ(t, tw)|² dν(t) = 1 - 2c'T + c'Qc for each row."""
        both = moments[:, : self.size] + self.residuals(moments, coefficients)
        return np.asarray(1 - np.sum(coefficients * both, axis=1))

    def solve(self, means: Floats) -> Floats:
        """Return c for each row of mean moments, under the constraint that the mass is 1."""
        parts = []
        for rows in self._chunks(len(means)):
            pulled = (
                means[rows, : self.size] + self._ridge(self._q(means[rows]))[:, None] * self._normal
            )
            sides = np.stack(np.broadcast_arrays(pulled, self.masses), axis=2)
            free, towards = np.moveaxis(np.linalg.solve(self._ridged(means[rows]), sides), 2, 0)
            parts.append(
                free + towards * ((1 - free @ self.masses) / (towards @ self.masses))[:, None]
            )
        return np.vstack(parts)

    def sensitivity(self, means: Floats) -> Floats:
        """Return the derivative of `solve` in T, at one row of mean moments."""
        inverse = np.linalg.inv(self._ridged(means[None])[0])
        towards = inverse @ self.masses
        return np.asarray(inverse - np.outer(towards, towards) / (towards @ self.masses))

    def whitening(self, means: Floats) -> Floats:
        """Return the map from T - Qc to a change in c, in the metric of the criterion."""
        values, vectors = np.linalg.eigh(self._ridged(means[None])[0])
        return np.asarray(vectors / np.sqrt(values) @ vectors.T)

    def singularity(self, w: Floats) -> str | None:
        """Say so if the ridge, and not the data, settles some combination of the coefficients."""
        means = np.append(np.zeros(self.size), self.mean_q(w))
        values = np.linalg.eigvalsh(self._q(means[None])[0])
        if values[0] > _SINGULAR * values.mean():
            return None
        return (
            f"The matrix Q is nearly singular with n_basis={self.sizes}, and was regularised. "
            "W varies too little to tell so many functions apart. Use fewer."
        )

    @cached_property
    def masses(self) -> Floats:
        return np.outer(*map(hermite_integrals, self.sizes)).ravel()

    def slope_coefficients(self, coefficients: Floats) -> Floats:
        """Integrate the intercept out, along the last axis."""
        grid = coefficients.reshape(*coefficients.shape[:-1], *self.sizes)
        return np.asarray(hermite_integrals(self.sizes[0]) @ grid)

    def _integrals(self, w: Floats, e: Floats | None, frequency: Floats | None) -> Floats:
        locations, spread = (0 * w, self.sigma_t) if frequency is None else (np.log(frequency), 1.0)
        values = kernel(_core.sieve_integrals)(w, e, self.sizes, locations, spread, self.n_threads)
        values *= 4 * np.pi**2 if e is None else 2 * np.pi
        return values

    @cached_property
    def _layout(self) -> tuple[Integers, Floats]:
        """Where each entry of Q is among the moments, and its factor cos((s_j - s_k) π / 2)."""
        (a, b), (c, d) = (np.tril_indices(size) for size in self.sizes)
        first, second = np.nonzero(((a + b)[:, None] + c + d) % 2 == 0)
        places = np.zeros(self.sizes * 2, dtype=np.int64)
        for i, j in (a, b), (b, a):
            for k, m in (c, d), (d, c):
                places[i[first], k[second], j[first], m[second]] = self.size + np.arange(len(first))
        orders = np.add.outer(*map(np.arange, self.sizes)).ravel()
        factors = np.array([1.0, 0, -1, 0])[(orders[:, None] - orders) % 4]
        return places.reshape(self.size, -1), factors

    def _q(self, moments: Floats) -> Floats:
        places, factors = self._layout
        return np.asarray(np.take(moments, places, axis=1) * factors)

    def _ridge(self, q: Floats) -> Floats:
        return np.asarray(max(self.ridge, 1e-8) / self.size * np.trace(q, axis1=1, axis2=2))

    def _ridged(self, means: Floats) -> Floats:
        q = self._q(means)
        return np.asarray(q + self._ridge(q)[:, None, None] * np.eye(self.size))

    @cached_property
    def _normal(self) -> Floats:
        """The coefficients of the normal density with the spreads that the units are set for."""
        z, step = np.linspace(-12, 12, 241, retstep=True)
        first, second = (
            step
            * np.exp(-((z / sd) ** 2) / 2)
            / (sd * np.sqrt(2 * np.pi))
            @ hermite_basis(z, size, n_jobs=1)
            for size, sd in zip(self.sizes, (1, SLOPE_SPREAD), strict=True)
        )
        return np.outer(first, second).ravel()

    def _chunks(self, n: int) -> list[slice]:
        return slices(max(n, 1), 2**18 // self.size**2 + 1)


def hermite_integrals(size: int) -> Floats:
    """Return ∫ q_k, which is the Fourier transform at zero."""
    return np.asarray(np.sqrt(2 * np.pi) * np.abs(hermite_basis([0.0], size, n_jobs=1)[0]))
