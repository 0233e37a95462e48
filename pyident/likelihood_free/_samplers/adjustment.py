"""Regression adjustment (Beaumont, Zhang and Balding, 2002) within the prior's support.

Each draw becomes θ − B (T − T̂), where B is the slope of a weighted regression of θ on T among the
accepted draws. In the parameters' own units this keeps every linear constraint of the prior, and
the shape of a flat identified set. Logarithms or logits replace them only where they fit far
better. Draws that land outside the support are dropped, and those near its edge are weighted up for
the draws that could not come from beyond it. Modes that lie apart each get their own regression.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from pyident._display.wording import counted
from pyident._statistics.weighted import effective_size
from pyident._typing import Booleans, Floats
from pyident.exceptions import AccuracyWarning, SamplingError, _warn
from pyident.likelihood_free._model.distance import MISSPECIFIED
from pyident.likelihood_free._model.log_ratios import to_log_ratios, to_shares
from pyident.likelihood_free._model.prior import Prior
from pyident.likelihood_free._samplers.modes import separate_modes

# In log likelihood for each draw. Logits gain 0.16 on a flat posterior, where they are not needed.
_GAIN_WORTH_A_LINK = 0.2
_DRAWS_TO_CHOOSE_A_LINK, _TRIAL_SHIFTS, _MOST_EDGE_WEIGHT = 2000, 32, 4.0
_DRAWS_PER_SLOPE = 10
_ALWAYS_REAL = 0.7  # a canonical correlation
_TINY = 1e-300


@dataclass(frozen=True)
class _Link:
    """The logit between two finite ends, or the logarithm of the distance from one."""

    lower: float
    upper: float

    def _gaps(self, x: Floats) -> Floats:
        gaps = np.array([x - self.lower, self.upper - x])
        return np.asarray(np.log(np.where(np.isfinite(gaps), np.maximum(gaps, _TINY), 1.0)))

    def __call__(self, x: Floats) -> Floats:
        return np.asarray(np.subtract(*self._gaps(x)))

    def log_slope(self, x: Floats) -> Floats:
        width = self.upper - self.lower
        return np.asarray((np.log(width) if np.isfinite(width) else 0) - self._gaps(x).sum(axis=0))

    def inverse(self, y: Floats) -> Floats:
        if np.isfinite(width := self.upper - self.lower):
            return np.asarray(self.lower + width * special.expit(y))
        with np.errstate(over="ignore"):
            return self.lower + np.exp(y) if np.isfinite(self.lower) else self.upper - np.exp(-y)


def _whitener(centred: Floats, weighted: Floats, means: Floats) -> Floats:
    """Return combinations of the rows that are uncorrelated, with variance 1."""
    moments = weighted @ centred.T
    spreads = np.sqrt(np.diag(moments))
    spreads = np.where(spreads > 1e-12 * np.abs(means), spreads, np.inf)  # else a constant
    values, axes = np.linalg.eigh(moments / np.outer(spreads, spreads))
    is_kept = values > 1e-12
    return np.asarray((axes[:, is_kept] / np.sqrt(values[is_kept])).T / spreads)


class _Regression:
    """Weighted least squares with a constant. Regressors and outcomes have a row each."""

    def __init__(self, regressors: Floats, weights: Floats) -> None:
        self._weights, self._size = weights / weights.sum(), effective_size(weights)
        self._means = regressors @ self._weights
        self._centred = regressors - self._means[:, None]
        self._weighted = self._centred * self._weights
        self._whitener = _whitener(self._centred, self._weighted, self._means)
        self.rank = len(self._whitener)

    def slopes(self, outcomes: Floats) -> Floats:
        """Leave out canonical correlations that chance explains, which would only blur draws."""
        means = outcomes @ self._weights
        centred = outcomes - means[:, None]
        whitener = _whitener(centred, centred * self._weights, means)
        cross = centred @ self._weighted.T @ self._whitener.T
        _, correlations, axes = np.linalg.svd(whitener @ cross, full_matrices=False)
        by_chance = (np.sqrt(self.rank) + np.sqrt(len(whitener)) + 1) / np.sqrt(self._size)
        axes = axes[correlations > min(by_chance, _ALWAYS_REAL)]
        return np.asarray(cross @ axes.T @ axes @ self._whitener)

    def log_errors(self, outcomes: Floats) -> Floats:
        """Return the logarithm of the standard deviation of each outcome's residuals."""
        centred = outcomes - (outcomes @ self._weights)[:, None]
        slopes = centred @ self._weighted.T @ self._whitener.T @ self._whitener
        residuals = centred - slopes @ self._centred
        return np.asarray(0.5 * np.log(residuals**2 @ self._weights + _TINY))

    def extrapolates(self, n_offsets: int) -> bool:
        """Whether offsets of 0 are farther from the centre than those of every draw."""
        own = np.sum((self._whitener[:, :n_offsets] @ self._means[:n_offsets]) ** 2)
        if own <= self.rank:  # which is the draws' mean
            return False
        return bool(own > np.sum((self._whitener @ self._centred) ** 2, axis=0).max())


def adjust_linearly(
    draws: Floats, offsets: Floats, weights: Floats, prior: Prior
) -> tuple[Floats, Floats]:
    """Return the adjusted draws, and their weights, which are 0 outside the support.

    ``offsets`` are T − T̂. Discrete parameters stay as they are, and enter as regressors.
    """
    if prior.is_discrete.all():
        _warn(
            'adjust="linear" moves only continuous parameters, and there are none. The draws are '
            "as they were accepted. Set adjust=None.",
            AccuracyWarning,
        )
        return draws, weights
    regressors, n_offsets = np.vstack([offsets.T, draws.T[prior.is_discrete]]), offsets.shape[1]
    regression = _Regression(regressors, weights)
    _check(regression, effective_size(weights), n_offsets)
    least = _DRAWS_PER_SLOPE * (regression.rank + 1) * len(weights) / effective_size(weights)
    modes = separate_modes(draws[:, ~prior.is_discrete], int(least))
    if len(modes) == 1:
        adjusted, weights = _shift(draws, regressors, n_offsets, weights, prior, regression)
    else:
        adjusted, weights = draws.copy(), weights.copy()
        for rows in (rows[weights[rows] > 0] for rows in modes if weights[rows].any()):
            own = _Regression(regressors[:, rows], weights[rows])
            adjusted[rows], weights[rows] = _shift(
                draws[rows], regressors[:, rows], n_offsets, weights[rows], prior, own
            )
    if not weights.any():
        raise SamplingError(
            f'adjust="linear" moved every draw out of the support of the prior. {MISSPECIFIED}'
        )
    return adjusted, weights


def _shift(
    draws: Floats,
    regressors: Floats,
    n_offsets: int,
    weights: Floats,
    prior: Prior,
    regression: _Regression,
) -> tuple[Floats, Floats]:
    links = _choose_links(draws, regressors, weights, prior)
    sparse, lower, upper = prior.sparse_shares, prior.lower.copy(), prior.upper.copy()
    values = np.array((to_log_ratios(draws, sparse) if sparse else draws).T, order="C")
    for j, link in links.items():
        values[j] = link(values[j])
    for unbounded in [slice(j, j + 1) for j in links] + sparse:
        lower[unbounded], upper[unbounded] = -np.inf, np.inf

    slopes = regression.slopes(values)[:, :n_offsets] * ~prior.is_discrete[:, None]
    shifts = slopes @ regressors[:n_offsets]
    values -= shifts
    weights = weights * _edge_weights(values, shifts, weights, lower, upper)

    for j, link in links.items():
        values[j] = link.inverse(values[j])
    adjusted = to_shares(values.T, sparse) if sparse else values.T
    prior.restore(adjusted, but=sparse)
    return adjusted, weights * prior.supports(adjusted)


def _check(regression: _Regression, n_effective: float, n_offsets: int) -> None:
    slopes = counted(regression.rank, "slope")
    remedy = 'Raise n_simulations or the tolerance, or try summaries="learned".'
    if regression.rank and n_effective < regression.rank + 3:
        raise SamplingError(
            f'adjust="linear" cannot fit {slopes} to {n_effective:.0f} effective draws. {remedy}'
        )
    if n_effective < _DRAWS_PER_SLOPE * regression.rank:
        _warn(
            f'adjust="linear" fits {slopes} to only {n_effective:.0f} effective draws, so the '
            f"posterior is too narrow. {remedy}",
            AccuracyWarning,
        )
    if regression.extrapolates(n_offsets):
        _warn(
            'The observed statistics lie outside all the accepted ones, so adjust="linear" '
            f"extrapolates, and its posterior cannot be trusted. {MISSPECIFIED}",
            AccuracyWarning,
        )


def _choose_links(
    draws: Floats, regressors: Floats, weights: Floats, prior: Prior
) -> dict[int, _Link]:
    """Compare normal likelihoods, as Box and Cox do."""
    is_bounded = np.isfinite(prior.lower) | np.isfinite(prior.upper)
    some = slice(None, None, max(len(draws) // _DRAWS_TO_CHOOSE_A_LINK, 1))
    regression, links = _Regression(regressors[:, some], weights[some]), {}
    for j in np.flatnonzero(is_bounded & prior.is_unconstrained & ~prior.is_discrete).tolist():
        link, x = _Link(prior.lower[j], prior.upper[j]), draws[some, j]
        gain = np.subtract(*regression.log_errors(np.array([x, link(x)])))
        if gain + np.average(link.log_slope(x), weights=weights[some]) > _GAIN_WORTH_A_LINK:
            links[j] = link
    return links


def _edge_weights(
    values: Floats, shifts: Floats, weights: Floats, lower: Floats, upper: Floats
) -> Floats:
    """Return one over the share of shifts that could have brought a draw to where it is.

    This is the boundary correction of a kernel density estimate. Without it the posterior would
    fade towards the edge of the support, and so at the ends of many an identified set.
    """
    places = (np.arange(_TRIAL_SHIFTS) + 0.5) / _TRIAL_SHIFTS * weights.sum()
    trials = shifts[:, np.searchsorted(weights.cumsum(), places)]
    # Each column of these is the box from which one trial shift leads back into the support.
    least, most = lower[:, None] - trials, upper[:, None] - trials
    is_near = (values < least.max(axis=1)[:, None]) | (values > most.min(axis=1)[:, None])
    near = np.flatnonzero(is_near.any(axis=0))
    is_possible: Booleans = np.ones((_TRIAL_SHIFTS, len(near)), dtype=bool)
    for j in np.flatnonzero(is_near.any(axis=1)):
        x = values[j, near]
        is_possible &= (least[j, :, None] <= x) & (x <= most[j, :, None])
    factors = np.ones(len(weights))
    counts = is_possible.sum(axis=0, dtype=np.uint8)
    factors[near] = 1 / np.maximum(counts / _TRIAL_SHIFTS, 1 / _MOST_EDGE_WEIGHT)
    return factors
