"""Independence Metropolis-Hastings, with a proposal that is skewed in each coordinate."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyident._statistics.weighted import effective_size, quantiles
from pyident._typing import Floats

_DEGREES, _TAIL, _MOST_SKEW = 16, 1.645, 0.7


@dataclass(frozen=True)
class SkewedProposal:
    """x = centre + scale (z + skew (√(1 + z²) − 1)), where z is Student's t with that root."""

    centre: Floats
    scale: Floats
    skew: Floats
    root: Floats

    @classmethod
    def fit(cls, points: Floats, weights: Floats) -> "SkewedProposal":
        low, centre, high = quantiles(points, weights, [0.05, 0.5, 0.95])
        scale = np.maximum(high - low, 1e-8) / (2 * _TAIL)
        skew = ((high + low) / 2 - centre) / scale / (np.hypot(1, _TAIL) - 1)
        plain = cls(centre, scale, skew.clip(-_MOST_SKEW, _MOST_SKEW), np.eye(len(centre)))
        z, trust = plain._normalised(points), 1 / (1 + 20 / effective_size(weights))
        root = np.linalg.cholesky(trust * (weights * z.T) @ z + (1 - trust) * plain.root)
        return cls(centre, scale, plain.skew, np.asarray(root, dtype=float))

    def run(
        self,
        starts: Floats,
        n_steps: int,
        log_density: Callable[[Floats], Floats],
        rng: np.random.Generator,
    ) -> Floats:
        """Return steps by chains by coordinates. All proposals are judged in one call."""
        n_chains, size = starts.shape
        z = rng.standard_normal((n_steps * n_chains, size)) @ self.root.T
        z /= np.sqrt(rng.chisquare(_DEGREES, (len(z), 1)) / _DEGREES)
        drawn = self.centre + self.scale * (z + self.skew * (np.hypot(1, z) - 1))
        points = np.vstack([starts, drawn])
        ratios = log_density(points) - self._log_density(self._normalised(points))
        at = np.arange(len(points)).reshape(-1, n_chains)
        bars = ratios[at] + rng.standard_exponential(at.shape)
        for before, now, bar in zip(at, at[1:], bars[1:], strict=False):
            np.copyto(now, before, where=bar <= ratios[before])
        return np.asarray(points[at[1:]])

    def _normalised(self, points: Floats) -> Floats:
        u, rest = (points - self.centre) / self.scale + self.skew, 1 - self.skew**2
        return np.asarray((u - self.skew * np.sqrt(u**2 + rest)) / rest)

    def _log_density(self, z: Floats) -> Floats:
        squares = np.sum((z @ np.linalg.inv(self.root).T) ** 2, axis=1)
        slopes = np.log1p(self.skew * z / np.hypot(1, z)).sum(axis=1)
        return np.asarray(-(_DEGREES + z.shape[1]) / 2 * np.log1p(squares / _DEGREES) - slopes)
