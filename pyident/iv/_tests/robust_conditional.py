"""The K and conditional likelihood ratio tests, under any but classical errors (Kleibergen, 2005).

D is the Jacobian of the moments, less its regression on them, so that the two are independent. The
K statistic is the part of Anderson-Rubin's that lies along D. The strength of the instruments is
measured with the moments' variance, as in Andrews and Guggenberger (2019).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import linalg

from pyident._parallel.threads import one_blas_thread
from pyident._typing import Floats
from pyident.iv._tests import robust_anderson_rubin
from pyident.iv._tests.chi_square import chi2_pvalue
from pyident.iv._tests.conditional_likelihood_ratio import conditional_pvalue
from pyident.iv._tests.inversion import (
    accepted_set,
    at_angle,
    direction,
    probes_around,
    roots_between,
)
from pyident.iv._tests.robust_moments import RobustMoments
from pyident.sets import IntervalSet


class Parts(NamedTuple):
    anderson_rubin: float
    score: Floats  # its squares sum to K
    strength: float


def parts_at(moments: RobustMoments, residual: Floats, others: Floats) -> Parts:
    """``others`` has a row for each direction that is orthogonal to the residual's."""
    with_residual = np.tensordot(residual, moments.squares, (0, 1))
    variance, k = np.tensordot(residual, with_residual, 1), len(moments.means)
    variance[np.diag_indices(k)] += 1e-14 * np.trace(variance) + 1e-300
    whiten = linalg.lapack.dtrtri(np.linalg.cholesky(variance), lower=1)[0]
    means, inverse = whiten @ (moments.means @ residual), whiten.T @ whiten
    slopes = whiten @ np.tensordot(others, with_residual, 1) @ whiten.T
    jacobian = whiten @ moments.means @ others.T - (slopes @ means).T
    noise = others @ np.tensordot(moments.squares, inverse) @ others.T
    noise = (noise - np.tensordot(slopes, slopes, ([1, 2], [1, 2]))) / k
    basis, triangle = np.linalg.qr(jacobian)
    sizes, axes = np.linalg.eigh(noise)
    strength = (
        np.linalg.svd(triangle @ axes / np.sqrt(sizes.clip(1e-100)), compute_uv=False)[-1] ** 2
    )
    return Parts(float(means @ means), means @ basis * np.sign(np.diag(triangle)), float(strength))


def _k_test(parts: Parts, n_spare: int) -> tuple[float, float]:
    statistic = float(parts.score @ parts.score)
    return statistic, chi2_pvalue(statistic, len(parts.score))


def _likelihood_ratio_test(parts: Parts, n_spare: int) -> tuple[float, float]:
    gap, product = parts.anderson_rubin - parts.strength, parts.score @ parts.score * parts.strength
    root = math.hypot(gap, 2 * math.sqrt(product))
    statistic = (gap + root) / 2 if gap >= 0 else float(2 * product / (root - gap))
    total = statistic + parts.strength
    return statistic, conditional_pvalue(statistic, total, len(parts.score), n_spare)


@dataclass(frozen=True)
class _Procedure:
    """In an exactly identified model, both tests are Anderson-Rubin's."""

    judge: Callable[[Parts, int], tuple[float, float]]

    def test(
        self, moments: RobustMoments, beta: Floats, parameter: int | None
    ) -> tuple[float, float]:
        if (n_spare := len(moments.means) - len(beta)) == 0:
            statistic, pvalue = robust_anderson_rubin.test(moments, beta, parameter)
            return statistic * len(beta), pvalue
        residual = direction(moments.scales, beta)
        with one_blas_thread():
            return self.judge(
                parts_at(moments, residual, linalg.null_space(residual[None]).T), n_spare
            )

    def confidence_set(self, moments: RobustMoments, level: float, parameter: int) -> IntervalSet:
        """Narrow pieces lie where K is 0, so each root of the score is probed too."""
        if (n_spare := len(moments.means) - 1) == 0:
            return robust_anderson_rubin.confidence_set(moments, level, parameter)

        @cache
        def parts(angle: float) -> Parts:
            return parts_at(moments, at_angle(angle), at_angle(angle + np.pi / 2)[None])

        def surplus(angle: float) -> float:
            return math.log((1 - level) / max(self.judge(parts(angle), n_spare)[1], 1e-300))

        with one_blas_thread():
            _, (largest, _), (_, best) = np.linalg.svd(moments.means, full_matrices=False)
            error = np.sqrt(np.trace(moments.variance(best)) / (n_spare + 1)) / largest
            probes = probes_around(np.arctan2(*best), error / max(best[1] ** 2, 1e-300))
            scores = [parts(angle).score[0] for angle in probes]
            roots = roots_between(lambda angle: parts(angle).score[0], probes, scores)
            centre, unit = moments.scales[:, 1] / moments.scales[0, 0]
            return accepted_set(surplus, [*probes, *roots], centre, unit)


K_TEST, LIKELIHOOD_RATIO = _Procedure(_k_test), _Procedure(_likelihood_ratio_test)
