"""The bias that a local linear fit leaves where the function bends.

The out-of-bag predictions stand in for the function. Under a point's forest weights, they are
fitted once as the outcome was, and once with squared terms too. The difference is what a line
misses. Both fits share their noise, so it is near zero where the function is straight.
"""

from dataclasses import replace

import numpy as np

from pyident._kernels.chunks import slices
from pyident._typing import Floats
from pyident.forest._local_linear import LocalRegression
from pyident.forest._trees import Trees

_PILOT_TREES = 200
# Predictions are flatter than the function: for a sinusoidal effect, they show 60% of the bias.
_UNDO_FLATTENING = 1.5
_RIDGE = 1e-7
_POINTS_PER_SOLVE = 2**12


def smoothing_bias(
    trees: Trees, regression: LocalRegression, points: Floats, n_threads: int
) -> Floats:
    """Return the estimated bias, by point and outcome."""
    fitted, w = _pilot(trees, regression, n_threads), regression.w
    line = replace(regression, y=fitted if w is None else fitted * w[:, None])
    terms = _quadratic_terms(regression, trees.features)
    # A row counts in an effect by the square of its treatment's residual.
    weighted = terms if w is None else terms * (w[:, None] / w.std()) ** 2
    products = weighted[:, :, None] * np.hstack([terms, fitted])[:, None]
    size = terms.shape[1]
    ridge = _RIDGE * np.diag(np.arange(size) > 0)

    def at(x: Floats) -> Floats:
        means = trees.average(x, products.reshape(len(terms), -1), n_threads)
        gram, crossed = np.split(means.reshape(len(x), size, -1), [size], axis=2)
        coefficients = np.linalg.solve(gram + ridge, crossed)
        quadratic = np.einsum("pi,pio->po", _quadratic_terms(regression, x), coefficients)
        return np.asarray(line.estimates(x, trees.average(x, line.products, n_threads)) - quadratic)

    parts = [at(points[some]) for some in slices(len(points), _POINTS_PER_SOLVE)]
    return _UNDO_FLATTENING * np.vstack(parts)


def _pilot(trees: Trees, regression: LocalRegression, n_threads: int) -> Floats:
    """A trace of the whole sample gives a fit to rows with no neighbours, or with constant w."""
    means = trees.first(_PILOT_TREES).average(None, regression.products, n_threads)
    overall = regression.products.mean(axis=0)
    means = np.where(np.isnan(means), overall, means + _RIDGE * (overall - means))
    return regression.estimates(None, means)


def _quadratic_terms(regression: LocalRegression, points: Floats) -> Floats:
    u = regression.correction.standardise(points)
    return np.column_stack([np.ones(len(u)), u, u**2])
