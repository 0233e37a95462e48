"""Estimators of the squared length of a normal mean."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from pyident._display.progress import reports_progress
from pyident._inputs.arguments import check_choice
from pyident._inputs.arrays import as_floats
from pyident._typing import Floats
from pyident.exceptions import InputError
from pyident.iv._canonical_model.priors import RhoPrior

_BATCH = 256


@reports_progress
def norm_squared(
    z: ArrayLike,
    method: Literal["ml", "unbiased", "positive_part", "bayes"] = "positive_part",
    *,
    prior: Any = None,
) -> float | Floats:
    """Estimate ρ² from z ~ N(ρω, I), where ω is a unit vector of length k.

    This is the k-means model in section 5.3 of Chamberlain (2007).

    Parameters
    ----------
    z : array-like of shape (..., k)
    method : {"ml", "unbiased", "positive_part", "bayes"}
        ‖z‖², which is too large by k on average; ‖z‖² − k; the larger of that and 0; or the
        posterior mean, with ω uniform on the sphere.
    prior : optional
        For "bayes", the prior on ρ. See `Posterior`.

    Examples
    --------
    >>> [norm_squared([1.0, 0.0, 1.0], method) for method in ("ml", "unbiased", "positive_part")]
    [2.0, -1.0, 0.0]
    """
    check_choice(method, "method", ("ml", "unbiased", "positive_part", "bayes"))
    values = as_floats(z, "z")
    if values.ndim == 0 or values.shape[-1] == 0 or not np.all(np.abs(values) < 1e150):
        raise InputError("z must be a vector of finite numbers below 1e150, or an array of them.")
    if prior is not None and method != "bayes":
        raise InputError(f'prior is for method="bayes", not for "{method}".')
    k, squares = values.shape[-1], np.vecdot(values, values)
    if method == "bayes":
        estimates = _posterior_means(np.sqrt(squares).ravel(), RhoPrior(prior, k))
        estimates = estimates.reshape(squares.shape)
    else:
        estimates = squares - (0 if method == "ml" else k)
        estimates = np.maximum(estimates, 0.0) if method == "positive_part" else estimates
    return estimates if values.ndim > 1 else float(estimates)


def _posterior_means(lengths: Floats, prior: RhoPrior) -> Floats:
    """Take lengths that are close together at once, since they can share a quadrature rule."""
    means, order = np.empty_like(lengths), np.argsort(lengths)
    far = np.flatnonzero(np.diff(lengths[order] // 50)) + 1
    for batch in np.split(order, np.union1d(far, np.arange(_BATCH, len(order), _BATCH))):
        if len(batch):
            means[batch] = prior.posterior_mean_square(lengths[batch])
    return means
