"""Confidence limits and tests from draws of a support function: sections 4.1.1 and 4.3."""

import math
from dataclasses import dataclass

import numpy as np

from pyident._inputs.arguments import check_choice, check_flag, check_probability
from pyident._typing import Booleans, Floats
from pyident.exceptions import InputError
from pyident.sets import TestResult

TESTS = {
    "directed": "Directed Kolmogorov test",
    "kolmogorov": "Kolmogorov test",
    "cramer-von-mises": "Cramér-von Mises test",
}


@dataclass(frozen=True)
class Draws:
    """Arrays run over ``at``, the two ends σ(-q) and σ(q), and the directions q.

    So larger is always further out. Moves are used as they fall, not reflected: that is the same
    in large samples, and stays right for the quantiles of outcomes with ties.
    """

    estimate: Floats
    widening: Floats  # what jitter adds to the estimate
    most_widening: Floats  # the most that it can add to the truth
    moves: Floats  # of each draw from the jittered estimate; 0 where that is infinite
    rounding: Floats
    caution: float

    @classmethod
    def around(
        cls,
        estimate: Floats,
        jittered: Floats,
        twice_jittered: Floats,
        draws: Floats,
        rounding: Floats,
        caution: float,
    ) -> "Draws":
        def gap(outer: Floats, inner: Floats) -> Floats:
            result = np.subtract(outer, inner, out=np.zeros_like(outer), where=np.isfinite(inner))
            return np.where(np.abs(result) > rounding, result, 0.0)

        widenings = gap(jittered, estimate), gap(twice_jittered, jittered)
        return cls(estimate, *widenings, gap(draws, jittered), rounding, caution)

    def first(self, count: int) -> "Draws":
        """Keep only the first directions."""
        arrays = self.estimate, self.widening, self.most_widening, self.moves, self.rounding
        estimate, widening, most, moves, rounding = (array[..., :count] for array in arrays)
        return Draws(estimate, widening, most, moves, rounding, self.caution)

    def minus(self, other: "Draws") -> "Draws":
        """Return the draws for a difference between independent samples."""
        n = min(len(self.moves), len(other.moves))
        # The shift keeps two bootstraps with one seed from sharing weights.
        moves = self.moves[:n] + np.roll(other.moves[:n, :, ::-1], 1, axis=0)
        estimate = self.estimate + other.estimate[:, ::-1]
        return Draws(
            estimate,
            self.widening + other.widening[:, ::-1],
            self.most_widening + other.most_widening[:, ::-1],
            np.where(np.isfinite(estimate), moves, 0.0),
            self.rounding + other.rounding,
            min(self.caution, other.caution),
        )

    @property
    def errors(self) -> Floats:
        """Standard errors, from the draws that are finite."""
        return _root_mean_square(self.moves)

    def limits(self, level: float, cover: str = "set", uniform: bool = False) -> Floats:
        """Return the estimate, moved outwards by a multiple of each end's standard error."""
        level = check_probability(level, "level")
        covers_set = check_choice(cover, "cover", ("set", "parameter")) == "set"
        n, errors = len(self.moves), self.errors
        rank = math.ceil(level * (n + 1) - 1e-9) - 1
        if rank >= n:
            raise InputError(
                f"A level of {level:g} needs at least {math.ceil(level / (1 - level) - 1e-9):,} "
                f"bootstrap draws, and there are {n:,}."
            )
        is_uniform = check_flag(uniform, "uniform") and self.estimate.size > 2
        lost = self._lost((n - 1 - rank) / 2, is_uniform)
        moves = np.where(lost, 0.0, self.moves)
        if is_uniform:
            critical = np.sort(_ratio(moves, errors).max(axis=(1, 2, 3)))[rank]
        else:
            # Imbens and Manski (2004): a parameter at one end is missed on the other side only if
            # that end moves by the whole width. Stoye (2009): a width in doubt counts as none.
            width = self.estimate.sum(axis=1)
            is_wide = width > self.caution * _root_mean_square(moves.sum(axis=2))
            width = np.where(is_wide & (not covers_set), np.minimum(width, 1e300), 0.0)
            critical = np.zeros_like(errors[:, :1])
            for far in np.eye(2)[: 1 if covers_set else 2, :, None]:
                worst = _ratio(np.maximum(moves - far * width[:, None], 0), errors).max(
                    axis=2, keepdims=True
                )
                critical = np.maximum(critical, np.partition(worst, rank, axis=0)[rank])
        margins = np.maximum(critical, 0) * errors
        return np.where(lost, np.inf, self.estimate + self.widening + margins)

    def _lost(self, allowed: float, jointly: bool) -> Booleans:
        """Give up the ends that are infinite in too many draws, so that the others stay finite."""
        infinite = np.isinf(self.moves)
        lost = infinite.sum(axis=0) > allowed
        while jointly and (left := infinite & ~lost).any(axis=(1, 2, 3)).sum() > allowed:
            counts = left.sum(axis=0)
            lost |= counts == counts.max()
        return np.asarray(lost)

    def test(self, null: Floats, method: str) -> TestResult:
        """Test that a set with the support values ``null`` is within the true set, or equals it."""
        name = TESTS[check_choice(method, "method", tuple(TESTS))]
        errors, outer = self.errors, self.estimate + self.widening
        # An end that some draw makes infinite is no evidence, but for the null's being inside it.
        in_doubt = np.isinf(self.moves).any(axis=0)
        moves = np.where(in_doubt, 0.0, self.moves)
        excess = np.subtract(null, outer, out=np.zeros_like(outer), where=null != outer)
        excess = np.where(in_doubt & (excess > 0), 0.0, excess)
        excess = np.where(np.abs(excess) > self.rounding, excess, 0.0)
        if method == "directed":
            # Ends that the null is well inside cannot make it fail (Andrews and Soares 2010).
            binds = excess >= -self.caution * errors - self.widening
            sizes = np.maximum(excess, 0), np.maximum(moves, 0) * binds
        else:
            sizes = np.maximum(np.maximum(excess, -excess - self.most_widening), 0), np.abs(moves)
            sizes = np.where(in_doubt, 0.0, sizes[0]), sizes[1]
        observed, drawn = (_ratio(size, errors).reshape(-1, outer.size) for size in sizes)
        if method == "cramer-von-mises":
            return resampled_test(float(np.mean(observed**2)), np.mean(drawn**2, axis=1), name)
        return resampled_test(observed.max(), drawn.max(axis=1), name)


def resampled_test(statistic: float, draws: Floats, name: str) -> TestResult:
    n_extreme = np.count_nonzero(draws >= statistic * (1 - 1e-9))
    return TestResult(float(statistic), float(1 + n_extreme) / (1 + len(draws)), name)


def _root_mean_square(moves: Floats) -> Floats:
    finite = np.isfinite(moves)
    lengths = np.sqrt(np.sum(np.where(finite, moves, 0.0) ** 2, axis=0))
    return np.asarray(lengths / np.sqrt(np.maximum(finite.sum(axis=0), 1)))


def _ratio(moves: Floats, errors: Floats) -> Floats:
    """Divide, where any move of an end that never varies is infinitely large."""
    ratios = np.where(moves > 0, np.inf, 0.0)
    return np.asarray(np.divide(moves, errors, out=ratios, where=errors > 0))
