"""Whether a VAR has a long run."""

from collections.abc import Sequence

import numpy as np

from pyident._display.wording import listed
from pyident._parallel.linalg import at_length
from pyident._typing import Floats
from pyident.exceptions import AccuracyWarning, RestrictionError, _warn

# Under a unit root, the median and the 95th percentile of T (1 − estimated root), by trend. They
# are those of the Dickey-Fuller coefficient distribution.
UNIT_ROOT_DISTANCES = {"n": (0.85, 8.1), "c": (4.4, 14.1), "ct": (9.1, 21.8)}


def roots(coef: Floats) -> np.typing.NDArray[np.complex128]:
    """Return the eigenvalues of the companion matrix."""
    lags, n, _ = coef.shape
    companion = np.eye(lags * n, k=-n)
    companion[:n] = np.hstack(list(coef))
    return at_length(30 * (lags * n) ** 3, np.linalg.eigvals, companion).astype(np.complex128)


def check_long_run(coef: Floats, n_obs: int, trend: str, restrictions: Sequence[object]) -> None:
    """Refuse long-run restrictions if a root is as near 1 as a true unit root's would often be.

    Least squares almost never returns a root of exactly 1, so a test of that would let through
    long-run responses that are pure noise.
    """
    eigenvalues = roots(coef)
    largest, nearest = np.abs(eigenvalues).max(), np.abs(1 - eigenvalues).min()
    median, critical = UNIT_ROOT_DISTANCES[trend]
    remedy = "Difference the trending series, and list them in cumulative to see their levels."
    if largest >= 1 or n_obs * nearest <= median:
        raise RestrictionError(
            f"The long run in {listed(restrictions)} is not defined, because the VAR has a unit "
            f"root: its largest root is {largest:.4f}, which {n_obs:,} observations cannot show to "
            f"be below 1. {remedy}",
            restrictions,
        )
    if n_obs * nearest <= critical:
        _warn(
            f"The VAR has a root {nearest:.4f} from 1, which with {n_obs:,} observations may be a "
            f"unit root. The long run in {listed(restrictions)} is then unreliable. {remedy}",
            AccuracyWarning,
        )
