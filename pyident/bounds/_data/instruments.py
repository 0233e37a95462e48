"""Warns when Z, which instruments the regressors, seems meant as an exclusion restriction."""

import numpy as np

from pyident._typing import Floats
from pyident.exceptions import DataWarning, _warn

EXCLUSION = (
    "Z holds instruments for the columns of X. An instrument for who is treated or observed, such "
    "as random assignment, goes in X and is named with exclusion=."
)


def warn_if_meant_as_exclusion(
    x: Floats, z: Floats, cell_weights: Floats, observed_weights: Floats
) -> None:
    """Warn if Z instruments no regressor, or explains selection better than it does those.

    Both are orthonormal, with a column for each cell. The last argument is the weight in each cell
    of the rows that are treated or observed.
    """
    share = observed_weights.sum()
    if share > 1 - 1e-12:
        return
    axes, correlations, _ = np.linalg.svd((z * cell_weights) @ x.T)
    n_shared = np.count_nonzero(correlations > 1 - 1e-9)
    if n_shared == len(z):
        return
    centred = observed_weights - share * cell_weights
    explained = np.sum((axes[:, n_shared:].T @ z @ centred) ** 2)
    if n_shared == len(x) or explained > share * (1 - share) * correlations[-1] ** 2 + 1e-12:
        _warn(f"These bounds use no exclusion restriction. {EXCLUSION}", DataWarning)
