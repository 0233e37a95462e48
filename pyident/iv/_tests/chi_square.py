"""The chi-square distribution, without the overhead of scipy.stats.

With ``residual_degrees``, a statistic over its degrees of freedom is taken to be F instead.
"""

from scipy import special


def chi2_pvalue(statistic: float, degrees: int, residual_degrees: float | None = None) -> float:
    if residual_degrees is None:
        return float(special.chdtrc(degrees, max(statistic, 0.0)))
    return float(special.fdtrc(degrees, residual_degrees, max(statistic, 0.0) / degrees))


def chi2_critical_value(level: float, degrees: int, residual_degrees: float | None = None) -> float:
    if residual_degrees is None:
        return float(2 * special.gammaincinv(degrees / 2, level))
    return float(degrees * special.fdtri(degrees, residual_degrees, level))
