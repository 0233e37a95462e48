"""Average effects and regressions on the doubly robust scores."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from pyident._display.wording import quoted
from pyident._guards.memory import check_memory
from pyident._inputs.arguments import check_choice
from pyident._inputs.features import encode
from pyident._inputs.regressors import read_regressors
from pyident._inputs.sampling import Sampling
from pyident._statistics.clusters import (
    describe_few_clusters,
    effective_clusters,
    intraclass_correlation,
)
from pyident._statistics.least_squares import are_collinear
from pyident._typing import Floats
from pyident.exceptions import AccuracyWarning, InputError, _warn
from pyident.forest._effect import Effect
from pyident.forest._scores import DoublyRobustScores

# Looser than the library's tolerance, as the jackknife multiplies by the inverse of the factor.
_COLLINEAR_WHEN_INVERTED = 1e-9
_TARGETS = {
    "all": "Average effect",
    "treated": "Average effect on the treated",
    "control": "Average effect on the controls",
    "overlap": "Overlap-weighted average effect",
}


def average_effect(scores: DoublyRobustScores, target: Any) -> Effect:
    title = _TARGETS[check_choice(target, "target", tuple(_TARGETS))]
    ones = np.ones((len(scores.effects), 1))
    if target == "all":
        y, x, z = scores.values(), ones, ones
    elif target == "overlap":
        y, w = scores.residuals
        x = z = (w - scores.sampling.mean(w))[:, None]
        y = y - scores.sampling.mean(y)
    else:
        (y, x), z = _on_one_arm(scores, target), ones
    fit = jackknife_regression(y, x, z, scores.sampling, ["effect"])
    return Effect(title, ["effect"], fit, facts_of(scores), is_scalar=True)


def _on_one_arm(scores: DoublyRobustScores, target: str) -> tuple[Floats, Floats]:
    """Return the terms of a ratio: the arm's outcomes, less those under the other arm."""
    if not scores.is_binary:
        raise InputError(f'target="{target}" needs a binary treatment. Use "all" or "overlap".')
    is_treated = target == "treated"
    own, propensity, step = scores.arms(needs=(int(not is_treated),))
    own, propensity, step = (
        (own, propensity, step) if is_treated else (1 - own, 1 - propensity, -step)
    )
    contrasts = scores.residuals[0] + propensity * scores.effects * step
    odds = (1 - own) * propensity / (1 - propensity)
    odds *= scores.sampling.mean(own) / scores.sampling.mean(odds)
    return (own - odds) * contrasts / step, own[:, None]


def best_linear_projection(scores: DoublyRobustScores, A: Any) -> Effect:
    n_rows = len(scores.effects)
    names: list[Hashable] = ["intercept"]
    x = np.ones((n_rows, 1))
    if A is not None:
        columns = encode(read_regressors(A, "A", "A"))
        check_rows_of_fit(columns.values.shape[1], n_rows, "A")
        scores.check_tails()
        names, x = [*names, *columns.names], np.column_stack([x, columns.values.T])
    fit = jackknife_regression(scores.values(), x, x, scores.sampling, names)
    return Effect("Best linear projection of the effect", names, fit, facts_of(scores))


def calibration_test(scores: DoublyRobustScores) -> Effect:
    (y, w), mean = scores.residuals, scores.sampling.mean(scores.effects)
    if np.ptp(scores.effects) <= 1e-10 * abs(mean):
        raise InputError(
            "The forest predicts one effect for all rows, so there is nothing to test."
        )
    x = np.column_stack([w * mean, w * (scores.effects - mean)])
    names = ["mean prediction", "differential prediction"]
    fit = jackknife_regression(y, x, x, scores.sampling, names)
    return Effect("Calibration test", names, fit, facts_of(scores), is_one_sided=True)


def jackknife_regression(
    y: Floats, x: Floats, z: Floats, sampling: Sampling, names: Sequence[Hashable]
) -> tuple[Floats, Floats, Floats]:
    """Solve Σ weight z (y − x'β) = 0. Return β, its jackknife covariance, and t's degrees."""
    (n, k), shares = x.shape, sampling.shares(len(x))
    basis, triangle = np.linalg.qr(z * np.sqrt(shares)[:, None])
    if n <= k:
        raise InputError(f"There are {k:,} coefficients and only {n:,} rows.")
    for j in np.flatnonzero(are_collinear(triangle, _COLLINEAR_WHEN_INVERTED))[:1]:
        raise InputError(
            f"{quoted(names[j])} is constant, or collinear with the columns before it."
        )
    z = np.asarray(basis * np.sqrt(shares)[:, None], float)
    inverse = np.linalg.inv(z.T @ x)
    x, coefficients = np.asarray(x @ inverse, float), inverse @ (z.T @ y)
    errors = y - x @ (z.T @ y)

    # Leaving a unit out moves the solution by its score, over what is left of z'x = I.
    moves = sampling.sums(z * errors[:, None])
    if sampling.clusters is None:
        moves /= np.maximum(1 - np.vecdot(z, x), 1e-10)[:, None]
    else:
        check_memory(3 * len(moves) * k * k, "The jackknife over clusters", "Use fewer columns.")
        own = np.stack([sampling.sums(column[:, None] * x) for column in z.T], axis=1)
        moves[:] = np.linalg.solve((1 + 1e-10) * np.eye(k) - own, moves[..., None])[..., 0]
    moves = moves @ inverse.T
    covariance = moves.T @ moves * (1 - 1 / len(moves))
    return coefficients, covariance, _effective_degrees(z @ inverse.T, errors, sampling, names)


def _effective_degrees(
    loadings: Floats, errors: Floats, sampling: Sampling, names: Sequence[Hashable]
) -> Floats:
    """Return each coefficient's effective number of clusters less one, and warn of few."""
    units = np.arange(len(errors)) if sampling.clusters is None else sampling.clusters
    correlation = intraclass_correlation(errors, units, sampling.shares(len(errors)))
    effective = [effective_clusters(column, units, correlation) for column in loadings.T]
    if sampling.n_clusters and (
        few := describe_few_clusters(sampling.n_clusters, effective, names)
    ):
        _warn(f"{few} Intervals may cover too little.", AccuracyWarning)
    return np.asarray(np.maximum(np.array(effective) - 1, 1.0))


def check_rows_of_fit(n_given: int, n_rows: int, name: str) -> None:
    if n_given != n_rows:
        raise InputError(f"{name} has {n_given:,} rows, and must have the {n_rows:,} of fit.")


def facts_of(scores: DoublyRobustScores) -> list[tuple[str, str]]:
    return [("Observations", f"{len(scores.effects):,}"), *scores.sampling.facts(), *scores.facts]
