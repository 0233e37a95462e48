"""A confidence band for one shock, by the delta method (Gafarov, Meier and Montiel Olea, 2018)."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from pyident._guards.memory import check_memory
from pyident._kernels.chunks import slices
from pyident._statistics.newey_west import choose_bandwidth, variance_of_sum
from pyident._typing import Floats
from pyident.svar._identification.identified_set import IdentifiedSet
from pyident.svar._inference.envelope import Envelope
from pyident.svar._reduced_form.misfit import whitened_squares
from pyident.svar._structural.structures import Structures

_STEP = 1e-3  # of one observation's influence
_FORMS_PER_CHUNK = 128


def delta_ends(
    problem: IdentifiedSet, residuals: Floats, influence: Floats, level: float
) -> Floats:
    """``influence`` has the lags' columns of X (X'X)⁻¹."""
    length, n, _ = problem.shape
    what = f"Standard errors for {length * n:,} responses"
    check_memory(6 * len(residuals) * length * n, what, "Shorten the horizon.")
    envelope, forms = Envelope(problem), _nudged_forms(problem.estimate, residuals, influence)
    influences = [
        envelope.changes(b, c, are_near=True).reshape(len(b), -1) / _STEP for c, b in forms
    ]
    # Volatility clustering makes the squared residuals, and so the influence on Σ, autocorrelated.
    squares = whitened_squares(residuals)
    variances = variance_of_sum(np.vstack(influences), choose_bandwidth(squares))

    margins = stats.norm.isf((1 - level) / 2) * np.sqrt(variances.reshape(-1, length * n))
    # The ends of a ratio can differ in precision without limit, so each keeps its own error.
    own = margins[:2] if problem.normalization else margins.max(axis=0)
    return envelope.widened(own, margins[3:])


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
