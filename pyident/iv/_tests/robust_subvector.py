"""The Anderson-Rubin test of one of several coefficients, under any but classical errors.

The statistic is the least over the other coefficients. Each of those takes one degree of freedom
if they are strongly identified (Stock and Wright, 2000). If not, that can reject too often
(Guggenberger, Kleibergen and Mavroeidis, 2024), and the test is the projection of the joint one.
"""

import numpy as np
from scipy import linalg

from pyident._kernels.random import block_generator
from pyident._parallel.threads import one_blas_thread
from pyident._typing import Floats
from pyident.iv._tests.chi_square import chi2_critical_value, chi2_pvalue
from pyident.iv._tests.inversion import accepted_set, probes_around
from pyident.iv._tests.robust_moments import RobustMoments
from pyident.sets import IntervalSet

_STRONG = 0.9999  # the level at which the other coefficients must be shown to be identified
_PROBES, _STARTS, _MOST_STEPS = 16, 3, 60
_LENGTHS = np.array([0.0, 0.03, 0.15, 0.5, 1.0, 2.0, 6.0, 30.0])


@one_blas_thread()
def test(moments: RobustMoments, beta: Floats, parameter: int | None) -> tuple[float, float]:
    assert parameter is not None
    (others, pair), degrees = _axes(moments, parameter), _degrees(moments, parameter)
    own = pair @ (np.array([-beta[0], 1.0]) / max(abs(beta[0]), 1.0))
    total = _least(moments, np.linalg.qr(np.column_stack([others, own])).Q)[0]
    return total / degrees, chi2_pvalue(total, degrees)


@one_blas_thread()
def confidence_set(moments: RobustMoments, level: float, parameter: int) -> IntervalSet:
    critical = chi2_critical_value(level, _degrees(moments, parameter))
    basis, scales = np.linalg.qr(np.hstack(_axes(moments, parameter)))
    others, pair = basis[:, :-2], basis[:, -2:]

    def surplus(angle: float) -> float:
        own = pair @ [np.sin(angle), np.cos(angle)]
        return _least(moments, np.column_stack([others, own]))[0] - critical

    sine, cosine = _least(moments, basis)[1] @ pair
    probes = probes_around(float(np.arctan2(sine, cosine)), 0.03)
    return accepted_set(surplus, probes, *scales[-2:, -1] / scales[-2, -2])


def _axes(moments: RobustMoments, parameter: int) -> tuple[Floats, Floats]:
    """Return the coordinates of the other regressors, and of this one with the outcome."""
    return np.delete(moments.scales, [parameter, -1], axis=1), moments.scales[:, [parameter, -1]]


def _degrees(moments: RobustMoments, parameter: int) -> int:
    k, others = len(moments.means), np.linalg.qr(_axes(moments, parameter)[0]).Q
    is_strong = _least(moments, others)[0] > chi2_critical_value(_STRONG, k)
    return int(k - others.shape[1] * is_strong)


def _least(moments: RobustMoments, basis: Floats) -> tuple[float, Floats]:
    """Minimise g'Ω⁻¹g over the residuals in a span, by Gauss-Newton steps from several starts."""
    size, means = basis.shape[1], moments.means @ basis
    squares = np.einsum("ai,bj,abkl->ijkl", basis, basis, moments.squares, optimize=size > 3)
    ridge = (1e-14 * np.einsum("iikk", squares) / size + 1e-300) * np.eye(len(means))

    def judge(points: Floats) -> tuple[Floats, Floats, Floats]:
        variances = np.tensordot(points[..., :, None] * points[..., None, :], squares) + ridge
        solved = np.linalg.solve(variances, (points @ means.T)[..., None])[..., 0]
        return np.vecdot(points @ means.T, solved), solved, variances

    noise = np.einsum("ijkk->ij", squares) + np.trace(ridge) * np.eye(size)
    drawn = block_generator(0, size).standard_normal((_PROBES * (size - 1) ** 2, size))
    points = np.vstack([linalg.eigh(means.T @ means, noise)[1].T, drawn])
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    order = np.argsort(judge(points)[0][1:])[: _STARTS - 1] + 1
    points = points[[0, *order]]
    values, solved, variances = judge(points)
    for _ in range(_MOST_STEPS * (size > 1)):
        jacobians = means - np.einsum("sj,ijkl,sl->ski", points, squares, solved)
        curvatures = jacobians.mT @ np.linalg.solve(variances, jacobians)
        # The statistic does not change along the point itself.
        trace = np.einsum("sii->s", curvatures)[:, None, None] + 1e-300
        curvatures += trace * (points[:, :, None] * points[:, None] + 1e-12 * np.eye(size))
        steps = np.linalg.solve(curvatures, jacobians.mT @ solved[..., None]).mT
        trials = points[:, None] - _LENGTHS[:, None] * steps
        trials /= np.linalg.norm(trials, axis=2, keepdims=True)
        found, before = judge(trials), values
        best = np.arange(len(points)), found[0].argmin(axis=1)
        points, values, solved, variances = (part[best] for part in (trials, *found))
        if (before - values < 1e-10 * (1 + values)).all():
            break
    return float(values.min()), basis @ points[values.argmin()]
