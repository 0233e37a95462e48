"""The range of a functional over the non-negative factorisations of a count matrix."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from pyident._display.plotting import INK, single_axes
from pyident._display.progress import Progress, reports_progress
from pyident._display.summary import Summary
from pyident._display.wording import counted
from pyident._guards.limits import VALUE_MAGNITUDE
from pyident._guards.memory import check_memory
from pyident._inputs.arguments import check_integer, check_number, warn_if_given
from pyident._inputs.arrays import as_floats, as_numbers
from pyident._inputs.empty_rows import without_empty_rows
from pyident._inputs.frames import in_order, is_frame, labels_of
from pyident._inputs.magnitudes import check_each, check_moderate
from pyident._inputs.table import read_table
from pyident._kernels.chunks import chunks, row_chunks
from pyident._kernels.random import draw_seed
from pyident._parallel.blocks import Task
from pyident._parallel.threads import count_threads, one_blas_thread
from pyident._parallel.workers import Workers
from pyident._persistence.stored import Stored
from pyident._results.estimates import Estimates
from pyident._typing import Floats, Integers, ProgressMode, RandomState
from pyident.exceptions import AccuracyWarning, InputError, InputTypeError, _warn
from pyident.regions._bounds import Bound
from pyident.regions._guarantee import Accuracy, at_level, state_guarantee
from pyident.regions._ranges import Axes, ranges
from pyident.sets import Band


@dataclass(frozen=True)
class _Starts:
    values: Floats
    losses: Floats
    n_iter: Integers
    best: tuple[Floats, Floats]  # B and Θ
    axes: Axes


@reports_progress
class FactorizationRange(Stored, BaseEstimator):  # type: ignore[misc]
    """How far a functional of a topic model moves among factorisations that fit alike.

    The shares P of terms in documents are approximated by B Θ, where the columns of both factors
    are probabilities. The loss is Σ w[d] (P log(P / BΘ) − P + BΘ). Its minimiser is not unique, so
    each random start gives another, and the range of the functional over them has the guarantee of
    Montiel Olea and Nesbit (2019, Appendix D).

    Parameters
    ----------
    n_components : int
        The number of topics.
    functional : callable
        ``functional(B, Theta)`` returns a number, an array or a labelled series. B is terms by
        topics, and Theta is topics by documents. Topics come in no fixed order.
    n_restarts : int
    delta : float
        With probability at least ``1 - delta``, a further start would fall outside ``band_`` with
        a chance of at most ``band_.epsilon``.
    bound : {"exact", "paper"}
        See `required_draws`.
    tol : float
        A start has converged when a step lowers the loss by less than this share of Σ w.
    max_iter : int
    random_state : int, Generator, RandomState or None
    n_jobs : int or None
        Threads, each with a start of its own. The functional runs on the calling thread.
    progress : bool or "auto"

    Attributes
    ----------
    band_ : Band
    values_ : ndarray of shape (n_restarts, ...)
    losses_, n_iter_ : ndarray of shape (n_restarts,)
        Starts end in local minima. Compare their losses before reading the band as a set of ties.
    topics_, shares_ : ndarray
        B and Θ of the start with the least loss.

    Examples
    --------
    >>> counts = np.random.default_rng(0).poisson(5, (30, 12))
    >>> concentration = lambda B, Theta: (Theta**2).sum(axis=0).mean()
    >>> model = FactorizationRange(2, concentration, random_state=0).fit(counts)
    >>> model.values_.shape, round(model.band_.epsilon, 3)
    ((120,), 0.054)
    """

    def __init__(
        self,
        n_components: int,
        functional: Callable[[Floats, Floats], Any],
        n_restarts: int = 120,
        *,
        delta: float = 0.01,
        bound: Bound = "exact",
        tol: float = 1e-8,
        max_iter: int = 20_000,
        random_state: RandomState = None,
        n_jobs: int | None = -1,
        progress: ProgressMode = "auto",
    ) -> None:
        self.n_components = n_components
        self.functional = functional
        self.n_restarts = n_restarts
        self.delta = delta
        self.bound = bound
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def fit(self, counts: Any, y: object = None, *, weights: Any = None) -> Self:
        """Factorise from each start, and keep the range of the functional.

        Parameters
        ----------
        counts : array, frame or sparse matrix
            A row for each term and a column for each document, as in the paper. Transpose what
            scikit-learn's ``CountVectorizer`` returns.
        y : ignored
        weights : array of shape (n_documents,), optional
            w. The default is each document's length, which gives the multinomial likelihood.
        """
        n_restarts = check_integer(self.n_restarts, "n_restarts", minimum=1)
        accuracy = Accuracy(0.5, self.delta, n_restarts, self.bound)
        if not callable(self.functional):
            raise InputTypeError(
                f"functional must be a function of (B, Theta), not {self.functional!r}."
            )
        warn_if_given(y, "Pass the documents' weights as weights=.")
        matrix, weights = _read_counts(counts, weights)
        task, n_threads = self._task(matrix, weights.sum()), count_threads(self.n_jobs)

        check_memory(20 * n_restarts, f"The results of {n_restarts:,} starts", "Ask for fewer.")
        with Progress(self.progress, "starts") as bar, one_blas_thread():
            workers = Workers(partial(_start, task, matrix, weights), n_threads)
            starts = _run_starts(workers, n_restarts, self.functional, bar)
        self._keep(starts, accuracy)
        return self

    def summary(self, level: float | None = None) -> Summary:
        """Return the band, the losses, and the guarantee that holds with probability ``level``."""
        band, (n_terms, n_topics) = self._band(level).summary(), self.topics_.shape
        facts = [
            ("Counts", f"{counted(n_terms, 'term')} by {counted(self.n_features_in_, 'document')}"),
            ("Topics", f"{n_topics:,}"),
            ("Losses", f"{self.losses_.min():.7g} to {self.losses_.max():.7g}"),
        ]
        return Summary("Range over factorisations", facts, band.tables, band.notes)

    def to_frame(self) -> Any:
        """Return ``band_`` as a pandas frame."""
        return self._band(None).to_frame()

    def plot(
        self, ax: Any = None, *, level: float | None = None, coordinate: int = 0, **style: Any
    ) -> Any:
        """Draw each start's value against its loss. A ``level`` adds the guarantee as a title."""
        band, style = self._band(level), {"s": 12, "color": INK} | style
        values, ax = self.values_.reshape(len(self.values_), -1), single_axes(ax)
        j = check_integer(coordinate, "coordinate", minimum=0, maximum=values.shape[1] - 1)
        ax.axvspan(
            values[:, j].min(), values[:, j].max(), color=style["color"], alpha=0.12, linewidth=0
        )
        ax.scatter(values[:, j], self.losses_ - self.losses_.min(), **style)
        ax.locator_params(axis="x", nbins=5)
        ax.set(xlabel="Value of the functional", ylabel="Loss above the least")
        if level is not None:
            state_guarantee(ax, band)
        return ax

    def _band(self, level: float | None) -> Band:
        check_is_fitted(self)
        return at_level(self.band_, level, self.bound)

    def _estimates(self, level: float | None) -> Estimates:
        return self._band(level)._estimates()

    def _keep(self, starts: _Starts, accuracy: Accuracy) -> None:
        values, n_restarts = starts.values, len(starts.values)
        rows = values.reshape(n_restarts, *(values.shape[1:] or (1,)))
        lower, upper = ranges(rows, "The result of functional", 1)
        self.band_: Band = accuracy.band(lower, upper, starts.axes, n_restarts, True)
        self.values_, self.losses_, self.n_iter_ = values, starts.losses, starts.n_iter
        self.topics_, self.shares_ = starts.best
        self.n_features_in_ = self.shares_.shape[1]
        if n_stopped := int(np.sum(starts.n_iter >= self.max_iter)):
            _warn(
                f"{n_stopped:,} of {counted(n_restarts, 'start')} had not converged in "
                f"{self.max_iter:,} steps. Raise max_iter or tol.",
                AccuracyWarning,
            )

    def _task(self, matrix: Any, total: float) -> Task:
        arguments = {
            "starts": matrix.indptr.astype(np.int64),
            "documents": matrix.indices.astype(np.int64),
            "counts": matrix.data / total,
            "n_documents": matrix.shape[1],
            "n_topics": check_integer(
                self.n_components, "n_components", minimum=1, maximum=min(matrix.shape)
            ),
            "max_steps": check_integer(self.max_iter, "max_iter", minimum=1),
            "tolerance": check_number(self.tol, "tol", minimum=0),
            "seed": draw_seed(self.random_state),
        }
        return Task("factorise_counts", arguments)


def _read_counts(counts: Any, weights: Any) -> tuple[Any, Floats]:
    """Return w P as compressed rows, and w."""
    documents = labels_of(counts)
    if is_frame(counts):
        table = read_table(without_empty_rows(counts)[0], "counts", "x")
        table.check_numeric("Put the terms in the index, or drop this column.")
        table.check_finite()
        counts = table.to_array()
    if sparse.issparse(counts):
        as_numbers(np.empty(0, counts.dtype), "counts")
    else:
        counts = as_numbers(counts, "counts")
    if counts.ndim != 2 or 0 in counts.shape:
        raise InputError(f"counts must be terms by documents, but has shape {counts.shape}.")
    if not sparse.issparse(counts):
        counts = sparse.vstack(
            [sparse.csr_array(counts[r], dtype=float) for r in row_chunks(counts)]
        )
    matrix = sparse.csr_array(counts, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    for at in np.flatnonzero(~(np.isfinite(matrix.data) & (matrix.data > 0)))[:1]:
        row = np.searchsorted(matrix.indptr, at, side="right") - 1
        raise InputError(
            f"counts has {matrix.data[at]} in row {row}, column {matrix.indices[at]}. Counts must "
            "be finite and not negative."
        )
    check_moderate(matrix.data, "counts")
    lengths = matrix.sum(axis=0)
    for empty in np.flatnonzero(lengths == 0)[:1]:
        raise InputError(f"Column {empty} of counts is a document with no terms. Drop it.")
    weights = lengths if weights is None else in_order(weights, documents, "weights")
    if weights.shape != lengths.shape or not (np.isfinite(weights) & (weights > 0)).all():
        raise InputError(
            f"weights must be {len(lengths):,} positive numbers, one for each document."
        )
    check_each(lengths, "The sum of a column of counts")
    # So small a share of a document changes no digit of the loss, and its logarithm could overflow.
    matrix.data[matrix.data < lengths[matrix.indices] / VALUE_MAGNITUDE] = 0
    matrix.eliminate_zeros()
    matrix.data *= (check_each(weights, "weights") / lengths)[matrix.indices]
    return matrix, weights


def _run_starts(
    workers: Workers[tuple[Floats, Floats, float, int]], count: int, functional: Any, bar: Progress
) -> _Starts:
    values, names = list[Floats](), list[Hashable]()
    losses, n_iter, best = np.full(count, np.inf), np.zeros(count, dtype=np.int64), None
    for i, (B, Theta, loss, steps) in enumerate(workers.map([(i,) for i in range(count)])):
        if best is None or loss < losses[best[0]]:
            best = i, B.copy(), Theta.copy()  # since the functional may change its arguments
        losses[i], n_iter[i] = loss, steps
        result = functional(B, Theta)
        names = names if values else labels_of(result)
        values.append(_read_result(result, names, values))
        bar.show(i + 1, count)
    assert best is not None
    axes = {"coordinate": names} if names and values[0].ndim == 1 else None
    return _Starts(np.array(values), losses, n_iter, best[1:], axes)


def _start(task: Task, matrix: Any, weights: Floats, i: int) -> tuple[Floats, Floats, float, int]:
    """Return B, Θ, the loss and the number of steps."""
    (B,), (Theta,), (n_steps,) = task.run_here(range(i, i + 1))
    B, Theta = B / B.sum(axis=0), Theta / Theta.sum(axis=0)
    return B, Theta, _loss(matrix, weights, B, Theta), n_steps


def _loss(matrix: Any, weights: Floats, B: Floats, Theta: Floats) -> float:
    """The columns of P and of B Θ both sum to 1, so only the logarithm's term is left."""
    terms = np.repeat(np.arange(len(B)), np.diff(matrix.indptr))
    shares, total = np.ascontiguousarray(Theta.T), 0.0
    for at in chunks(matrix.nnz, 8 * len(Theta)):
        documents, counts = matrix.indices[at], matrix.data[at]
        fitted = np.einsum("ik,ik->i", B[terms[at]], shares[documents])
        total += counts @ np.log(counts / (weights[documents] * fitted))
    return float(total)


def _read_result(result: Any, names: list[Hashable], earlier: list[Floats]) -> Floats:
    value = as_floats(result, "The result of functional").copy()
    if value.ndim == 1 and len(set(names)) == len(names):
        value = in_order(result, names, "The result of functional").copy()
    if value.size == 0 or (earlier and value.shape != earlier[0].shape):
        raise InputError(
            f"functional must return numbers of one shape throughout, but returned {value.shape}."
        )
    return value
