"""Quantile, logit and probit regressions. A design has a row for each variable."""

import numpy as np
from scipy import special

from pyident._typing import Booleans, Floats, Integers

_SOLVED, _UNBOUNDED, _FAILED = range(3)
_ROUNDING, _THIN = 1.5e-13, 1e-3


def quantile_fits(
    design: Floats,
    outcomes: Floats,
    weights: Floats,
    at: Floats,
    starts: Floats | None,
    n_threads: int,
) -> tuple[Floats, Integers]:
    """Return the coefficients and a status for each row of weights and each quantile."""
    statuses = np.empty((len(weights), len(at)), dtype=np.int64)
    coefficients = np.zeros((*statuses.shape, len(design))) + (0 if starts is None else starts)
    for draw, j in np.ndindex(statuses.shape):
        rows = weights[draw] > 0
        x, y, w = design.T[rows], outcomes[draw % len(outcomes), rows], weights[draw, rows]
        # Of several minima, this picks the lowest.
        quantile = float(at[j] * (1 - 1e-10 * (1 - at[j])))
        statuses[draw, j] = _simplex(x, y, w, quantile, coefficients[draw, j])
    return coefficients, statuses


def _simplex(x: Floats, y: Floats, w: Floats, quantile: float, beta: Floats) -> int:
    """Go down the steepest edge to its lowest point, until no edge goes down."""
    n, k = x.shape
    finite = y[np.isfinite(y)] if np.isfinite(y).any() else np.ones(1)
    scale = max(np.median(np.abs(finite - np.median(finite))), 1e-2 * np.abs(finite).mean()) or 1.0
    # Weightless rows hold beta at its start, and make the first basis. Nudges break ties.
    x, y, w = np.vstack([x, np.eye(k)]), np.append(y, beta), np.append(w, np.zeros(k))
    nudged = y + 1e-10 * scale * np.random.default_rng(0).uniform(-1, 1, n + k)
    basis, tolerance = np.arange(n, n + k), 2e-13 * w.sum()
    sides = np.where(nudged < x @ nudged[basis], -1, 1) * (w > 0)
    for _ in range(10_000 + 1000 * k):
        edges = np.linalg.inv(x[basis])
        along = (w * (quantile - (sides < 0)) * (sides != 0)) @ x @ edges
        descents = np.abs(along) - w[basis] * np.where(along > 0, 1 - quantile, quantile)
        lengths = np.linalg.norm(edges, axis=0)
        p = np.argmax(descents / lengths)
        if descents[p] <= tolerance * lengths[p]:
            beta[:] = np.linalg.solve(x[basis], y[basis])
            return _SOLVED

        approach = sides * (x @ edges[:, p]) * np.sign(along[p])
        rows = np.flatnonzero((approach > 1e-10 * lengths[p]) & np.isfinite(y))
        rest = nudged[rows] - x[rows] @ np.linalg.solve(x[basis], nudged[basis])
        rows = rows[np.argsort(sides[rows] * rest / approach[rows])]
        need = descents[p] - 0.5 * tolerance * lengths[p]
        turn = np.searchsorted(np.cumsum(w[rows] * approach[rows]), need)
        if turn == len(rows):
            return _UNBOUNDED
        sides[rows[:turn]] *= -1
        sides[basis[p]] = -np.sign(along[p]) * (basis[p] < n)
        sides[rows[turn]], basis[p] = 0, rows[turn]
    return _FAILED


def binary_fits(
    design: Floats,
    outcomes: Floats,
    weights: Floats,
    at: Floats,
    starts: Floats | None,
    probit: bool,
    n_threads: int,
) -> tuple[Floats, Integers, Floats]:
    """Return coefficients, a status and the last step, for each row of weights and threshold."""
    statuses = np.empty((len(weights), len(at)), dtype=np.int64)
    coefficients = np.zeros((*statuses.shape, len(design))) + (0 if starts is None else starts)
    steps = np.zeros_like(coefficients)
    for draw, j in np.ndindex(statuses.shape):
        signed = design * np.where(outcomes[draw % len(outcomes)] <= at[j], 1, -1)
        w = weights[draw] / weights[draw].sum()
        problem = signed, w, probit, coefficients[draw, j], steps[draw, j]
        status = _newton(*problem)
        statuses[draw, j] = status if status == _SOLVED else _orthogonal_newton(*problem, status)
    return coefficients, statuses, steps


def _log_likelihoods(t: Floats, probit: bool) -> Floats:
    return np.asarray(special.log_ndtr(t) if probit else special.log_expit(t))


def _derivatives(t: Floats, probit: bool) -> tuple[Floats, Floats]:
    """Return the slopes of the log likelihoods, and minus their second derivatives."""
    slopes = np.sqrt(2 / np.pi) / special.erfcx(-t / np.sqrt(2)) if probit else special.expit(-t)
    return slopes, slopes * (slopes + t if probit else special.expit(t))


def _newton(signed: Floats, w: Floats, probit: bool, beta: Floats, step: Floats) -> int:
    best = -np.inf
    for _ in range(64):
        t = beta @ signed
        values = _log_likelihoods(t, probit)
        if not w @ values >= best - 1e-13:
            step /= 2
            beta -= step
            continue
        best = float(w @ values)
        slopes, curvatures = _derivatives(t, probit)
        score, hessian = signed @ (w * slopes), (signed * (w * curvatures)) @ signed.T
        ridge = (2e-15 * np.trace(hessian) + 1e-300) * np.eye(len(beta))
        try:
            step[:] = np.linalg.solve(hessian + ridge, score)
        except np.linalg.LinAlgError:
            return _FAILED
        beta += step
        if step @ score < 1e-12:
            return _UNBOUNDED if np.abs(step @ signed).max() > 0.01 else _SOLVED
    beta -= step
    return _FAILED


def _orthogonal_newton(
    signed: Floats, w: Floats, probit: bool, beta: Floats, step: Floats, status: int
) -> int:
    """Tell separation from an outlier, and finish the fit: see bounds/orthogonal_newton.hpp.

    A direction is a row that holds its change to each index, and then to each coefficient.
    """
    n, t = len(w), beta @ signed
    for iteration in range(300):
        values = _log_likelihoods(t, probit)
        slopes, curvatures = w * _derivatives(t, probit)
        is_uncertain = slopes > 1e-10
        free, frozen, thinnest = _split(np.hstack([signed, np.eye(len(beta))]), is_uncertain)
        if iteration == 0 and status == _UNBOUNDED and len(frozen) and thinnest > _THIN:
            return _UNBOUNDED
        move = _newton_move(free, slopes, curvatures)
        is_last = (
            slopes @ move[:n] < 1e-12 and (np.abs(move[:n]) <= 0.01 + 1e-3 * np.abs(t))[w > 0].all()
        )
        for _ in range(200):
            if w @ _log_likelihoods(t + move[:n], probit) >= w @ values - 1e-13:
                break
            move /= 2
        else:
            return _FAILED
        t += move[:n]
        beta += move[n:]
        if is_last:
            # The separating direction is the part of the certain rows' indices that is frozen.
            inverses = (~is_uncertain & (w > 0)) / np.maximum(t, 1)
            step[:] = (_newton_move(frozen, inverses, inverses**2) if len(frozen) else move)[n:]
            return _UNBOUNDED if len(frozen) else _SOLVED
    return _FAILED


def _split(directions: Floats, is_uncertain: Booleans) -> tuple[Floats, Floats, float]:
    """Return the directions that move uncertain rows, the others, and the first's least spread."""
    n, shares = len(is_uncertain), is_uncertain / max(int(is_uncertain.sum()), 1)
    is_free, thinnest = np.zeros(len(directions), dtype=bool), 1.0
    for j, direction in enumerate(directions):
        spread = _orthogonalise(direction, directions[is_free], shares)
        others = np.abs(direction[:n][~is_uncertain])
        if spread > _ROUNDING * float(others.sum()):
            direction /= spread
            is_free[j] = True
            thinnest = min(thinnest, spread / float(others.max(initial=spread)))
    return directions[is_free], directions[~is_free], thinnest


def _newton_move(directions: Floats, slopes: Floats, curvatures: Floats) -> Floats:
    """In directions that are orthonormal under the curvatures, Newton's step is the score."""
    for j, direction in enumerate(directions):
        length = _orthogonalise(direction, directions[:j], curvatures)
        direction *= 1 / length if length > 1e-100 else 0.0
    return np.asarray((directions[:, : len(slopes)] @ slopes) @ directions)


def _orthogonalise(direction: Floats, others: Floats, weights: Floats) -> float:
    """Remove the orthonormal ``others`` by Gram-Schmidt, twice, and return the length left."""
    n = len(weights)
    for _ in range(2):
        direction -= (others[:, :n] @ (weights * direction[:n])) @ others
    return float(np.sqrt(weights @ direction[:n] ** 2))
