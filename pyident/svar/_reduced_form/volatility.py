"""Whether a VAR's residuals look normal with one covariance, as its likelihood assumes."""

from dataclasses import replace

import numpy as np
from scipy import special, stats

from pyident._display.wording import listed
from pyident._parallel.linalg import solve_triangular
from pyident._statistics.newey_west import choose_bandwidth, variance_of_sum
from pyident._typing import Floats
from pyident.exceptions import InputError
from pyident.svar._reduced_form.least_squares import LaggedSample
from pyident.svar._reduced_form.priors import Posterior, Prior, find_posterior

# The chances of a false alarm.
_OUTLIER_RISK, _CLUSTERING_RISK = 0.002, 0.01
_MOST_ROUNDS = 6
_LEAST_INFLATION = 1.5  # of the variance of an estimate of Σ, which turns 90% coverage into 82%


def whitened_squares(residuals: Floats) -> Floats:
    """Return each period's share of the squared residuals. They sum to the number of variables."""
    return np.asarray(
        np.sum(np.linalg.qr(residuals / np.abs(residuals).max(axis=0)).Q ** 2, axis=1)
    )


def describe_misfit(prior: Prior, posterior: Posterior, design: LaggedSample) -> list[str]:
    """Say how the data reject the likelihood. One outlier can hide others, so they are peeled."""
    if design.has_gross_outlier:
        return []
    rows, sizes, risk = np.arange(len(design.values)), dict[int, float](), _OUTLIER_RISK
    for _ in range(_MOST_ROUNDS):
        rest = replace(design, regressors=design.regressors[rows], values=design.values[rows])
        try:
            shares, degrees = _shares(
                find_posterior(prior, rest) if sizes else posterior, rest, prior is None
            )
        except InputError:
            break
        if degrees < 5 or len(rows) < 12:
            return []
        pvalues = special.betaincc(design.values.shape[1] / 2, degrees / 2, shares)
        if not (is_outlier := pvalues < risk / len(rows)).any():
            break
        distances = np.sqrt(degrees * shares / np.maximum(1 - shares, 1e-12))
        sizes |= dict(zip(rows[is_outlier].tolist(), distances[is_outlier], strict=True))
        rows, shares, risk = rows[~is_outlier], shares[~is_outlier], 2 * _OUTLIER_RISK
    found, series = [], design.series.endog
    if sizes:
        worst, *others = sorted(sizes, key=lambda row: -sizes[row])
        labels = range(series.n_rows) if series.row_labels is None else series.row_labels
        more = f" Others are at {listed(labels[i + design.lags] for i in sorted(others))}." * bool(
            others
        )
        found.append(
            f"The data reject the posterior's normal errors: an outlier "
            f"{series.place(worst + design.lags)} is "
            f"{sizes[worst]:,.1f} standard deviations.{more} Outliers inflate Σ and can decide the "
            "estimates. Leave them out of the sample, or give each a dummy in exog."
        )
    if inflation := _inflation(shares):
        found.append(
            "The data reject the posterior's constant volatility: squared residuals are "
            f"autocorrelated, so that Σ is about {np.sqrt(inflation):.1f} times as uncertain as "
            "the posterior says, and credible bands are too short. RecursiveVAR.bootstrap() and "
            "SignRestrictedVAR.confidence_band() allow for that."
        )
    return found


def _shares(posterior: Posterior, design: LaggedSample, is_diffuse: bool) -> tuple[Floats, float]:
    """Return e'S⁻¹e / (1 − leverage), which should be Beta(n/2, degrees/2), and the degrees."""
    residuals, spreads = design.values - design.regressors @ posterior.mean, posterior.spreads
    whitened = solve_triangular(
        posterior.scale_root / spreads[:, None], (residuals / spreads).T, lower=True
    )
    left = 1 - posterior.leverage(design.regressors)
    shares = np.sum(whitened**2, axis=0) / np.where(
        left > 1e-4, left, np.inf
    )  # else it has a dummy
    return shares.clip(0, 1), posterior.degrees - is_diffuse * design.regressors.shape[1] - len(
        spreads
    )


def _inflation(shares: Floats) -> float:
    """Return 0 unless the ranks of the squares are autocorrelated, and that matters."""
    size, lags = len(shares), np.arange(1, int(np.sqrt(len(shares)) / 2) + 1)
    scores = special.ndtri((stats.rankdata(shares) - 0.5) / size)
    weights = 1 - (lags - 1) / len(lags)
    products = np.array([scores[lag:] @ scores[:-lag] for lag in lags]) / max(scores @ scores, 1)
    if weights @ products * np.sqrt(size / (weights @ weights)) < -special.ndtri(_CLUSTERING_RISK):
        return 0.0
    gaps = (shares - shares.mean())[:, None]
    inflation = float(variance_of_sum(gaps, choose_bandwidth(shares))[0] / np.sum(gaps**2))
    return inflation if inflation > _LEAST_INFLATION else 0.0
