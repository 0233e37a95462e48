"""The chi-square distribution, without the overhead of scipy.stats."""

from scipy import special


def chi2_pvalue(statistic: float, degrees: int) -> float:
    return float(special.chdtrc(degrees, max(statistic, 0.0)))


def chi2_critical_value(level: float, degrees: int) -> float:
    return float(2 * special.gammaincinv(degrees / 2, level))
