"""Whether a VAR's residuals look normal with one covariance, as its likelihood assumes."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special, stats

from pyident._display.wording import listed, quoted
from pyident._kernels.hierarchy import STOCHASTIC, STUDENT
from pyident._parallel.linalg import solve_triangular
from pyident._statistics.newey_west import choose_bandwidth, variance_of_sum
from pyident._typing import Booleans, Floats
from pyident.exceptions import InputError
from pyident.svar._reduced_form.exclusion import spans_of
from pyident.svar._reduced_form.hierarchy import ReducedFormModel
from pyident.svar._reduced_form.least_squares import LaggedSample

# The chances of a false alarm.
_OUTLIER_RISK, _CLUSTERING_RISK = 0.002, 0.01
_MOST_ROUNDS = 20
_SHARE_FOR_A_REFIT = 0.9  # of the squared residuals, beyond which a prior's scales would move
_LEAST_INFLATION = 1.5  # of the variance of an estimate of Σ, which turns 90% coverage into 82%


def whitened_squares(residuals: Floats) -> Floats:
    """Return each period's share of the squared residuals. They sum to the number of variables."""
    return np.asarray(
        np.sum(np.linalg.qr(residuals / np.abs(residuals).max(axis=0)).Q ** 2, axis=1)
    )


@dataclass(frozen=True)
class _Whitened:
    """The included periods, in coordinates where the posterior's two scale matrices are I."""

    basis: Floats
    residuals: Floats
    degrees: float  # of the residuals
    posterior_degrees: float | None  # None under a flat prior

    @classmethod
    def of(cls, model: ReducedFormModel, state: Floats) -> "_Whitened":
        posterior, data, scales = model.posterior_at(state), model.data, model.scales_at(state)
        regressors, values = (
            (x / scales[:, None])[data.included] for x in (data.regressors, data.values)
        )
        residuals, spreads = values - regressors @ posterior.mean, posterior.spreads
        whitened = solve_triangular(
            posterior.scale_root / spreads[:, None], (residuals / spreads).T, lower=True
        )
        n_lost = regressors.shape[1] * (model.prior is None) + len(spreads)
        return cls(
            regressors @ posterior.root,
            whitened.T,
            posterior.degrees - n_lost * (model.volatility.kind != STUDENT),
            None if model.prior is None else posterior.degrees,
        )

    def shares(self) -> Floats:
        """Return e'S⁻¹e / (1 − leverage), which should be Beta(n/2, degrees/2)."""
        basis, squares = self.basis, np.vecdot(self.residuals, self.residuals)
        left = 1 - np.vecdot(basis, basis)
        shares = squares / np.where(left > 1e-4, left, np.inf)  # else it has a dummy
        if self.posterior_degrees is not None:
            # If the truth is nearer the prior's mean than the prior expects, the residuals have the
            # variances of (I − H)² for the hat matrix H. With many series, that difference shows.
            variances = 2 * left - 1 + np.vecdot(basis @ (basis.T @ basis), basis)
            other = squares / np.maximum(variances, 1e-12) * (left > 1e-4)
            expected = self.residuals.shape[1] / self.posterior_degrees * np.count_nonzero(other)
            shares = np.minimum(shares, other * expected / max(other.sum(), 1e-300))
        return np.asarray(shares.clip(0, 1))

    def without(self, is_dropped: Booleans) -> "_Whitened":
        """Update the fit by Woodbury's identity, with the prior as it is."""
        u, e, count = self.basis[is_dropped], self.residuals[is_dropped], int(is_dropped.sum())
        values, vectors = np.linalg.eigh(np.eye(count) - u @ u.T)
        if values[0] < 1e-8:
            raise np.linalg.LinAlgError
        u, e, roots = vectors.T @ u, vectors.T @ e, np.sqrt(values)
        along = self.basis[~is_dropped] @ u.T
        root = np.linalg.cholesky(np.eye(e.shape[1]) - e.T / values @ e)
        return _Whitened(
            self.basis[~is_dropped] + along / (roots + values) @ u,
            (self.residuals[~is_dropped] + along / values @ e) @ np.linalg.inv(root).T,
            self.degrees - count,
            self.posterior_degrees and self.posterior_degrees - count,
        )


def describe_misfit(model: ReducedFormModel, state: Floats, design: LaggedSample) -> list[str]:
    """Say how the data reject the likelihood, at one state of the hyperparameters."""
    if design.has_gross_outlier or model.volatility.kind == STOCHASTIC:
        return []
    fit = _Whitened.of(model, state)
    if fit.degrees < 5 or len(shares := fit.shares()) < 12:
        return []
    found = []
    if model.volatility.kind == STUDENT:
        # Its scales are independent, so they are left in: they would hide any clustering.
        shares = shares * model.scales_at(state)[model.data.included] ** 2
    else:
        sizes, shares = _find_outliers(model, state, fit, shares)
        found += [_describe_outliers(sizes, design)] if sizes else []
    if inflation := _inflation(shares):
        found.append(
            "The data reject the posterior's constant volatility: squared residuals are "
            f"autocorrelated, so that Σ is about {np.sqrt(inflation):.1f} times as uncertain as "
            'the posterior says, and credible bands are too short. Use volatility="stochastic". '
            "RecursiveVAR.bootstrap() and SignRestrictedVAR.confidence_band() allow for it too."
        )
    return found


def _find_outliers(
    model: ReducedFormModel, state: Floats, fit: _Whitened, shares: Floats
) -> tuple[dict[int, float], Floats]:
    """One outlier can hide others, so they are peeled. Return their sizes, and what is left."""
    sizes, risk, data = dict[int, float](), _OUTLIER_RISK, model.data
    for _ in range(_MOST_ROUNDS):
        limit = special.betainccinv(data.values.shape[1] / 2, fit.degrees / 2, risk / len(shares))
        if fit.degrees < 5 or not (is_outlier := shares > limit).any():
            break
        rows = np.flatnonzero(data.included)[is_outlier]
        distances = np.sqrt(fit.degrees * shares / np.maximum(1 - shares, 1e-12))
        sizes |= dict(zip(rows.tolist(), distances[is_outlier], strict=True))
        data = replace(data, included=data.included & ~np.isin(np.arange(len(data.values)), rows))
        moves_the_prior = shares[is_outlier].sum() > _SHARE_FOR_A_REFIT
        shares, risk = shares[~is_outlier], 2 * _OUTLIER_RISK
        try:
            if moves_the_prior:
                fit = _Whitened.of(ReducedFormModel(model.prior, model.volatility, data), state)
            else:
                fit = fit.without(is_outlier)
        except (InputError, np.linalg.LinAlgError):
            break
        shares = fit.shares()
    return sizes, shares


def _describe_outliers(sizes: dict[int, float], design: LaggedSample) -> str:
    series, (worst, *others) = design.series.endog, sorted(sizes, key=lambda row: -sizes[row])
    labels = range(series.n_rows) if series.row_labels is None else series.row_labels.tolist()
    labels, is_excluded = labels[design.lags :], ~design.included
    is_excluded[list(sizes)] = True
    spans = [
        quoted(first) if first == last else f"({quoted(first)}, {quoted(last)})"
        for first, last in spans_of(is_excluded, labels)
    ]
    return (
        f"The data reject the posterior's normal errors: an outlier "
        f"{series.place(worst + design.lags)} is {sizes[worst]:,.1f} standard deviations."
        + f" Others are at {listed(labels[i] for i in sorted(others))}."
        * bool(others)
        + ' Outliers inflate Σ and can decide the estimates. Use volatility="stochastic" or '
        f'"student", or fit with exclude=[{", ".join(spans)}].'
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
