"""The ends of one shock's identified set, as smooth functions of the reduced form.

An end is the maximum of c'q over unit q with S q ≥ 0 and Z q = 0. By the envelope theorem, it moves
with the reduced form as (c + w'A)'q does, where A holds the restrictions that bind at the maximum
and w their multipliers (Gafarov, Meier and Montiel Olea, 2018).
"""

import numpy as np

from pyident._typing import Floats
from pyident.svar._identification.cones import ConeUnion, linear_rows, split_lengths
from pyident.svar._identification.identified_set import IdentifiedSet
from pyident.svar._identification.scheme import Scheme
from pyident.svar._samplers.exact_ends import (
    ratio_maximisers,
    region_ends,
    region_maxima,
    region_maximisers,
)
from pyident.svar._structural.structures import Structures

_NUDGE, _BINDS = 1e-6, 1e-5


class Envelope:
    """Holds q and w at one reduced form.

    Attributes
    ----------
    ends : the lower and the upper end of each response there
    denominators : the normalising response at each end, or 0 where that end cannot move
    is_pinned : where a restriction on a response itself puts an end at 0 or beyond
    """

    def __init__(self, problem: IdentifiedSet) -> None:
        model, estimate, (self._length, n, _) = problem.model, problem.estimate, problem.shape
        self._scheme, region = Scheme(problem.items, model), problem.shocks[0].region
        self._lags, self._cumulative = model.lags, model.cumulative
        (responses,), (restricted,) = self._rows(estimate.coefficients, estimate.cholesky)
        effect = next(iter(problem.normalization), None)
        ends = region_ends(region, responses, estimate.n_threads, effect)
        assert ends is not None
        free = region.within(split_lengths(responses)[0])
        ways, sign = np.repeat([-1.0, 1.0, 1.0], len(free)), 1.0
        objectives = ways[:, None] * np.tile(responses, (3, 1))
        self._denominator = None if effect is None else problem.row_of(effect)
        self.denominators = np.ones(ends.shape)
        if effect is None:
            points = np.concatenate([_maximisers(region, free, estimate.n_threads), free])
            pulls = np.zeros(len(points))
        else:
            bottom = responses[problem.row_of(effect)]
            points, ways, pulls = self._of_ratios(region, objectives, bottom, effect.size, ends)
            objectives = ways[:, None] * np.tile(responses, (5, 1)) + pulls[:, None] * bottom
            sign = np.sign(effect.size * self.denominators.sum())
        self.ends, self.is_pinned = ends, np.zeros((2, len(responses)), dtype=bool)
        for h, i, _, own in self._scheme.direct(self._length - 1, model.cumulative):
            self.is_pinned[:, h * n + i] |= sign * own >= 0, sign * own <= 0
        self.is_pinned &= ends * [[-1], [1]] < np.inf
        sizes = np.where(np.isfinite(ends), np.abs(ends), 0)
        points[: ends.size][(self.is_pinned & (sizes <= 1e-9 * sizes.max(0))).ravel()] = 0
        items = self._scheme.zeros + self._scheme.checks
        offsets = [item.offsets for _, item in items]
        multipliers = _multipliers(objectives, points, restricted, np.concatenate(offsets))
        multipliers = np.column_stack([multipliers, pulls])
        self._loadings = (multipliers[:, :, None] * points[:, None]).reshape(len(points), -1)
        self._points = (ways[:, None] * points).reshape(-1, len(responses), n)
        self._responses, self._restricted = responses, self._with_denominator(responses, restricted)
        (self._cholesky,) = estimate.cholesky

    def _of_ratios(
        self, region: ConeUnion, objectives: Floats, bottom: Floats, size: float, ends: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Return each q, with the weights of its response and of the denominator d.

        A ratio r moves as (c − r d)'q / d'q does. After the usual three come the two d'q.
        """
        points = ratio_maximisers(region, size * objectives[: ends.size], bottom, 1)[1]
        is_open = np.isfinite(ends) & (ends[0] < ends[1])
        points[~is_open.ravel()] = 0
        self.denominators = np.where(is_open, (points @ bottom).reshape(ends.shape), 0)
        scales = np.array([[-1.0], [1.0]]) / np.where(is_open, self.denominators, np.inf)
        none = np.zeros((3, ends.shape[1]))
        ways = np.vstack([size * scales, none])
        pulls = np.vstack([-np.where(is_open, ends, 0) * scales, none[:1], 1 + none[1:]])
        return np.vstack([points, 0 * points[: ends.shape[1]], points]), ways.ravel(), pulls.ravel()

    def _with_denominator(self, responses: Floats, restricted: Floats) -> Floats:
        return np.concatenate([restricted, responses[..., [self._denominator or 0], :]], axis=-2)

    def changes(self, coefficients: Floats, cholesky: Floats, *, are_near: bool = False) -> Floats:
        """Return how some maxima differ at other reduced forms, as forms by maxima by responses.

        They are minus the lower end, the upper end, and the maximum under the zeros alone. Under a
        normalisation, the last is 0, and the normalising response at each end follows.
        """
        responses, restricted = self._rows(coefficients, cholesky)
        if not are_near:
            # Hold q fixed against the root of Σ that is nearest the estimate's, which unlike the
            # Cholesky factor does not depend on the order of the series.
            units = np.linalg.norm(self._cholesky, axis=1, keepdims=True)
            left, _, right = np.linalg.svd(
                np.linalg.inv(self._cholesky / units) @ (cholesky / units)
            )
            turn = (left @ right).mT
            responses, restricted = responses @ turn, restricted @ turn
        own = (responses - self._responses).swapaxes(0, 1) @ self._points.transpose(1, 2, 0)
        restricted = self._with_denominator(responses, restricted)
        bound = (restricted - self._restricted).reshape(len(cholesky), -1) @ self._loadings.T
        return np.asarray(
            own.transpose(1, 2, 0) + bound.reshape(len(cholesky), len(self._points), -1)
        )

    def widened(self, margins: Floats, doubts: Floats) -> Floats:
        """Move the ends outwards, but not past a restriction on the response itself.

        ``doubts`` are the margins of any denominators. One that may be 0 makes its end infinite.
        """
        outward = self.ends * [[-1], [1]] + margins
        if len(doubts):
            outward[(np.abs(self.denominators) <= doubts) & (self.denominators != 0)] = np.inf
        return np.asarray(
            np.where(self.is_pinned, np.minimum(outward, 0), outward) * [[-1], [1]] + 0.0
        )

    def _rows(self, coefficients: Floats, cholesky: Floats) -> tuple[Floats, Floats]:
        forms = Structures.recursive(coefficients, cholesky, self._lags, self._cumulative, 1)
        restricted = linear_rows(self._scheme, self._scheme.table(cholesky, coefficients))
        responses = forms.responses(self._length - 1).reshape(len(cholesky), -1, cholesky.shape[1])
        return responses, np.concatenate(restricted, 1)


def _maximisers(region: ConeUnion, directions: Floats, n_threads: int) -> Floats:
    """Return the q at each lower and then each upper end, as the gradient of the maximum in c."""
    objectives, n = np.concatenate([-directions, directions]), directions.shape[1]
    moving = np.flatnonzero(objectives.any(axis=1))
    points = np.zeros(objectives.shape)
    if len(region.bounds):
        points[moving] = region_maximisers(region, objectives[moving], n_threads)[1]
        return points
    nudges = _NUDGE * np.concatenate([np.eye(n), -np.eye(n)])
    nudged = (objectives[moving, None] + nudges).reshape(-1, n)
    up, down = region_maxima(region, nudged, n_threads).reshape(-1, 2, n).swapaxes(0, 1)
    points[moving] = split_lengths(up - down)[0]
    return points


def _multipliers(objectives: Floats, points: Floats, restricted: Floats, offsets: Floats) -> Floats:
    """Solve c + w'A = v q, over the rows that bind."""
    units, lengths = split_lengths(restricted)
    multipliers = np.zeros((len(points), len(units)))
    binds = np.abs(points @ units.T - offsets / np.where(lengths > 0, lengths, 1)) < _BINDS
    counts = np.where(points.any(axis=1), binds.sum(axis=1), 0)
    for count in np.unique(counts[counts > 0]):
        alike = np.flatnonzero(counts == count)
        binding = np.nonzero(binds[alike])[1].reshape(-1, count)
        systems = np.concatenate([units[binding], points[alike, None]], axis=1)
        solutions = (-objectives[alike, None] @ np.linalg.pinv(systems, 1e-9))[:, 0, :-1]
        multipliers[alike[:, None], binding] = solutions / lengths[binding]
    return multipliers
