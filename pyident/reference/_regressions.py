"""Quantile, logit and probit regressions. A design has a row for each variable."""

import numpy as np
from scipy import special

from pyident._typing import Floats, Integers

_SOLVED, _UNBOUNDED, _FAILED = range(3)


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
        statuses[draw, j] = _newton(signed, w, probit, coefficients[draw, j], steps[draw, j])
    return coefficients, statuses, steps


def _newton(signed: Floats, w: Floats, probit: bool, beta: Floats, step: Floats) -> int:
    best = -np.inf
    for _ in range(300):
        t = beta @ signed
        values = special.log_ndtr(t) if probit else special.log_expit(t)
        if not w @ values >= best - 1e-13:
            step /= 2
            beta -= step
            continue
        best = w @ values
        slopes = np.exp(-t * t / 2 - values) / np.sqrt(2 * np.pi) if probit else special.expit(-t)
        curvatures = slopes * (slopes + t if probit else special.expit(t))
        score, hessian = signed @ (w * slopes), (signed * (w * curvatures)) @ signed.T
        ridge = (2e-15 * np.trace(hessian) + 1e-300) * np.eye(len(beta))
        step[:] = np.linalg.solve(hessian + ridge, score)
        beta += step
        if step @ score < 1e-12:
            return _UNBOUNDED if np.abs(step @ signed).max() > 0.01 else _SOLVED
    return _FAILED
