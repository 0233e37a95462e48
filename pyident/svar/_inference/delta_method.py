"""A confidence band for one shock, by the delta method (Gafarov, Meier and Montiel Olea, 2018).

An end of the identified set is the maximum of c'q over unit q with S q ≥ 0 and Z q = 0. By the
envelope theorem, its derivative in the reduced form is that of (c + w'A)'q, where A holds the
restrictions that bind at the maximum and w their multipliers.
"""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from pyident._guards.memory import check_memory
from pyident._kernels.chunks import slices
from pyident._statistics.newey_west import choose_bandwidth, variance_of_sum
from pyident._typing import Floats
from pyident.svar._identification.cones import ConeUnion, linear_rows, split_lengths
from pyident.svar._identification.identified_set import IdentifiedSet
from pyident.svar._identification.scheme import Scheme
from pyident.svar._samplers.exact_ends import region_ends, region_maxima
from pyident.svar._structural.structures import Structures

_NUDGE, _BINDS = 1e-6, 1e-5
_STEP = 1e-3  # of one observation's influence
_FORMS_PER_CHUNK = 128


def delta_ends(
    problem: IdentifiedSet, residuals: Floats, influence: Floats, level: float
) -> Floats:
    """``influence`` has the lags' columns of X (X'X)⁻¹."""
    model, estimate, (length, n, _) = problem.model, problem.estimate, problem.shape
    what = f"Standard errors for {length * n:,} responses"
    check_memory(6 * len(residuals) * length * n, what, "Shorten the horizon.")
    scheme, region = Scheme(problem.items, model), problem.shocks[0].region

    def rows_of(cholesky: Floats, coefficients: Floats) -> tuple[Floats, Floats]:
        forms = Structures.recursive(coefficients, cholesky, model.lags, model.cumulative, 1)
        restricted = linear_rows(scheme, scheme.table(cholesky, coefficients))
        responses = forms.responses(length - 1).reshape(len(cholesky), -1, n)
        return responses, np.concatenate(restricted, 1)

    (responses,), (restricted,) = rows_of(estimate.cholesky, estimate.coefficients)
    ends = region_ends(region, responses, estimate.n_threads)
    assert ends is not None
    # The candidates: the lower end, the upper end, and the maximum under the zeros alone.
    objectives = np.concatenate([-responses, responses, responses])
    free = region.within(split_lengths(responses)[0])
    points = np.concatenate([_maximisers(region, free, estimate.n_threads), free])
    # A restriction on a response itself fixes that end at 0, whatever the reduced form.
    is_pinned = np.zeros((2, len(responses)), dtype=bool)
    for h, i, _, sign in scheme.direct(length - 1, model.cumulative):
        is_pinned[:, h * n + i] |= sign >= 0, sign <= 0
    points[: 2 * len(free)][(is_pinned & (np.abs(ends) <= 1e-9 * np.abs(ends).max(0))).ravel()] = 0
    multipliers = _multipliers(objectives, points, restricted)
    loadings = (multipliers[:, :, None] * points[:, None]).reshape(len(points), -1)

    influences = []
    for cholesky, coefficients in _nudged_forms(estimate, residuals, influence):
        moved, moved_restricted = rows_of(cholesky, coefficients)
        own = np.einsum("trn,crn->tcr", moved - responses, points.reshape(3, -1, n))
        changes = (own * np.array([-1, 1, 1])[:, None]).reshape(len(own), -1)
        changes += (moved_restricted - restricted).reshape(len(own), -1) @ loadings.T
        influences.append(changes / _STEP)
    # Volatility clustering makes the squared residuals, and so the influence on Σ, autocorrelated.
    squares = np.sum(np.linalg.qr(residuals / np.abs(residuals).max(axis=0)).Q ** 2, axis=1)
    variances = variance_of_sum(np.vstack(influences), choose_bandwidth(squares))

    margin = stats.norm.ppf((1 + level) / 2) * np.sqrt(variances.reshape(3, -1).max(axis=0))
    lower, upper = ends[0] - margin, ends[1] + margin
    return np.array(
        [
            np.where(is_pinned[0], np.maximum(lower, 0), lower),
            np.where(is_pinned[1], np.minimum(upper, 0), upper),
        ]
    )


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


def _nudged_forms(
    estimate: Structures, residuals: Floats, influence: Floats
) -> Iterator[tuple[Floats, Floats]]:
    """Move the estimates along each period's influence, which allows for heteroskedasticity."""
    (cholesky,), (coefficients,) = estimate.cholesky, estimate.coefficients
    units = np.linalg.norm(cholesky, axis=1)
    whitened = np.linalg.solve(cholesky / units[:, None], (residuals / units).T).T
    # Least squares leaves T - k degrees of freedom, so its residuals are too small by this factor.
    inflation = np.sqrt(whitened.size / np.sum(whitened**2))
    for rows in slices(len(residuals), _FORMS_PER_CHUNK):
        w, identity = inflation * whitened[rows], np.eye(len(units))
        change = _STEP * inflation * (w[:, :, None] * w[:, None] - identity) / len(residuals)
        yield (
            cholesky @ np.linalg.cholesky(identity + change),
            coefficients + _STEP * inflation * influence[rows, :, None] * residuals[rows, None],
        )
