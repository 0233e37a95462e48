"""Responses that an external instrument identifies (Montiel Olea, Stock and Watson, 2021).

With Γ the covariance of the residuals and the instrument, a response is the ratio of C[h] Γ to one
such entry. Whether a value r is right is a question about the linear statistic top − r bottom.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import stats

from pyident._kernels.chunks import chunks
from pyident._persistence.stored import StoredPart
from pyident._statistics.least_squares import influence
from pyident._typing import Floats
from pyident.svar._inference.residual_bootstrap import FittedSample, standardised
from pyident.svar._structural.normalization import UnitEffect
from pyident.svar._structural.structures import Structures


@dataclass(frozen=True)
class Ratios(StoredPart):
    """Estimates, with the moments of the errors in top − estimate × bottom and in the bottom.

    Both errors are in units of the bottom. The first is thus the delta method's.
    """

    estimate: Floats
    variances: Floats
    covariances: Floats
    bottom_variance: float

    @classmethod
    def of(cls, tops: Floats, errors: Floats, effect: UnitEffect) -> "Ratios":
        """Along their first axis, the squares of ``errors`` sum to the variances of ``tops``."""
        estimate = effect.size * tops / tops[effect.at]
        bottoms = errors[effect.at] / tops[effect.at]
        estimate[effect.at] = effect.size
        gaps = effect.size * errors / tops[effect.at] - np.multiply.outer(bottoms, estimate)
        gaps[effect.at] = 0
        covariances = np.tensordot(bottoms, gaps, 1)
        return cls(estimate, np.sum(gaps**2, axis=0), covariances, float(bottoms @ bottoms))

    def delta_ends(self, critical: float) -> Floats:
        return self.estimate + np.multiply.outer([-critical, critical], np.sqrt(self.variances))

    def roots(self, critical: Floats | float) -> tuple[Floats, Floats]:
        """Return where |t| is ``critical``, in order, and the leading term of that quadratic.

        If that is positive the set is between the roots. Otherwise it is outside them, or is the
        whole line where they are NaN.
        """
        square = np.broadcast_to(np.square(critical), self.estimate.shape)
        a = 1 - square * self.bottom_variance
        b = square * self.covariances
        c = -square * self.variances
        with np.errstate(divide="ignore", invalid="ignore"):
            far = -b - np.copysign(np.sqrt(b**2 - a * c), b)
            gaps = np.where(self.variances > 0, np.sort([far / a, c / far], axis=0), 0.0)
        return self.estimate + gaps, np.where(self.variances > 0, a, 1.0)

    def anderson_rubin_ends(self, critical: Floats | float) -> Floats:
        """Return the ends of the smallest interval that holds each set."""
        roots, leading = self.roots(critical)
        return np.where(
            leading > 0, roots, np.multiply.outer([-np.inf, np.inf], np.ones(leading.shape))
        )

    def ends(self, level: float, method: str) -> Floats:
        critical = float(stats.norm.isf((1 - level) / 2))
        return (
            self.delta_ends(critical) if method == "delta" else self.anderson_rubin_ends(critical)
        )


def covariance_with_instrument(sample: FittedSample) -> Floats:
    assert sample.instrument is not None
    return np.asarray(standardised(sample.instrument) @ sample.residuals)


def tops_of(sample: FittedSample, slopes: Floats, covariances: Floats) -> Floats:
    """Return C[h] Γ for several fits, as responses to one shock."""
    inputs = np.zeros((len(slopes), sample.horizon + 1, covariances.shape[1], 1))
    inputs[:, 0, :, 0] = covariances
    return _filter(sample, slopes).propagate(inputs)


def _filter(sample: FittedSample, slopes: Floats, *, is_plain: bool = False) -> Structures:
    cholesky = np.broadcast_to(sample.cholesky, (len(slopes), *sample.cholesky.shape))
    return Structures.recursive(
        slopes, cholesky, sample.lags, sample.cumulative & (not is_plain), 1
    )


def eicker_white(sample: FittedSample) -> Ratios:
    """Each period's influence allows for the estimated lag coefficients, in C[h] and in Γ."""
    assert sample.instrument is not None
    (n_periods, n), length, lags = sample.residuals.shape, sample.horizon + 1, sample.lags
    z, weights = standardised(sample.instrument), influence(sample.regressors)
    impulse = np.zeros((1, length, n, 1))
    impulse[0, 0, :, 0] = covariance_with_instrument(sample)
    own = _filter(sample, sample.slopes[None])
    plain = _filter(sample, sample.slopes[None], is_plain=True).propagate(impulse)[0, :, :, 0]
    padded = np.vstack([np.zeros((lags, n)), plain])
    states = np.hstack([padded[lags - lag : -lag] for lag in range(1, lags + 1)])
    # A period's residual enters at each horizon, through Γ on impact and through the lags later.
    loadings = states @ weights[:, : lags * n].T
    loadings[0] = z - weights @ (z @ sample.regressors)
    (tops,), errors = own.propagate(impulse), np.empty((n_periods, length, n, 1))
    for some in chunks(n_periods, 8 * length * n):
        inputs = loadings[None, :, None, some] * sample.residuals[some].T
        errors[some, :, :, 0] = np.moveaxis(own.propagate(inputs)[0], 2, 0)
    is_seen = ~np.isnan(sample.instrument)
    errors -= np.multiply.outer(is_seen / is_seen.sum(), tops)
    return Ratios.of(tops, errors, *sample.normalization)


class FirstStage(NamedTuple):
    """Of the regression of one residual on a constant and the instrument."""

    classical_f: float
    robust_f: float
    r_squared: float

    @classmethod
    def of(cls, residuals: Floats, instrument: Floats) -> "FirstStage":
        is_seen = ~np.isnan(instrument)
        u, z = residuals[is_seen] - residuals[is_seen].mean(), standardised(instrument)[is_seen]
        u = u / np.abs(u).max()
        left = u - z * (z @ u) / (z @ z)
        explained, floor = (z @ u) ** 2, 1e-32 * (z @ z)
        classical = explained / max((z @ z) * (left @ left) / (len(z) - 2), floor)
        robust = explained / max(z**2 @ left**2, floor)
        return cls(float(classical), float(robust), float(explained / (z @ z) / (u @ u)))
