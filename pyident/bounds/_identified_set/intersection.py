"""Intersection bounds: the tightest of several, and its sampling error (section 4.4)."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from pyident._statistics.moment_selection import shrunken_slack
from pyident._typing import Booleans, Floats
from pyident.bounds._models.model import Pair


def tightest(candidates: Pair) -> Pair:
    lower, upper = candidates
    if lower.shape[2] == 1:
        return lower[:, :, 0], upper[:, :, 0]
    return lower.max(axis=2), upper.min(axis=2)


def closed(bounds: Pair) -> Pair:
    """Where the bounds have crossed, put both halfway."""
    lower, upper = bounds
    if not (crossed := lower > upper).any():
        return bounds
    middle = np.add(lower / 2, upper / 2, where=crossed, out=np.zeros(crossed.shape))
    return np.where(crossed, middle, lower), np.where(crossed, middle, upper)


@dataclass(frozen=True)
class ContactSet:
    """The candidates for one bound that cannot be told from the tightest. ``sign`` is 1 for upper.

    The tightest of several estimates that tie is too tight, and a plain bootstrap repeats that
    error. So a draw moves the bound by the furthest outward move of any candidate in the contact
    set: the directional derivative of the minimum (Fang and Santos 2019).
    """

    sign: int
    estimates: Floats  # by at, candidate and point
    near: Booleans

    def draws(self, candidates: Floats) -> Floats:
        outward = self.sign * self.estimates
        moves = np.full(candidates.shape, -np.inf)
        np.subtract(self.sign * candidates, outward, out=moves, where=self.near)
        furthest = np.where(self.near.any(axis=1), moves.max(axis=2), 0)
        return np.asarray(self.sign * (outward.min(axis=1) + furthest))

    def corrected(self, errors: Floats, rounding: float) -> Floats:
        """Return the half-median-unbiased bound of Chernozhukov, Lee and Rosen (2013), as a draw.

        Each candidate moves outwards by k standard errors before the tightest is taken. k is the
        median of the largest of m independent normals, for the m in the contact set that vary. So
        it is 0 if one is plainly the tightest. Copies share an error, and count once.
        """
        varying = np.sort(np.where(self.near & (errors > rounding), errors, 0), axis=1)
        counts = np.sum(np.diff(varying, axis=1, prepend=0) > rounding, axis=1, keepdims=True)
        k = special.ndtri(0.5 ** (1 / counts.clip(1)))
        return np.asarray(self.sign * np.min(self.sign * self.estimates + k * errors, axis=1))[None]


def gaps(candidates: Floats, estimates: Floats, sign: int) -> Floats:
    """Return how far each candidate is outside the one estimated to be tightest. NaN if unknown."""
    best = np.argmin(sign * estimates, axis=1)[None, :, None]
    with np.errstate(invalid="ignore"):
        differences = sign * (candidates - np.take_along_axis(candidates, best, axis=2))
    return np.where(np.isfinite(differences), differences, np.nan)


def crossing(bounds: Pair, weights: Floats) -> Floats:
    """Return the average amount by which the lower bound is above the upper, for each draw."""
    return np.asarray(np.mean(np.maximum(bounds[0] - bounds[1], 0) @ weights, axis=1))


def null_crossing(draws: Pair, estimate: Pair, weights: Floats, threshold: float) -> Floats:
    """Return draws of `crossing` for bounds that do not cross.

    Draws widen the bounds by as much as sampling error narrows them. The estimated width is the
    slack, which moment selection shrinks by ``threshold``.
    """
    width = estimate[1] - estimate[0]
    needed = np.full(draws[0].shape, -np.inf)
    allowance = width + shrunken_slack(width, threshold)
    np.subtract(draws[1] - draws[0], allowance, out=needed, where=np.isfinite(width))
    return np.asarray(np.mean(np.maximum(needed, 0) @ weights, axis=1))
