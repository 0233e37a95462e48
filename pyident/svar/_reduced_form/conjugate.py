"""The normal-inverse-Wishart posterior of a regression whose rows include the prior."""

from typing import NamedTuple

import numpy as np
from scipy import special

from pyident._parallel.linalg import solve_triangular
from pyident._statistics.least_squares import are_collinear, factorise
from pyident._typing import Floats
from pyident.exceptions import InputError


class Posterior(NamedTuple):
    """Both roots are lower triangular: see svar/plan.hpp."""

    mean: Floats
    root: Floats
    scale_root: Floats
    degrees: float

    @classmethod
    def of(cls, triangle: Floats, n: int, degrees: float) -> "Posterior":
        k = len(triangle) - n
        root = solve_triangular(triangle[:k, :k], np.eye(k))
        mean = solve_triangular(triangle[:k, :k], triangle[:k, k:])
        return cls(mean[::-1].copy(), root[::-1, ::-1].copy(), triangle[k:, k:].T.copy(), degrees)

    @property
    def spreads(self) -> Floats:
        """The standard deviation of each series' residuals."""
        return np.asarray(np.linalg.norm(self.scale_root, axis=1) / np.sqrt(self.degrees))

    def leverage(self, rows: Floats) -> Floats:
        return np.asarray(np.sum((rows @ self.root) ** 2, axis=1))


def in_reverse(rows: Floats, n: int) -> Floats:
    """With the regressors reversed, the inverse of their triangle is a lower triangular root."""
    return np.hstack([rows[:, :-n][:, ::-1], rows[:, -n:]])


def triangle_of(rows: Floats, n: int) -> Floats:
    triangle = factorise(in_reverse(rows, n))
    if are_collinear(triangle).any():
        raise InputError(
            "The posterior is improper: the regressors or the series are collinear where the prior "
            "is flat. Drop one, or give it a proper prior."
        )
    return triangle


def log_normaliser(triangle: Floats, n: int, degrees: float) -> float:
    """Return the log integral of the kernel that these rows give, up to powers of π."""
    logs = np.log(np.diag(triangle))
    gamma = special.multigammaln(degrees / 2, n)
    return float(gamma - n * logs[:-n].sum() - degrees * logs[-n:].sum())
