"""The triangular factor of the data, as accurate as a QR factorisation, from cross-products."""

import numpy as np
from scipy import linalg

from pyident._parallel.linalg import qr_triangle, solve_triangular
from pyident._typing import Floats, Integers
from pyident.iv._estimation.blocked_matrix import BlockedMatrix, Chunk

# Cross-products factorise a column accurately if the others leave this share of its sum of squares.
_WELL_CONDITIONED = 1e-5
# A column needs no further pass once its residuals are this short: their error is at rounding.
_NEGLIGIBLE = 1e-10
_MOST_PASSES = 6


def triangular_factor(design: BlockedMatrix) -> Floats | None:
    """Return R with R'R = A'WA, or None if some cross-product is not finite.

    Cross-products take one fast pass, but square the condition number. Shifting the columns
    removes the usual cause of a large one. Columns that others still nearly determine, such as a
    year's square, are replaced by their residuals on those others, in a further and cheaper pass.
    """
    with np.errstate(invalid="ignore", over="ignore"):
        shift = design.typical_values()
        gram = design.gram(shift)
    if not np.isfinite(gram).all():
        return None
    triangle = qr_triangle(_square_root(design, shift, gram))
    triangle[0, design.dense_columns] += triangle[0, 0] * shift
    return triangle


def _square_root(design: BlockedMatrix, shift: Floats, gram: Floats) -> Floats:
    """Return the coordinates of the shifted columns in some orthonormal basis."""
    size = len(gram)
    original = np.sqrt(np.diag(gram))
    root = np.zeros((size, size))
    transform = np.eye(size)  # the current columns, as combinations of the shifted ones
    factor = np.zeros((size, size))  # the coordinates of the factorised columns, in their order
    factorised, pending = np.empty(0, dtype=np.int64), np.flatnonzero(original)
    # The pending columns' coordinates along the factorised ones, and their own cross-products.
    along, own = np.empty((0, len(pending))), gram[np.ix_(pending, pending)]

    for _ in range(_MOST_PASSES):
        lengths = np.sqrt(np.diag(own))
        new_rows, order = _pivoted_cholesky(own - along.T @ along, lengths)
        coordinates, n_new = np.vstack([along, new_rows]), len(new_rows)
        end = len(coordinates)
        root[:end, pending] += coordinates
        factor[:end, len(factorised) : end] = coordinates[:, order[:n_new]]
        factorised = np.concatenate([factorised, pending[order[:n_new]]])

        rest = order[n_new:]
        rest = rest[lengths[rest] > _NEGLIGIBLE * original[pending[rest]]]
        if len(rest) == 0:
            break
        pending, triangle = pending[rest], factor[:end, :end]
        slopes = solve_triangular(triangle, coordinates[:, rest])
        transform[:, pending] -= transform[:, factorised] @ slopes
        cross, own = _cross_products(design, shift, transform[:, pending])
        along = solve_triangular(triangle, transform[:, factorised].T @ cross, trans="T")
    return root


def _pivoted_cholesky(matrix: Floats, lengths: Floats) -> tuple[Floats, Integers]:
    """Return the rows of the factor that can be trusted, and the columns in order of pivoting."""
    scale = np.where(lengths > 0, lengths, 1.0)
    scaled = matrix / scale / scale[:, None]
    if np.diag(scaled).max(initial=0.0) <= _WELL_CONDITIONED:
        return np.empty((0, len(matrix))), np.arange(len(matrix))
    factor, pivots, rank, _ = linalg.lapack.dpstrf(scaled, tol=_WELL_CONDITIONED)
    rows = np.empty((rank, len(matrix)))
    rows[:, pivots - 1] = np.triu(factor[:rank])
    return rows * scale, pivots.astype(np.int64) - 1


def _cross_products(
    design: BlockedMatrix, shift: Floats, transform: Floats
) -> tuple[Floats, Floats]:
    """Return A'WE and E'WE, where E = A @ transform."""

    def products(chunk: Chunk) -> Floats:
        residuals = chunk.times(transform)
        weighted = residuals * chunk.weights[:, None]
        return np.vstack([chunk.transposed_times(weighted), residuals.T @ weighted])

    total = np.asarray(sum(design.map(products, 2 * transform.shape[1], shift)))
    return total[: design.n_columns], total[design.n_columns :]


def join(first: Floats, second: Floats) -> Floats:
    """Return the factor of two sets of rows together."""
    return qr_triangle(np.vstack([first, second]))
