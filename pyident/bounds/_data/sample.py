"""The data of a fit, with repeated rows merged.

A *cell* is a distinct value of the regressors and instruments: the bounding functions take one
value in each. A *record* is a distinct row, outcome included: the first stage is fitted to those.
Surveys repeat both many times, so each draw of the bootstrap has much less to do.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from pyident import _core
from pyident._config import kernel
from pyident._display.wording import counted, listed, quoted
from pyident._guards.limits import BASIS_TERMS
from pyident._guards.memory import check_memory
from pyident._inputs.features import Columns
from pyident._persistence.stored import StoredPart
from pyident._typing import Booleans, Floats, Integers
from pyident.bounds._data.instruments import EXCLUSION, warn_if_meant_as_exclusion
from pyident.bounds._data.rows import Rows
from pyident.bounds._data.span import Span, find_span, sum_by
from pyident.exceptions import DataWarning, InputError, InputTypeError, _warn

_BASES = (
    'basis must be "auto", "linear" or a scikit-learn transformer, such as PolynomialFeatures(2) '
    "or SplineTransformer()"
)


@dataclass(frozen=True)
class Sample(StoredPart):
    """Matrices have a row for each variable. Weights sum to 1."""

    # For each observation
    weights: Floats
    units: Integers  # its cluster, or its own number
    records: Integers
    # For each record
    record_weights: Floats
    cells: Integers
    lower: Floats
    upper: Floats
    levels: Integers  # of the excluded variable
    observed: Booleans  # or treated
    # For each cell
    cell_weights: Floats
    regressors: Floats  # orthonormal
    instruments: Floats  # orthonormal
    basis: Floats  # orthonormal
    ends: Floats  # of a bracketed regressor
    features: Floats | None  # what the basis is made from, if a model needs it
    # For the whole
    feature_names: list[Any]
    library: str | None  # that made X, if it was a frame
    names: list[Any]  # of the coefficients
    kept: Integers  # among the encoded columns of X
    dropped: list[Any]
    to_coefficients: Floats  # from coefficients on ``regressors``
    n_units: int
    has_basis: bool
    has_discrete_columns: bool
    level_names: list[str]
    is_automatic: bool = False  # whether the first stage is chosen from the data
    choice: str = ""  # the basis that was so chosen, in words
    ranks: Integers | None = None  # of each level, by a monotone instrument

    @property
    def n_cells(self) -> int:
        return len(self.cell_weights)

    def bounding_levels(self, *, from_above: bool) -> Booleans:
        """Tell, by level and cell, whose outcomes bound the cell's under a monotone instrument."""
        ranks, own = np.asarray(self.ranks), np.empty(self.n_cells, dtype=np.int64)
        own[self.cells] = ranks[self.levels]
        return np.asarray(ranks[:, None] >= own if from_above else ranks[:, None] <= own)

    def treated_weights(self, by_record: Floats) -> Floats:
        """Sum each row of weights over the treated records of each cell."""
        return np.array([sum_by(self.cells, w * self.observed, self.n_cells) for w in by_record])


def make_sample(rows: Rows, basis: Any, *, merges: bool) -> Sample:
    """``merges`` is False where regressors of the user's own must see every row."""
    n, (basis, is_automatic) = len(rows.weights), _read_basis(basis)
    weights = rows.weights / rows.weights.max()
    weights /= weights.sum()
    features = _join(rows.covariates, rows.instruments)
    varying = np.vstack([rows.ends, features.values]) if len(rows.ends) else features.values
    if merges:
        # The bounds vary with a monotone instrument, although it has no coefficient.
        keys = varying if rows.ranks is None else np.vstack([varying, rows.ranks[rows.levels]])
        cells, leaders = kernel(_core.distinct_rows)(keys)
        outcomes = rows.lower, rows.upper, rows.observed
        records, firsts = number_records(cells, rows.levels, rows.level_names, outcomes)
    else:
        cells = leaders = records = firsts = np.arange(n)
    cell_weights = sum_by(cells, weights)

    regressors = rows.layout.regressors(rows.covariates.take(leaders), rows.ends[:, leaders])
    span, dropped = _span_of_regressors(regressors, cell_weights, n)
    coordinates = span.coordinates(regressors.values)
    instruments = coordinates
    if rows.instruments is not None:
        instruments = _instruments(rows.instruments.take(leaders), coordinates, cell_weights)
        observed = sum_by(cells, weights * rows.observed)
        warn_if_meant_as_exclusion(coordinates, instruments, cell_weights, observed)

    terms = coordinates
    if basis is not None or rows.instruments is not None or len(rows.ends):
        values = _expand(basis, features, leaders, rows.layout.library)
        terms = find_span(values, cell_weights).coordinates(values)
        if merges and len(terms) >= n:
            raise InputError(
                f"The basis has as many terms as there are rows ({n:,}), so it would fit every "
                "outcome exactly. Use a smaller one."
            )
    at_cells = features.take(leaders).values if is_automatic else None
    some = np.sort(varying[:, :: n // 500 + 1], axis=1)
    return Sample(
        weights=weights,
        units=rows.units,
        records=records,
        record_weights=sum_by(records, weights),
        cells=cells[firsts],
        lower=rows.lower[firsts],
        upper=rows.upper[firsts],
        levels=rows.levels[firsts],
        observed=rows.observed[firsts],
        cell_weights=cell_weights,
        regressors=coordinates,
        instruments=instruments,
        basis=terms,
        ends=rows.ends[:, leaders],
        features=at_cells if merges else features.values,
        feature_names=features.names,
        library=rows.layout.library,
        names=["intercept", *(regressors.names[j] for j in span.kept)],
        kept=span.kept,
        dropped=dropped,
        to_coefficients=span.to_coefficients(),
        n_units=int(rows.units.max()) + 1,
        has_basis=basis is not None,
        has_discrete_columns=bool(np.any(np.mean(np.diff(some) == 0, axis=1) > 0.1)),
        level_names=rows.level_names,
        is_automatic=is_automatic,
        ranks=rows.ranks,
    )


def number_records(
    cells: Integers,
    levels: Integers,
    level_names: list[str],
    outcomes: tuple[Floats, Floats, Booleans],
) -> tuple[Integers, Integers]:
    """Return each row's record, and each record's first row.

    ``outcomes`` has the two ends, and what is observed.
    """
    lower, upper, observed = outcomes
    kinds = 2 * (cells * max(len(level_names), 1) + levels) + observed
    return kernel(_core.distinct_rows)(np.array([kinds, lower, upper]))


def _read_basis(basis: Any) -> tuple[Any, bool]:
    """Return the user's transformer, if there is one, and whether a basis is to be chosen."""
    if not isinstance(basis, str):
        return basis, basis is None
    if basis not in ("auto", "linear"):
        raise InputError(f"{_BASES}, not {quoted(basis)}.")
    return None, basis == "auto"


def _span_of_regressors(
    regressors: Columns, cell_weights: Floats, n: int
) -> tuple[Span, list[Any]]:
    """Return also the names of those that are dropped as collinear. ``n`` counts the rows."""
    if n <= len(regressors.names) + 1:
        raise InputError(
            f"There are {counted(len(regressors.names) + 1, 'coefficient')} with the intercept, "
            f"and only {n} sample(s). Pass more rows than coefficients."
        )
    span = find_span(regressors.values, cell_weights)
    dropped = _report_dropped(regressors, span.kept, "X")
    if any(regressors.names[j] == "intercept" for j in span.kept):
        raise InputError('X has a column named "intercept" that is not constant. Rename it.')
    return span, dropped


def _join(covariates: Columns, instruments: Columns | None) -> Columns:
    """The first stage conditions on the instruments too."""
    if instruments is None:
        return covariates
    new = [
        j
        for j, column in enumerate(instruments.values)
        if not any(np.array_equal(column, known) for known in covariates.values)
    ]
    names = [instruments.names[j] for j in new]
    names = [f"Z.{name}" if name in covariates.names else name for name in names]
    return Columns(
        covariates.names + names, np.vstack([covariates.values, instruments.values[new]])
    )


def _report_dropped(columns: Columns, kept: Integers, argument: str) -> list[Any]:
    dropped = [name for j, name in enumerate(columns.names) if j not in kept]
    if dropped:
        _warn(
            f"Dropped {listed(map(quoted, dropped))} from {argument}, as collinear with the "
            "intercept and the columns that come earlier.",
            DataWarning,
        )
    return dropped


def _instruments(given: Columns, regressors: Floats, weights: Floats) -> Floats:
    span = find_span(given.values, weights)
    _report_dropped(given, span.kept, "Z")
    instruments = span.coordinates(given.values)
    if len(instruments) < len(regressors):
        raise InputError(
            f"Z has {counted(len(instruments) - 1, 'instrument')} for "
            f"{counted(len(regressors) - 1, 'regressor')}. It needs at least as many, and must "
            f"repeat those columns of X that are their own instruments. {EXCLUSION}"
        )
    if np.linalg.svd((instruments * weights) @ regressors.T, compute_uv=False)[-1] < 1e-7:
        raise InputError("Z is uncorrelated with some combination of the columns of X.")
    return instruments


def _expand(basis: Any, features: Columns, leaders: Integers, library: str | None) -> Floats:
    """Return the features, and after them the terms that the basis makes."""
    at_cells = features.take(leaders)
    if basis is None or not features.names:
        return at_cells.values
    if not (hasattr(basis, "fit") and hasattr(basis, "transform")) or isinstance(basis, type):
        raise InputTypeError(f"{_BASES}, not {basis!r}.")
    fitted = _with_array_output(clone(basis)).fit(features.to_input(library))
    # Polynomials and splines tell their size before any term is computed.
    size = getattr(fitted, "n_output_features_", getattr(fitted, "n_features_out_", 0))
    _check_basis(size, len(leaders))
    terms = fitted.transform(at_cells.to_input(library))
    _check_basis(np.shape(terms)[-1], len(leaders))
    terms = np.asarray(terms.toarray() if sparse.issparse(terms) else terms, dtype=float)
    if len(terms) != len(leaders) or not np.isfinite(terms).all():
        raise InputError("basis must give a row of finite numbers for each row of X.")
    return np.vstack([at_cells.values, terms.T])


def _with_array_output(basis: Any) -> Any:
    """Sparse terms cannot be a frame. Inner steps keep their output, which the next may need."""
    last = basis
    while isinstance(last, Pipeline):
        last = last.steps[-1][1]
    if hasattr(last, "set_output") and not any("__" in key for key in last.get_params()):
        last.set_output(transform="default")
    return basis


def _check_basis(n_terms: int, n_cells: int) -> None:
    BASIS_TERMS.check(n_terms, "The number of terms in basis")
    check_memory(3 * n_terms * n_cells, f"The {n_terms:,} terms of basis", BASIS_TERMS.remedy)
