"""Historical decompositions and variance shares. See svar/plan.hpp."""

import numpy as np

from pyident._kernels.chunks import chunks
from pyident._typing import Booleans, Floats
from pyident.reference._var_paths import filter_paths


def decompositions(
    coefficients: Floats,
    cholesky: Floats,
    columns: Floats,
    before: Floats | None,
    regressors: Floats,
    values: Floats,
    is_included: Booleans,
    lags: int,
    n_exog: int,
    splits_excluded: bool,
    n_threads: int,
) -> Floats:
    """Return draws by periods by variables by parts. ``before`` has those of the last lags."""
    (length, n), n_named, n_own = values.shape, columns.shape[1], regressors.shape[1] - n_exog
    n_parts, is_excluded = n_named + 2 + bool(n_exog) + splits_excluded, ~is_included
    parts, n_lagged = np.empty((len(columns), lags + length, n, n_parts)), lags * n
    parts[:, :lags] = 0.0 if before is None else before
    if before is None:
        parts[:, :lags, :, -1] = regressors[0, :n_lagged].reshape(lags, n)[::-1]
    for rows in chunks(len(parts), parts[0].size, least=256):
        b = coefficients[rows]
        root = cholesky[rows]
        q = columns[rows].mT
        inputs = parts[rows, lags:]
        residuals, units = values - regressors @ b, np.linalg.norm(root, axis=2, keepdims=True)
        # Residuals to each variable's parts, so that one product fills them all.
        named = (np.linalg.solve((root / units).mT, q) / units)[:, :, None] * (root @ q)[:, None]
        shares = np.zeros((*named.shape[:3], n_parts))
        shares[..., :n_named] = named
        if n_named < n:
            shares[..., n_named] = np.eye(n) - named.sum(axis=3)
        np.matmul(residuals, shares.reshape(len(b), n, -1), out=inputs.reshape(len(b), length, -1))
        inputs[:, is_excluded] = 0
        inputs[..., -1] = regressors[:, n_lagged:n_own] @ b[:, n_lagged:n_own]
        inputs[..., -1 - splits_excluded][:, is_excluded] += residuals[:, is_excluded]
        if n_exog:
            inputs[..., n_named + 1] = regressors[:, n_own:] @ b[:, n_own:]
        y = parts[rows].reshape(len(b), -1, n_parts)
        oldest_first = b[:, :n_lagged].reshape(-1, lags, n, n)[:, ::-1].reshape(-1, n_lagged, n).mT
        with np.errstate(over="ignore", invalid="ignore"):
            for end in range(n_lagged, y.shape[1], n):
                y[:, end : end + n] += oldest_first @ y[:, end - n_lagged : end]
    return parts[:, lags:]


def variance_shares(
    coefficients: Floats,
    cholesky: Floats,
    responses: Floats,
    lags: int,
    is_cumulative: Booleans,
    n_threads: int,
) -> Floats:
    """Return the shares of the error in forecasting each horizon, or NaN where that overflows."""
    shares, (_, length, n, _) = np.empty(responses.shape), responses.shape
    for rows in chunks(len(shares), length * n * n, least=8):
        # In units of each variable's own spread, so that squares cannot overflow.
        units = np.linalg.norm(cholesky[rows], axis=2)[:, None, :, None]
        whole = filter_paths(
            coefficients[rows], lags, cholesky[rows, None], length, is_cumulative, 1
        )[0]
        with np.errstate(over="ignore", invalid="ignore"):
            whole /= units
            total = np.einsum("dhij,dhij->dhi", whole, whole).cumsum(axis=1)[..., None]
            shares[rows] = np.cumsum((responses[rows] / units) ** 2, axis=1) / (total + 0 * total)
    return shares
