"""Generalised moment selection (Andrews and Soares, 2010): which inequalities may bind."""

import numpy as np

from pyident._typing import Booleans, Floats


def moment_selection_threshold(n_obs: int) -> float:
    """Return κ = √(ln n): the standard errors of slack beyond which an inequality does not bind."""
    return float(np.sqrt(np.log(max(n_obs, 50))))


def may_bind(slack: Floats, std_errors: Floats, threshold: float) -> Booleans:
    return slack <= threshold * std_errors


def shrunken_slack(slack: Floats, threshold: float) -> Floats:
    """Return the slack to impose under the null: the smooth rule, which keeps a share 1 / κ."""
    return np.maximum(slack, 0) / threshold
