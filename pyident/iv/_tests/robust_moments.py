"""The Anderson-Rubin and Hansen tests under heteroskedasticity or clustering."""

import math
from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

from pyident._display.wording import counted, listed, quoted
from pyident._parallel.linalg import at_length
from pyident._parallel.threads import one_blas_thread
from pyident._typing import Floats
from pyident.exceptions import InputError
from pyident.iv._estimation.reduction import Reduction
from pyident.sets import IntervalSet


class RobustMoments:
    """The moments g = Z'e and their variance Ω, for any residual e = [X, y] v net of the controls.

    Ω sums the squared scores at the hypothesised residual itself. Using the reduced form's
    residuals instead, as a robust F test of e on Z does, rejects too often with many instruments or
    few clusters.
    """

    def __init__(
        self,
        reduction: Reduction,
        moments: Floats,
        hansen: Floats,
        n_clusters: int | None,
        names: Sequence[Hashable],
    ) -> None:
        k, size = reduction.explained.shape
        basis, self._scales = reduction.orthonormal
        self._means = basis[:k]
        self._squares = moments.reshape(size, k, size, k).transpose(0, 2, 1, 3).copy()
        self._hansen = hansen

        if n_clusters is not None and n_clusters <= k:
            raise InputError(
                f"This test needs more clusters than instruments, and there are {n_clusters} for "
                f"{counted(k, 'instrument')}. Use fewer instruments or finer clusters."
            )
        spread, axes = np.linalg.eigh(self._variance(np.cos(np.arange(size))))
        if (is_flat := spread <= 1e-12 * spread[-1]).any():
            culprits = [quoted(names[j]) for j in _instruments_behind(reduction, axes[:, is_flat])]
            raise InputError(
                "The robust variance of the moments is singular, because these instruments vary in "
                f"too few rows or clusters with a residual: {listed(culprits, most=50)}. Drop "
                "them, with any in dropped_, or merge rare categories."
            )

    def anderson_rubin(self, beta: Floats) -> float:
        """Return g'Ω⁻¹g, which is chi-square on as many degrees of freedom as instruments."""
        coordinates = self._scales @ (np.append(-beta, 1.0) / max(np.abs(beta).max(), 1.0))
        return self._statistic(coordinates / np.hypot.reduce(coordinates))

    @one_blas_thread()  # on two, NumPy's and SciPy's threads get in each other's way
    def acceptance_set(self, critical: float) -> IntervalSet:
        """Return the values of the one coefficient at which `anderson_rubin` is at most critical.

        At an end, Ω − gg'/critical is singular. It is quadratic in β, so the ends are among the
        eigenvalues of a linear pencil. Between them the verdict cannot change.
        """
        products = np.einsum("ia,jb->abij", self._means, self._means)
        form = self._squares - products / critical
        identity, zero = np.eye(len(self._means)), np.zeros_like(form[0, 0])
        roots = _pencil_roots(
            np.block([[zero, identity], [-form[1, 1], -form[0, 1] - form[1, 0]]]),
            np.block([[identity, zero], [zero, form[0, 0]]]),
        )
        roots = roots[np.isfinite(roots)]
        roots = roots.real[np.abs(roots.imag) <= 1e-4 * (1 + np.abs(roots))]

        # The residual with coordinates (sin θ, cos θ) has β = least squares − unit × tan θ.
        least_squares, unit = self._scales[:, 1] / self._scales[0, 0]

        def surplus(angle: float) -> float:
            return self._statistic(np.array([math.sin(angle), math.cos(angle)])) - critical

        edges = np.unique([-np.pi / 2, *np.arctan(roots), np.pi / 2])
        probes = (edges[:-1] + edges[1:]) / 2
        accepted = np.array([surplus(probe) <= 0 for probe in probes])
        tangents = [
            math.tan(optimize.brentq(surplus, probes[i], probes[i + 1], xtol=1e-16))
            for i in np.flatnonzero(accepted[:-1] != accepted[1:])
        ]
        tangents = [-math.inf] * int(accepted[0]) + tangents + [math.inf] * int(accepted[-1])
        return IntervalSet(np.sort(least_squares - unit * np.array(tangents)).reshape(-1, 2))

    def hansen(self) -> float:
        """Return the J statistic of two-step GMM, with 2SLS as the first step."""
        root = np.linalg.cholesky(self._hansen)
        whitened = linalg.solve_triangular(root, self._means, lower=True)
        return float(np.linalg.qr(whitened).R[-1, -1] ** 2)

    def _variance(self, coordinates: Floats) -> Floats:
        return np.tensordot(np.outer(coordinates, coordinates), self._squares)

    def _statistic(self, coordinates: Floats) -> float:
        moments, variance = self._means @ coordinates, self._variance(coordinates)
        try:
            solution = np.linalg.solve(variance, moments)
        except np.linalg.LinAlgError:  # where the residuals of a whole group are exactly 0
            solution = np.linalg.lstsq(variance, moments)[0]
        return float(moments @ solution)


def _pencil_roots(first: Floats, second: Floats) -> NDArray[np.complex128]:
    """SciPy's solver cannot be interrupted, so a large pencil is shifted and inverted for NumPy."""
    if len(first) <= 400:
        return np.asarray(linalg.eigvals(first, second))
    shift = math.cos(1)  # any number that is not a root
    inverted = at_length(len(first) ** 3, np.linalg.solve, first - shift * second, second)
    values = at_length(30 * len(first) ** 3, np.linalg.eigvals, inverted)
    return np.asarray(shift + 1 / values[np.abs(values) > 1e-300], dtype=complex)


def _instruments_behind(reduction: Reduction, directions: Floats) -> list[int]:
    """Return as many instruments as there are directions, without which none of those is left."""
    own = slice(reduction.n_controls, reduction.n_controls + reduction.n_instruments)
    triangle = reduction.triangle[own, own]
    weights = linalg.solve_triangular(triangle / np.linalg.norm(triangle, axis=0), directions)
    return sorted(linalg.qr(weights.T, mode="r", pivoting=True)[1][: directions.shape[1]].tolist())
