"""Missing values as trees take them: as part of the attribute (Twala, Jones and Hand, 2008).

A numeric column with gaps becomes two features, in which they lie below and above all numbers. So
a split can send them either way, or set them apart. Among categories, they are one more.
"""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
from scipy import sparse

from pyident._guards.memory import check_memory
from pyident._inputs.frames import FrameColumn
from pyident._inputs.regressors import Regressors
from pyident._typing import Booleans, Floats

GAP = 1e300
_MISSING = "(missing)"


def separate_gaps(X: Regressors) -> tuple[Regressors, dict[Hashable, Booleans]]:
    """Return X with its gaps filled, and by name where those of its numeric columns were."""
    if not X.gaps().any():
        return X, {}
    if X.is_frame:
        columns = [_filled(c) if j in X.positions else c for j, c in enumerate(X.source)]
        found = {
            X.all_names[j]: np.isnan(X.source[j].values)
            for j in X.positions
            if X.source[j].levels is None
        }
        filled = replace(X, source=columns)
    else:
        check_memory(X.n_rows * len(X.all_names), "X with its gaps filled", "Use fewer columns.")
        values = X.source.toarray() if sparse.issparse(X.source) else X.source
        are_gaps = np.isnan(values)
        found = {X.all_names[j]: are_gaps[:, j] for j in X.positions}
        filled = replace(X, source=np.where(are_gaps, 0, values))
    return filled, {name: gaps for name, gaps in found.items() if gaps.any()}


def _filled(column: FrameColumn) -> FrameColumn:
    if not (gaps := np.isnan(column.values)).any():
        return column
    if column.levels is None or column.holds_dates:
        return replace(column, values=np.where(gaps, 0, column.values))
    levels = column.levels if _MISSING in column.levels else (*column.levels, _MISSING)
    return FrameColumn(column.name, np.where(gaps, levels.index(_MISSING), column.values), levels)


def observed(features: Floats) -> Floats:
    """Return the features with NaN in their gaps."""
    return np.where(np.abs(features) == GAP, np.nan, features)


def median_point(features: Floats) -> Floats:
    """Return one row, with the median of what was observed of each feature."""
    return np.asarray(np.nanmedian(observed(features), axis=0)[None])
