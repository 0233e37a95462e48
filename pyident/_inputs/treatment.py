"""Controls X, an outcome y and one treatment W, which may be named as a column of X."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyident._display.wording import quoted
from pyident._inputs.empty_rows import without_empty_rows
from pyident._inputs.features import FeatureLayout, check_has_columns, encode, read_x
from pyident._inputs.per_row import read_numbers, read_outcome
from pyident._inputs.regressors import Regressors
from pyident._inputs.table import check_same_rows
from pyident._typing import Floats
from pyident.exceptions import InputError


@dataclass(frozen=True)
class Treated:
    layout: FeatureLayout
    features: Floats
    y: Floats
    w: Floats
    names: tuple[str, str]  # of y and W


def find_treatment(X: Regressors, treatment: Any, W: Any) -> list[int]:
    """Return the treatment's position in X, if it is there."""
    named = X.find(treatment, "treatment")
    if W is not None and named:
        raise InputError("The treatment is given twice: as W, and as a column of X. Choose one.")
    if W is None and not named:
        raise InputError(
            "There is no treatment. Pass W, or name a column of X with treatment=. In a Pipeline "
            "or a search, W needs sklearn.set_config(enable_metadata_routing=True)."
        )
    return named


def read_treated(data: Any, y: Any, W: Any, treatment: Any) -> Treated:
    """``data`` is X, and may be None for no controls."""
    y, data, W = without_empty_rows(y, data, W)
    outcome = read_outcome(y)
    X = read_x(np.empty((outcome.n_rows, 0)) if data is None else data)
    if treatment is not None:
        check_has_columns(X.n_rows, len(X.names))
    named = find_treatment(X, treatment, W)
    check_same_rows({"X": X, "y": outcome})
    if named:
        if len(named) > 1 or X.select(named).learn_encoding(intercept=True, keep_unused=True):
            raise InputError("treatment must name one column of X, which holds numbers.")
        w, name = encode(X.select(named)).values[0], str(X.names[named[0]])
    else:
        given = read_numbers(W, "W")
        check_same_rows({"X": X, "y": outcome, "W": given})
        w, name = given.values, given.name
    layout = FeatureLayout.learn(X, named)
    features = layout.values(X)
    if not len(w):
        raise InputError("X and y have no rows: 0 sample(s).")
    for j in np.flatnonzero((features == w[:, None]).all(axis=0) & (len(w) > 30))[:1]:
        raise InputError(
            f"Column {quoted(X.names[layout.owners[j]])} of X is the treatment itself. Drop it, or "
            "name it with treatment= in place of W."
        )
    return Treated(layout, features, outcome.values, w, (outcome.name, name))


def check_varies(w: Floats) -> None:
    if np.ptp(w) <= 1e-13 * np.abs(w).max():
        raise InputError(f"W is constant, at {w[0]:g}, so it has no slope to estimate.")
