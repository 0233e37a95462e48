"""Whether the scores show heteroskedasticity that matters to tests that assume none."""

import numpy as np
from scipy import special

from pyident._display.wording import percent, quoted
from pyident._parallel.linalg import solve_triangular
from pyident._statistics.least_squares import are_collinear
from pyident._typing import Floats
from pyident.iv._estimation.data import Sample
from pyident.iv._estimation.k_class import KClass

_FEWEST_ROWS, _MOST_ROWS, _MOST_VALUES = 2000, 20_000, 2**18
_LEAST_RATIO = 1.4  # of the variances, at which a 5% test rejects a tenth of the time
# In standard errors that assume homoskedasticity, and in those that do not, which one row inflates.
_LEAST_Z, _LEAST_ROBUST_Z = 4.0, 2.0


def describe_heteroskedasticity(
    sample: Sample, fit: KClass, projection: float, has_frequency_weights: bool
) -> list[str]:
    """Compare the robust variance of each endogenous coefficient with the classical one.

    Their ratio is E[x²e²] / (E[x²] E[e²]), where x is a row's loading. This is White's (1980) test,
    in the one direction that matters. Evenly spaced rows stand for a large sample.
    """
    design = sample.design
    n_rows = min(max(_MOST_VALUES // len(design.dense_columns), _FEWEST_ROWS), _MOST_ROWS)
    chunk = design.take(slice(0, None, -(-design.n_rows // n_rows)))
    values, weights = chunk.times(_combinations(design.n_columns, fit, projection)), chunk.weights
    counts = weights if has_frequency_weights else np.sign(weights)
    if (size := counts.sum()) < 20:
        return []
    squares = values**2 * (1 if has_frequency_weights else weights[:, None] / weights.max())
    squares /= np.maximum(counts @ squares / size, 1e-300)
    ratios = (counts * squares[:, -1]) @ squares[:, :-1] / size
    variances = counts @ squares**2 / size - 1
    errors = np.sqrt(np.abs(variances[:-1] * variances[-1]) / size)
    products = (squares[:, :-1] - 1) * (squares[:, -1:] - 1) - (ratios - 1)
    robust_errors = np.sqrt(counts @ products**2) / size
    ratios *= ratios - 1 > np.maximum(_LEAST_Z * errors, _LEAST_ROBUST_Z * robust_errors)
    if (ratio := ratios.max()) < _LEAST_RATIO:
        return []
    rejects = percent(round(float(special.erfc(1.96 / np.sqrt(2 * ratio))), 2))
    return [
        f"The errors are heteroskedastic: the robust variance for "
        f"{quoted(sample.names['endogenous'][int(ratios.argmax())])} is {ratio:.1f} times the "
        f'classical one, so a 5% test rejects about {rejects} of the time. Use cov_type="robust".'
    ]


def _combinations(n_columns: int, fit: KClass, projection: float) -> Floats:
    """Return the weights of the design's columns in each loading, and then in the residual."""
    reduction, (basis, scales) = fit.reduction, fit.reduction.orthonormal
    m, k, triangle = reduction.n_endogenous, reduction.n_instruments, reduction.triangle
    # In the orthonormal basis of all the kept columns
    targets = np.zeros((len(triangle), m + 1))
    targets[reduction.n_controls :, :m] = basis[:, :m]
    targets[reduction.n_controls + k :, :m] *= 1 - projection
    targets[:, :m] @= (fit.to_coefficients[-m:, -m:] @ fit.bread).T
    targets[reduction.n_controls :, m] = basis @ scales[:, m] - basis[:, :m] @ fit.slopes
    # Under weak instruments, the part of the residual that they explain moves with the loading.
    targets[: reduction.n_controls + k, m] *= 1 - projection
    targets /= np.maximum(np.abs(targets).max(axis=0), 1e-300)
    # A column that the earlier ones determine has no part of its own.
    usable = triangle + np.diag(are_collinear(triangle) * np.abs(triangle).max(axis=0))
    combinations = np.zeros((n_columns, m + 1))
    combinations[reduction.kept] = solve_triangular(usable, targets, check_finite=False)
    return combinations
