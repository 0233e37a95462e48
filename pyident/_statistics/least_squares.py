"""Least squares by QR factorisation, and the library's one rule for collinearity."""

import numpy as np
from scipy import linalg

from pyident._parallel.linalg import at_length, qr_triangle, solve_triangular
from pyident._typing import Booleans, Floats, Integers

# A column is collinear if the earlier ones leave less than this share of its length.
COLLINEAR = 1e-11


def factorise(data: Floats) -> Floats:
    """Return R, with a positive diagonal. Rounding does not depend on the columns' units."""
    sizes = _sizes(data)
    triangle = qr_triangle(data / sizes)
    return triangle * sizes * np.where(np.diag(triangle) < 0, -1.0, 1.0)[:, None]


def are_collinear(
    triangle: Floats, tolerance: float = COLLINEAR, lengths: Floats | None = None
) -> Booleans:
    """Flag the columns of a triangular factor that the earlier ones span.

    ``lengths`` are those of the columns, if they are known or others have been partialled out.
    """
    left = np.zeros(triangle.shape[1])
    if lengths is None:
        triangle = triangle / _sizes(triangle)
        lengths = np.linalg.norm(triangle, axis=0)
    left[: len(triangle)] = np.abs(np.diag(triangle))
    return np.asarray(~(left > tolerance * lengths))


def independent_columns(gram: Floats) -> tuple[Integers, Floats]:
    """From cross-products of unit columns, return some that span all, and their upper factor."""
    if np.diag(gram).max(initial=0.0) <= 1e-10:
        return np.empty(0, dtype=np.int64), np.empty((0, 0))
    factor, pivots, rank, _ = linalg.lapack.dpstrf(gram, tol=1e-10)
    return pivots[:rank].astype(np.int64) - 1, np.triu(factor[:rank, :rank])


def spanning_columns(triangle: Floats, column: int, least: float) -> Integers:
    """Return the earlier columns whose share in the fit of a column exceeds ``least``."""
    scaled = triangle[: column + 1, : column + 1] / _sizes(triangle[:, : column + 1])
    scaled /= np.maximum(np.linalg.norm(scaled, axis=0), 1.0)
    weights = linalg.solve_triangular(scaled[:-1, :-1], scaled[:-1, -1])
    return np.flatnonzero(np.abs(weights) > least)


def leverage(regressors: Floats, rows: Integers) -> Floats:
    """Return some rows' entries on the diagonal of the hat matrix."""
    coordinates = linalg.solve_triangular(factorise(regressors), regressors[rows].T, trans="T")
    return np.asarray(np.sum(coordinates**2, axis=0))


def influence(regressors: Floats) -> Floats:
    """Return X (X'X)⁻¹."""
    sizes = _sizes(regressors)
    basis = at_length(regressors.size * len(sizes), np.linalg.qr, regressors / sizes)
    return np.asarray(solve_triangular(basis.R, basis.Q.T).T / sizes)


def _sizes(data: Floats) -> Floats:
    sizes = np.abs(data).max(axis=0)
    return np.where(sizes > 0, sizes, 1.0)
