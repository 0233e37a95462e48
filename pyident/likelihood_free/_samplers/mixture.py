"""The proposal of the adaptive sampler, in coordinates where the prior is standard normal."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pyident._statistics.weighted import effective_size
from pyident._typing import Floats

_MOST_COMPONENTS, _EM_STEPS = 16, 15
# The shares of the fitted mixture and of one normal over all its modes, each at several multiples
# of its spread. The rest is the prior. Wide parts bound the weights, and find what was missed.
_LOCAL = (0.62, 1.15), (0.15, 2.0)
_OVERALL = (0.14, 1.4), (0.06, 3.0)


@dataclass(frozen=True)
class Mixture:
    """A mixture of normals. ``roots`` are the Cholesky factors of their covariances."""

    shares: Floats
    means: Floats
    roots: Floats

    @classmethod
    def prior(cls, size: int) -> Self:
        return cls(np.ones(1), np.zeros((1, size)), np.eye(size)[None])

    @classmethod
    def around(cls, points: Floats, weights: Floats, rng: np.random.Generator) -> Self:
        """Fit weighted points by the EM algorithm, and add heavy tails."""
        size, weights = points.shape[1], weights / weights.sum()
        count = effective_size(weights)
        n_components = int(np.clip(count / (6 * (size + 2)), 1, _MOST_COMPONENTS))
        memberships = _seed_clusters(points, weights, n_components, rng)
        for _ in range(_EM_STEPS):
            fitted = cls._maximise(points, memberships * weights, count)
            logs = fitted._log_terms(points)
            memberships = np.exp(logs - logs.max(axis=0))
            memberships /= memberships.sum(axis=0)
        overall = cls._maximise(points, weights[None], count)
        parts = [(fitted, *x) for x in _LOCAL] + [(overall, *x) for x in _OVERALL]
        parts.append((cls.prior(size), 1 - sum(share for _, share, _ in parts), 1.0))
        return cls(
            np.concatenate([share * part.shares for part, share, _ in parts]),
            np.concatenate([part.means for part, _, _ in parts]),
            np.concatenate([widening * part.roots for part, _, widening in parts]),
        )

    def draw(self, n_rows: int, rng: np.random.Generator) -> Floats:
        chosen = rng.choice(len(self.shares), n_rows, p=self.shares)
        points = rng.standard_normal((n_rows, self.means.shape[1]))
        for k, (mean, root) in enumerate(zip(self.means, self.roots, strict=True)):
            rows = np.flatnonzero(chosen == k)
            points[rows] = mean + points[rows] @ root.T
        return points

    def importance(self, points: Floats) -> Floats:
        """Return the density of the prior over that of the mixture."""
        logs = self._log_terms(points) + 0.5 * np.einsum("ij,ij->i", points, points)
        return np.asarray(1 / np.exp(np.minimum(logs, 600)).sum(axis=0))

    @classmethod
    def _maximise(cls, points: Floats, masses: Floats, count: float) -> Self:
        """Shrink each covariance towards the pooled one, as few points would leave it singular."""
        size, masses = points.shape[1], masses[masses.sum(axis=1) > 1e-9]
        shares = masses.sum(axis=1)
        means = masses @ points / shares[:, None]
        gaps = points - means[:, None]
        scatters = (gaps * masses[:, :, None]).transpose(0, 2, 1) @ gaps
        pooled, pull = scatters.sum(axis=0), (size + 2) / count
        covariances = (scatters + pull * pooled) / (shares + pull)[:, None, None]
        covariances += np.diag(1e-10 * np.diag(pooled) + 1e-28)
        return cls(shares / shares.sum(), means, np.linalg.cholesky(covariances))

    def _log_terms(self, points: Floats) -> Floats:
        """Return log(share × density) but for a power of 2π, with a row for each component."""
        logs = np.empty((len(self.shares), len(points)))
        for row, mean, inverse in zip(logs, self.means, np.linalg.inv(self.roots), strict=True):
            whitened = (points - mean) @ inverse.T
            row[:] = -0.5 * np.einsum("ij,ij->i", whitened, whitened)
        log_volumes = np.log(np.diagonal(self.roots, axis1=1, axis2=2)).sum(axis=1)
        return np.asarray(logs + (np.log(self.shares) - log_volumes)[:, None])


def _seed_clusters(points: Floats, weights: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Choose centres as k-means++ does, and mark each point's nearest."""
    places = points / np.maximum(points.std(axis=0), 1e-300)
    squares: list[Floats] = []
    chances = weights
    while len(squares) < count and chances.any():
        gaps = places - places[rng.choice(len(places), p=chances / chances.sum())]
        squares.append(np.einsum("ij,ij->i", gaps, gaps))
        chances = weights * np.min(squares, axis=0)
    return np.asarray(np.argmin(squares, axis=0) == np.arange(len(squares))[:, None], dtype=float)
