"""The distribution of the likelihood ratio, given the strength of the instruments (Moreira)."""

import math

import numpy as np
from scipy import optimize, special

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)


def conditional_pvalue(statistic: float, total: float, n_tested: int, n_spare: int) -> float:
    """Return P(LR > statistic), where ``total`` is the statistic plus the conditioning one.

    With independent chi-squares A on ``n_tested`` and B on ``n_spare`` degrees of freedom, that is
    P(A/statistic + B/total > 1). B = total sin²θ makes the integral over B smooth at both ends.
    """
    if n_spare == 0 or statistic <= 0:
        return float(special.chdtrc(n_tested, max(statistic, 0.0)))
    # B's own tails end within 9 of √n_spare. The other factor stretches the upper one.
    centre, slack = math.sqrt(n_spare), max(total - statistic, 1e-300)
    first = math.asin(min(max(centre - 9, 0.0) / math.sqrt(total), 1.0))
    last = math.asin(min((centre + 9) / math.sqrt(slack), 1.0))
    angles = first + (last - first) * (_NODES + 1) / 2
    sines, cosines = np.sin(angles), np.cos(angles)
    half = total / 2 * sines**2
    density = (
        2 * cosines / sines * np.exp(n_spare / 2 * np.log(half) - half - math.lgamma(n_spare / 2))
    )
    inside = _WEIGHTS @ (density * special.chdtrc(n_tested, statistic * cosines**2))
    return min(float(special.chdtrc(n_spare, total) + (last - first) / 2 * inside), 1.0)


def conditional_critical_value(level: float, total: float, n_spare: int) -> float:
    """Return the statistic for one coefficient at which the p-value is 1 − level.

    ``total`` is the same for every β, so one root serves for the whole confidence set. The root
    lies between the chi-square critical values for 1 and for n_spare + 1 degrees of freedom.
    """
    lower, upper = 2 * special.gammaincinv([0.5, (n_spare + 1) / 2], level)

    def surplus(statistic: float) -> float:
        return conditional_pvalue(statistic, total, 1, n_spare) - (1 - level)

    if total <= upper:
        return math.inf
    if n_spare == 0 or surplus(lower) <= 0:
        return float(lower)
    return float(optimize.brentq(surplus, lower, upper, xtol=1e-300, rtol=1e-12))
