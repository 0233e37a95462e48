"""k-class estimates and their covariance."""

from dataclasses import dataclass

import numpy as np

from pyident._parallel.linalg import solve_triangular
from pyident._typing import Floats
from pyident.exceptions import InputError
from pyident.iv._estimation.reduction import Reduction


@dataclass(frozen=True)
class KClass:
    """β = (X'(I − κM)X)⁻¹ X'(I − κM)y, net of the controls, where M removes the instruments too.

    The algebra is done where the controls and X are orthonormal, so that units and
    near-collinearity cost no accuracy. ``to_coefficients`` maps from there to [controls, X].
    """

    reduction: Reduction
    kappa: float
    slopes: Floats  # of the orthonormal X
    coefficients: Floats
    bread: Floats  # (X'(I − κM)X)⁻¹, for the orthonormal X
    to_coefficients: Floats
    residual_sum_of_squares: float

    @classmethod
    def fit(cls, reduction: Reduction, kappa: float) -> "KClass":
        n_controls, m = reduction.n_controls, reduction.n_endogenous
        basis, scales = reduction.orthonormal
        top, bottom = basis[: reduction.n_instruments], basis[reduction.n_instruments :]
        moments = top.T @ top + (1 - kappa) * (bottom.T @ bottom)
        values, vectors = np.linalg.eigh(moments[:m, :m])
        if values[0] <= 0:
            raise InputError(
                f"kappa = {kappa:.10g} is too large for these data: X'(I − κM)X is not positive "
                'definite. Use a smaller one, or method="fuller".'
            )
        bread = vectors / values @ vectors.T
        departure = bread @ moments[:m, m] * scales[m, m]  # from least squares

        controls = reduction.triangle[:n_controls]
        regressors = np.zeros((n_controls + m, n_controls + m))
        regressors[:n_controls, :n_controls] = controls[:, :n_controls]
        regressors[:, n_controls:] = np.vstack([controls[:, -m - 1 : -1], scales[:m, :m]])
        slopes = scales[:m, m] + departure
        targets = np.column_stack([np.append(controls[:, -1], slopes), np.eye(len(regressors))])
        solved = solve_triangular(regressors, targets, check_finite=False)
        squares = float(departure @ departure + scales[m, m] ** 2)
        return cls(reduction, kappa, slopes, solved[:, 0], bread, solved[:, 1:], squares)

    @property
    def degrees_of_freedom(self) -> float:
        return self.reduction.n_obs - self.reduction.n_absorbed - len(self.coefficients)

    def classical_covariance(self) -> Floats:
        variance = self.residual_sum_of_squares / self.degrees_of_freedom
        return variance * (self._full_bread() @ self.to_coefficients.T)

    def sandwich(self, meat: Floats) -> Floats:
        bread = self._full_bread()
        return bread @ meat @ bread.T

    def _full_bread(self) -> Floats:
        bread = self.to_coefficients.copy()
        bread[:, -len(self.bread) :] @= self.bread
        return bread
