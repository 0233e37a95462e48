"""Tests that hold their level with many weak instruments and heteroskedasticity.

The Anderson-Rubin test is that of Mikusheva and Sun (2022), with their cross-fit variance. The
score test is UJIVE's t test with the null imposed (Goldsmith-Pinkham, Hull and Kolesár, 2025).
"""

import numpy as np
from numpy.polynomial import Polynomial

from pyident._typing import Floats
from pyident.iv._estimation.jackknife import JackknifeSums
from pyident.iv._tests.chi_square import chi2_critical_value, chi2_pvalue
from pyident.iv._tests.inversion import accepted_set, at_angle, between, direction
from pyident.sets import IntervalSet

_LEAST_SHARE = 0.25  # of the homoskedastic variance, since the cross-fit one can be negative
_LINE = np.array([Polynomial([0, 1]), Polynomial([1])], dtype=object)  # coordinates, in tan θ


def _products(v: Floats) -> Floats:
    return np.array([v[0] * v[0], v[0] * v[1], v[1] * v[1]], dtype=v.dtype)


def _real_roots(*polynomials: Polynomial) -> Floats:
    return np.concatenate([polynomial.roots().real for polynomial in polynomials])


class AndersonRubin:
    """The statistic is standardised. Its critical value is from a chi-square standardised alike,
    which serves few instruments too."""

    def test(self, sums: JackknifeSums, beta: Floats, parameter: int | None) -> tuple[float, float]:
        statistic, k = self._statistic(sums, direction(sums.scales, beta)), sums.n_instruments
        return statistic, chi2_pvalue(k + np.sqrt(2 * k) * statistic, k)

    def confidence_set(self, sums: JackknifeSums, level: float, parameter: int) -> IntervalSet:
        k, form, products = sums.n_instruments, _LINE @ sums.form @ _LINE, _products(_LINE)
        critical = float((chi2_critical_value(level, k) - k) / np.sqrt(2 * k))
        variances = sums.form_variance, _LEAST_SHARE * sums.plain_variance
        roots = _real_roots(*(form**2 - products @ (critical**2 * x) @ products for x in variances))
        return accepted_set(
            lambda angle: self._statistic(sums, at_angle(angle)) - critical,
            between(roots),
            *sums.scales[:, 1] / sums.scales[0, 0],
        )

    @staticmethod
    def _statistic(sums: JackknifeSums, v: Floats) -> float:
        own, plain = (
            float(_products(v) @ x @ _products(v))
            for x in (sums.form_variance, sums.plain_variance)
        )
        return float(v @ sums.form @ v / np.sqrt(max(own, _LEAST_SHARE * plain, 1e-300)))


class LagrangeMultiplier:
    def test(self, sums: JackknifeSums, beta: Floats, parameter: int | None) -> tuple[float, float]:
        statistic = self._statistic(sums, direction(sums.scales, beta))
        return statistic, chi2_pvalue(statistic, 1)

    def confidence_set(self, sums: JackknifeSums, level: float, parameter: int) -> IntervalSet:
        critical = chi2_critical_value(level, 1)
        form = np.outer(sums.score, sums.score) - critical * sums.score_variance
        return accepted_set(
            lambda angle: self._statistic(sums, at_angle(angle)) - critical,
            between(_real_roots(_LINE @ form @ _LINE)),
            *sums.scales[:, 1] / sums.scales[0, 0],
        )

    @staticmethod
    def _statistic(sums: JackknifeSums, v: Floats) -> float:
        return float((sums.score @ v) ** 2 / max(float(v @ sums.score_variance @ v), 1e-300))
