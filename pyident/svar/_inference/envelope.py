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
from pyident.svar._samplers.exact_ends import region_ends, region_maxima
from pyident.svar._structural.structures import Structures

_NUDGE, _BINDS = 1e-6, 1e-5


class Envelope:
    """Holds q and w at one reduced form.

    Attributes
    ----------
    ends : the lower and the upper end of each response there
    is_pinned : where a restriction on a response itself puts an end at 0 or beyond
    """

    def __init__(self, problem: IdentifiedSet) -> None:
        model, estimate, (self._length, n, _) = problem.model, problem.estimate, problem.shape
        self._scheme, region = Scheme(problem.items, model), problem.shocks[0].region
        self._lags, self._cumulative = model.lags, model.cumulative
        (responses,), (restricted,) = self._rows(estimate.coefficients, estimate.cholesky)
        ends = region_ends(region, responses, estimate.n_threads)
        assert ends is not None
        objectives = np.concatenate([-responses, responses, responses])
        free = region.within(split_lengths(responses)[0])
        points = np.concatenate([_maximisers(region, free, estimate.n_threads), free])
        self.ends, self.is_pinned = ends, np.zeros((2, len(responses)), dtype=bool)
        for h, i, _, sign in self._scheme.direct(self._length - 1, model.cumulative):
            self.is_pinned[:, h * n + i] |= sign >= 0, sign <= 0
        is_fixed = self.is_pinned & (np.abs(ends) <= 1e-9 * np.abs(ends).max(0))
        points[: 2 * len(free)][is_fixed.ravel()] = 0
        multipliers = _multipliers(objectives, points, restricted)
        self._loadings = (multipliers[:, :, None] * points[:, None]).reshape(len(points), -1)
        self._points = points.reshape(3, -1, n) * np.array([-1, 1, 1])[:, None, None]
        self._responses, self._restricted = responses, restricted
        (self._cholesky,) = estimate.cholesky

    def changes(self, coefficients: Floats, cholesky: Floats, *, are_near: bool = False) -> Floats:
        """Return how three maxima differ at other reduced forms, as forms by 3 by responses.

        They are minus the lower end, the upper end, and the maximum under the zeros alone.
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
        bound = (restricted - self._restricted).reshape(len(cholesky), -1) @ self._loadings.T
        return np.asarray(own.transpose(1, 2, 0) + bound.reshape(len(cholesky), 3, -1))

    def widened(self, margins: Floats) -> Floats:
        """Move the ends outwards, but not past a restriction on the response itself."""
        outward = self.ends * [[-1], [1]] + margins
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
    nudges = _NUDGE * np.concatenate([np.eye(n), -np.eye(n)])
    nudged = (objectives[moving, None] + nudges).reshape(-1, n)
    up, down = region_maxima(region, nudged, n_threads).reshape(-1, 2, n).swapaxes(0, 1)
    points = np.zeros(objectives.shape)
    points[moving] = split_lengths(up - down)[0]
    return points


def _multipliers(objectives: Floats, points: Floats, restricted: Floats) -> Floats:
    """Solve c + w'A = v q, over the rows that bind."""
    units, lengths = split_lengths(restricted)
    multipliers = np.zeros((len(points), len(units)))
    binds = np.abs(points @ units.T) < _BINDS
    counts = np.where(points.any(axis=1), binds.sum(axis=1), 0)
    for count in np.unique(counts[counts > 0]):
        alike = np.flatnonzero(counts == count)
        binding = np.nonzero(binds[alike])[1].reshape(-1, count)
        systems = np.concatenate([units[binding], points[alike, None]], axis=1)
        solutions = (-objectives[alike, None] @ np.linalg.pinv(systems, 1e-9))[:, 0, :-1]
        multipliers[alike[:, None], binding] = solutions / lengths[binding]
    return multipliers
