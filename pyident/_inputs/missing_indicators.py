"""The missing-indicator method, for covariates that serve only to group or to predict."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pyident._inputs.frames import FrameColumn
from pyident._inputs.regressors import Regressors


def with_missing_indicators(X: Regressors) -> Regressors:
    """Make a gap a category of its own, or in numbers the median beside a new indicator."""
    if not X.gaps().any():
        return X
    if X.is_frame:
        columns = [X.source[j] for j in X.positions]
    else:
        matrix = X.source.toarray() if sparse.issparse(X.source) else X.source
        columns = [FrameColumn(X.all_names[j], matrix[:, j]) for j in X.positions]
    marked = [new for column in columns for new in _marked(column)]
    names = [column.name for column in marked]
    return replace(X, all_names=names, source=marked, positions=range(len(marked)))


def _marked(column: FrameColumn) -> list[FrameColumn]:
    gaps = np.isnan(column.values)
    if not gaps.any() or column.holds_dates:
        return [column]
    if column.levels is not None:
        codes = np.where(gaps, len(column.levels), column.values)
        return [FrameColumn(column.name, codes, (*column.levels, None))]
    known = column.values[np.isfinite(column.values)]
    filled = np.where(gaps, np.median(known) if len(known) else 0, column.values)
    return [FrameColumn(column.name, filled), FrameColumn((column.name, None), gaps.astype(float))]
