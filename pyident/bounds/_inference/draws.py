"""Confidence limits and tests from draws of a support function: sections 4.1.1 and 4.3."""

from dataclasses import dataclass

import numpy as np

from pyident._cached import cached_property
from pyident._inputs.arguments import check_choice, check_flag, check_probability
from pyident._persistence.stored import StoredPart
from pyident._statistics.clusters import student_scales
from pyident._statistics.imbens_manski import imbens_manski_margins
from pyident._statistics.moment_selection import may_bind
from pyident._statistics.resampling import critical_rank, resampled_test
from pyident._typing import Booleans, Floats
from pyident.exceptions import AccuracyWarning, _warn
from pyident.sets import TestResult

INFINITE_DRAWS = (
    "Some ends of the set are finite in the sample but infinite in bootstrap draws, because nearly "
    "too many outcomes are missing or open. {}. Give y_range, or choose a quantile further from "
    "that side."
)
TESTS = {
    "directed": "Directed Kolmogorov test",
    "kolmogorov": "Kolmogorov test",
    "cramer-von-mises": "Cramér-von Mises test",
}


@dataclass(frozen=True)
class Draws(StoredPart):
    """Arrays run over ``at``, the two ends σ(-q) and σ(q), and the directions q.

    So larger is always further out. Limits are by the percentile method, not the basic (reflected)
    one: the two agree in large samples, and it stays right for quantiles of outcomes with ties.
    """

    estimate: Floats
    widening: Floats  # what jitter adds to the estimate
    most_widening: Floats  # the most that it can add to the truth
    moves: Floats  # each draw's deviation from the jittered estimate; 0 where that is infinite
    rounding: Floats
    moment_selection_threshold: float  # κ
    degrees: float = np.inf  # of freedom, which are finite for clusters
    most: Floats | float = np.inf  # that an assumption lets each support value be

    @classmethod
    def around(
        cls,
        estimate: Floats,
        jittered: Floats,
        twice_jittered: Floats,
        draws: Floats,
        rounding: Floats,
        threshold: float,
        degrees: float,
    ) -> "Draws":
        def gap(outer: Floats, inner: Floats) -> Floats:
            result = np.subtract(outer, inner, out=np.zeros_like(outer), where=np.isfinite(inner))
            return np.where(np.abs(result) > rounding, result, 0.0)

        widenings = gap(jittered, estimate), gap(twice_jittered, jittered)
        return cls(estimate, *widenings, gap(draws, jittered), rounding, threshold, degrees)

    def first(self, count: int) -> "Draws":
        """Keep only the first directions."""
        arrays = self.estimate, self.widening, self.most_widening, self.moves, self.rounding
        estimate, widening, most, moves, rounding = (array[..., :count] for array in arrays)
        threshold = self.moment_selection_threshold
        return Draws(estimate, widening, most, moves, rounding, threshold, self.degrees)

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
            min(self.moment_selection_threshold, other.moment_selection_threshold),
            min(self.degrees, other.degrees),
        )

    @property
    def errors(self) -> Floats:
        """Standard errors, from the draws that are finite."""
        return _root_mean_square(self.moves)

    @cached_property
    def _t_scaled_moves(self) -> Floats:
        """The deviations, scaled to Student's t, as few clusters estimate a variance badly."""
        if self.degrees == np.inf:
            return self.moves
        return self.moves * student_scales(len(self.moves), self.degrees)[:, None, None, None]

    def limits(
        self, level: float, cover: str = "set", uniform: bool = False, *, quietly: bool = False
    ) -> Floats:
        """Return the estimate, with each end moved outwards."""
        level, n = check_probability(level, "level"), len(self.moves)
        covers_set = check_choice(cover, "cover", ("set", "parameter")) == "set"
        rank = critical_rank(level, n, "bootstrap draws")
        if check_flag(uniform, "uniform") and self.estimate.size > 2:
            margins = self._uniform_margins(rank)
        else:
            widths = self._identified_widths() * (not (covers_set or uniform))
            margins = imbens_manski_margins(self._t_scaled_moves.mT, widths, rank).mT
        if np.isinf(margins).any() and not quietly:
            _warn(INFINITE_DRAWS.format("Confidence limits are infinite there"), AccuracyWarning)
        return np.minimum(self.estimate + self.widening + np.maximum(margins, 0), self.most)

    def _identified_widths(self) -> Floats:
        """Return each interval's width, or 0 if it cannot be told from that (Stoye 2009)."""
        widths = np.minimum(self.estimate.sum(axis=1), 1e300)
        errors = _root_mean_square(self.moves.sum(axis=2))
        return np.where(may_bind(widths, errors, self.moment_selection_threshold), 0.0, widths)

    def _uniform_margins(self, rank: int) -> Floats:
        """Return the margins of a sup-t band: the same multiple of each standard error."""
        unbounded, errors = self._unbounded_ends((len(self.moves) - 1 - rank) / 2), self.errors
        moves = np.where(unbounded, 0.0, self._t_scaled_moves)
        critical = np.sort(_studentise(moves, errors).max(axis=(1, 2, 3)))[rank]
        # Skewed moves can need more than that multiple, even for one end alone.
        alone = np.partition(moves, (rank + len(moves)) // 2, axis=0)[(rank + len(moves)) // 2]
        return np.where(
            unbounded, np.inf, np.minimum(critical * errors, _margin_cap(moves)).clip(alone)
        )

    def _unbounded_ends(self, allowed: float) -> Booleans:
        """Give up the ends that are infinite in too many draws, so that the others stay finite."""
        infinite = np.isinf(self.moves)
        unbounded = infinite.sum(axis=0) > allowed
        while (left := infinite & ~unbounded).any(axis=(1, 2, 3)).sum() > allowed:
            counts = left.sum(axis=0)
            unbounded |= counts == counts.max()
        return np.asarray(unbounded)

    def test(self, null: Floats, method: str) -> TestResult:
        """Test that a set with the support values ``null`` is within the true set, or equals it."""
        name = TESTS[check_choice(method, "method", tuple(TESTS))]
        errors, outer = self.errors, self.estimate + self.widening
        # An end that some draw makes infinite is no evidence.
        is_unbounded = np.isinf(self.moves).any(axis=0)
        if is_unbounded.any():
            _warn(INFINITE_DRAWS.format("The test makes no use of those"), AccuracyWarning)
        moves = np.where(is_unbounded, 0.0, self._t_scaled_moves)
        excess = np.subtract(null, outer, out=np.zeros_like(outer), where=null != outer)
        excess = np.where(is_unbounded & (excess > 0), 0.0, excess)
        excess = np.where(np.abs(excess) > self.rounding, excess, 0.0)
        if method == "directed":
            # Moment selection: ends that the null is well inside cannot reject it.
            binds = may_bind(-excess - self.widening, errors, self.moment_selection_threshold)
            sizes = np.maximum(excess, 0), np.maximum(moves, 0) * binds
        else:
            sizes = np.maximum(np.maximum(excess, -excess - self.most_widening), 0), np.abs(moves)
            sizes = np.where(is_unbounded, 0.0, sizes[0]), sizes[1]
        observed, drawn = (_studentise(size, errors).reshape(-1, outer.size) for size in sizes)
        if method == "cramer-von-mises":
            statistic, draws = float(np.mean(observed**2)), np.mean(drawn**2, axis=1)
        else:
            statistic, draws = observed.max(), drawn.max(axis=1)
        return TestResult(*resampled_test(statistic, draws), name)


def _root_mean_square(moves: Floats) -> Floats:
    finite = np.isfinite(moves)
    lengths = np.sqrt(np.sum(np.where(finite, moves, 0.0) ** 2, axis=0))
    return np.asarray(lengths / np.sqrt(np.maximum(finite.sum(axis=0), 1)))


def _margin_cap(moves: Floats) -> Floats:
    """Return a cap well beyond the largest deviation, which almost never binds for normal draws.

    A bound that jumps to the floor has a large standard error, but cannot go any further.
    """
    high, highest = np.quantile(np.minimum(moves, 1e300), [0.8, 1], axis=0, method="lower")
    return np.asarray(np.where(highest < 1e300, np.maximum(2 * highest - high, 0), np.inf))


def _studentise(moves: Floats, errors: Floats) -> Floats:
    """Divide, where any move of an end that never varies is infinitely large."""
    ratios = np.where(moves > 0, np.inf, 0.0)
    return np.asarray(np.divide(moves, errors, out=ratios, where=errors > 0))
