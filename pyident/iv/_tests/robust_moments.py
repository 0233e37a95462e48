"""The moment conditions and their variance, under any but classical errors."""

from collections.abc import Hashable, Sequence

import numpy as np
from scipy import linalg

from pyident._display.wording import counted, listed, quoted
from pyident._typing import Floats
from pyident.exceptions import InputError
from pyident.iv._estimation.reduction import Reduction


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
        basis, self.scales = reduction.orthonormal
        self.means = basis[:k]
        self.squares = moments.reshape(size, k, size, k).transpose(0, 2, 1, 3).copy()
        self.variance_at_2sls = hansen

        if n_clusters is not None and n_clusters <= k:
            raise InputError(
                f"This test needs more clusters than instruments, and there are {n_clusters} for "
                f"{counted(k, 'instrument')}. Use fewer instruments or finer clusters."
            )
        spread, axes = np.linalg.eigh(self.variance(np.cos(np.arange(size))))
        if (is_singular := spread <= 1e-12 * spread[-1]).any():
            culprits = [
                quoted(names[j]) for j in _instruments_behind(reduction, axes[:, is_singular])
            ]
            raise InputError(
                "The robust variance of the moments is singular, because these instruments vary in "
                f"too few rows or clusters with a residual: {listed(culprits, most=50)}. Drop "
                "them, with any in dropped_, or merge rare categories."
            )

    def variance(self, coordinates: Floats) -> Floats:
        return np.tensordot(np.outer(coordinates, coordinates), self.squares)


def _instruments_behind(reduction: Reduction, directions: Floats) -> list[int]:
    """Return one instrument for each singular direction, such that dropping them removes all."""
    own = slice(reduction.n_controls, reduction.n_controls + reduction.n_instruments)
    triangle = reduction.triangle[own, own]
    weights = linalg.solve_triangular(triangle / np.linalg.norm(triangle, axis=0), directions)
    return sorted(linalg.qr(weights.T, mode="r", pivoting=True)[1][: directions.shape[1]].tolist())
