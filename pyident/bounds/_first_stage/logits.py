"""Logits of ``outcomes <= at`` that separation cannot make infinite, or slow.

Each term gets two more rows of little weight, one with each outcome.
"""

from typing import Any

import numpy as np
from scipy import special

from pyident import _core
from pyident._config import kernel
from pyident._typing import Floats
from pyident.bounds._first_stage.basis import BasisMatrix

_PRIOR_ROWS = 0.1


def fit_logits(
    design: BasisMatrix, outcomes: Floats, weights: Floats, at: Floats, estimate: Any
) -> dict[str, Any]:
    """A bootstrap draw is one Newton step from the estimate (Kline and Santos 2012)."""
    terms = design.at_rows
    logits = estimate["logits"] if estimate else _solve(design, outcomes, weights, at, None)
    probabilities = special.expit(logits[0] @ terms)
    residuals = (np.subtract(outcomes <= t, p) for t, p in zip(at, probabilities, strict=True))
    scores = np.stack([(weights * r) @ terms.T for r in residuals], axis=1)
    if estimate:
        steps = estimate["inverses"] @ (scores - estimate["scores"])[..., None]
        return {"logits": logits + steps[..., 0]}
    hessians = kernel(_core.weighted_products)(
        terms, terms, weights * probabilities * (1 - probabilities), 1
    )
    inverses = np.linalg.inv(hessians + _prior_weight(design) / 2 * np.eye(len(terms)))
    return {"logits": logits, "scores": scores, "inverses": inverses}


def log_loss(
    design: BasisMatrix, outcomes: Floats, train: Floats, test: Floats, at: Floats
) -> float:
    """Return the held-out loss. It is capped, so that no one row decides."""
    first = _solve(design, outcomes[None], train[:1], at, None)
    logits = np.vstack([first, _solve(design, outcomes[None], train[1:], at, first[0])])
    probabilities = special.expit(
        (logits @ design.at_rows) * np.where(outcomes <= at[:, None], 1, -1)
    )
    return float(-np.sum(test[:, None] * np.log(probabilities.clip(1e-4, 1 - 1e-4))))


def _prior_weight(design: BasisMatrix) -> float:
    return _PRIOR_ROWS / design.n_observations


def _solve(
    design: BasisMatrix, outcomes: Floats, weights: Floats, at: Floats, starts: Floats | None
) -> Floats:
    k = len(design.at_rows)
    terms = np.hstack([design.at_rows, np.eye(k), np.eye(k)])
    outcomes = np.hstack([outcomes, np.repeat([[-np.inf, np.inf]], k, axis=1)])
    weights = np.hstack([weights, np.full((len(weights), 2 * k), _prior_weight(design))])
    return np.asarray(kernel(_core.binary_fits)(terms, outcomes, weights, at, starts, False, 1)[0])
