"""The posterior density of a model's impulse responses, after Inoue and Kilian (2013)."""

import numpy as np

from pyident._kernels.chunks import row_chunks
from pyident._parallel.linalg import solve_triangular
from pyident._typing import Floats
from pyident.svar._reduced_form.conjugate import Posterior
from pyident.svar._structural.structures import Structures


def log_response_density(draws: Structures, posterior: Posterior, is_recursive: bool) -> Floats:
    """Return the log density of the responses up to the lag length, up to a constant.

    Those responses and (A, Σ, Q) determine each other. With p lags, going from A to the later
    responses has the Jacobian |Σ|^(np/2). Going from the impact matrix to (Σ, Q) has |Σ|^(1/2), and
    from a Cholesky factor to Σ has the product of L[i, i]^(n − i).
    """
    n = draws.cholesky.shape[1]
    n_lagged, units = draws.lags * n, np.linalg.norm(posterior.scale_root, axis=1)
    whitener = solve_triangular(posterior.root[:n_lagged, :n_lagged], np.eye(n_lagged), lower=True)
    squares = np.empty(len(draws.cholesky))
    for rows in row_chunks(draws.coefficients):
        inverse = np.linalg.inv(draws.cholesky[rows] / units[:, None])
        gaps = (draws.coefficients[rows, :n_lagged] - posterior.mean[:n_lagged]) / units
        squares[rows] = np.sum((inverse @ (posterior.scale_root / units[:, None])) ** 2, (1, 2))
        squares[rows] += np.sum((whitener @ gaps @ inverse.mT) ** 2, axis=(1, 2))
    jacobian = np.arange(n, 0, -1) if is_recursive else 1
    powers = jacobian - (posterior.degrees + n + 1 + 2 * n_lagged)
    logs = np.log(np.diagonal(draws.cholesky, 0, 1, 2))
    return np.asarray(np.sum(powers * logs, axis=1) - squares / 2)
