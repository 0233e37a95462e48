"""The effective number of clusters (Carter, Schnepel and Steigerwald, 2017), and t for few."""

from collections.abc import Hashable, Sequence

import numpy as np
from scipy import special

from pyident._display.wording import listed, quoted
from pyident._typing import Floats, Integers

# With fewer, a 5% test on t critical values can reject over 8% of the time.
FEW_EFFECTIVE_CLUSTERS = 10


def intraclass_correlation(residuals: Floats, clusters: Integers, weights: Floats) -> float:
    """Return the mean product of two residuals of one cluster, over their mean square."""
    weighted = weights * residuals
    terms = weights, weights**2, weighted, weighted**2, weighted * residuals
    return correlation_from_sums(*(np.bincount(clusters, term).astype(float) for term in terms))


def correlation_from_sums(w: Floats, ww: Floats, we: Floats, wewe: Floats, wee: Floats) -> float:
    """Each cluster's sums are of such products of its weights w and residuals e."""
    pairs, products, variance = w @ w - ww.sum(), we @ we - wewe.sum(), wee.sum() / w.sum()
    return float(np.clip(products / pairs / variance, 0, 1)) if pairs * variance > 0 else 0.0


def effective_clusters(loadings: Floats, clusters: Integers, correlation: float) -> float:
    """Return (Σ γ)² / Σ γ², where γ is what a cluster adds to the variance of an estimate.

    The estimate's error is the sum of ``loadings`` times errors with that intraclass correlation.
    """
    loadings = loadings / np.abs(loadings).max()
    sums, squares = (np.bincount(clusters, x).astype(float) for x in (loadings, loadings**2))
    return effective_from_sums(sums, squares, correlation)


def effective_from_sums(sums: Floats, squares: Floats, correlation: float) -> float:
    shares = (1 - correlation) * squares + correlation * sums**2
    return float(1 / np.sum((shares / shares.sum()) ** 2)) if shares.any() else 1.0


def describe_few_clusters(
    n_clusters: int, effective: Sequence[float], names: Sequence[Hashable]
) -> str | None:
    """Say for which coefficients the clusters are few or lopsided, if for any."""
    few = [quoted(x) for x, n in zip(names, effective, strict=True) if n < FEW_EFFECTIVE_CLUSTERS]
    if not few:
        return None
    return (
        f"The effective number of clusters is only {min(effective):.1f}, of {n_clusters:,}, for "
        f"{listed(few, most=5)}. The clusters are few, or a few of them hold most of the variation."
    )


def student_scales(n_draws: int, degrees: float) -> Floats:
    """Return factors that turn Bayesian bootstrap draws over G clusters into t on G − 1 degrees.

    Those draws have (G − 1) / (G + 1) of the unbiased variance. Each is also divided by the root of
    a chi-square, whose quantiles follow the golden ratio so that they add next to no noise.
    """
    shares = np.arange(1, n_draws + 1) * (np.sqrt(5) - 1) / 2 % 1
    return np.asarray(np.sqrt((degrees + 2) / special.chdtri(degrees, shares)))
