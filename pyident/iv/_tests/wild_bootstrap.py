"""The Anderson-Rubin test by the wild cluster bootstrap, which holds its level with few clusters.

Residuals under the null get a random sign for each cluster (Davidson and MacKinnon, 2010; Wang and
Zhang, 2024). The weights are fixed, so the result is the same at every call.
"""

from functools import cache
from itertools import product

import numpy as np

from pyident._kernels.random import block_generator
from pyident._parallel.threads import one_blas_thread
from pyident._typing import Floats
from pyident.iv._tests.fitted_model import FittedModel
from pyident.iv._tests.inversion import at_angle, direction, probes_around, set_from_angles
from pyident.sets import IntervalSet

_N_DRAWS, _NEAR_PROBES, _BISECTIONS = 999, 41, 26
_FEWEST_FOR_SIGNS, _MOST_TO_ENUMERATE = 8, 11


@one_blas_thread()
def test(model: FittedModel, beta: Floats, parameter: int | None) -> tuple[float, float]:
    """The statistic is over the number of instruments."""
    statistics = _Draws(model).statistics(direction(model.reduction.orthonormal[1], beta))
    return float(statistics[0]) / model.reduction.n_instruments, _pvalue(statistics)


@one_blas_thread()
def confidence_set(model: FittedModel, level: float, parameter: int) -> IntervalSet:
    """Probe the whole line, most closely near the least statistic, and bisect where it turns.

    The residual with coordinates (sin θ, cos θ) has β = least squares − unit × tan θ.
    """
    draws, (basis, scales) = _Draws(model), model.reduction.orthonormal
    least_squares, unit = scales[:, 1] / scales[0, 0]

    def accepts(angle: float) -> bool:
        return _pvalue(draws.statistics(at_angle(angle))) > 1 - level + 1e-12

    sine, cosine = np.linalg.svd(basis[: model.reduction.n_instruments])[2][-1]
    centre, error = np.arctan2(sine, cosine), np.sqrt(model.cov[0, 0]) / abs(unit)
    angles = probes_around(centre, error, _NEAR_PROBES)
    accepted, ends = np.array(list(map(accepts, angles))), []
    for i in np.flatnonzero(accepted[:-1] != accepted[1:]):
        inside, outside = angles[[i, i + 1] if accepted[i] else [i + 1, i]]
        for _ in range(_BISECTIONS):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if accepts(middle) else (inside, middle)
        ends.append((inside + outside) / 2)
    return set_from_angles(ends, (accepted[0], accepted[-1]), least_squares, unit)


class _Draws:
    """The moments of every draw, and their variance, for any residual. The first is the data's."""

    def __init__(self, model: FittedModel) -> None:
        assert model.cluster_scores is not None
        plain, jackknifed = model.cluster_scores
        n_clusters, k, size = model.cluster_scores.shape[2:]
        self._sums = np.tensordot(_weights(n_clusters), plain.sum(axis=0), 1)
        scores = np.tensordot(_weights(n_clusters), jackknifed, (1, 1))
        # With hardly more clusters than instruments, the variance would undo any difference.
        self._is_studentised = n_clusters >= 2 * k + 2
        flat = scores.mT.reshape(len(scores), n_clusters, -1)
        if self._is_studentised:
            squares = (flat.mT @ flat).reshape(-1, size, k, size, k)
            self._squares = squares.transpose(1, 3, 0, 2, 4).copy()
        else:
            self._squares = np.einsum("dgka,dgkb->abd", scores, scores, optimize=True) / k

    def statistics(self, coordinates: Floats) -> Floats:
        means = self._sums @ coordinates
        variances = np.tensordot(np.outer(coordinates, coordinates), self._squares)
        if not self._is_studentised or means.shape[1] == 1:
            return np.asarray(np.vecdot(means, means) / np.maximum(variances.ravel(), 1e-300))
        variances += (1e-12 * np.trace(variances[0]) + 1e-300) * np.eye(means.shape[1])
        return np.asarray(np.vecdot(means, np.linalg.solve(variances, means[..., None])[..., 0]))


def _pvalue(statistics: Floats) -> float:
    return float(np.mean(statistics >= statistics[0] * (1 - 1e-9)))


@cache
def _weights(n_clusters: int) -> Floats:
    """All signs where they are few, and the six points of Webb (2023) where they are too few."""
    if _FEWEST_FOR_SIGNS <= n_clusters <= _MOST_TO_ENUMERATE:
        return np.array([(1.0, *signs) for signs in product((1, -1), repeat=n_clusters - 1)])
    sizes = np.sqrt([0.5, 1, 1.5] if n_clusters < _FEWEST_FOR_SIGNS else [1])
    drawn = block_generator(0, n_clusters).choice([*sizes, *-sizes], (_N_DRAWS, n_clusters))
    return np.vstack([np.ones(n_clusters), drawn])
