"""The cells within which outcomes are trimmed: the values of X, or groups learned from it.

Cells tighten the bounds so far as they predict the outcome (Lee 2009, section 3.3), and each has
its own direction of selection (Semenova 2025). So learned cells cross the sign of the predicted
effect on being observed with groups of the predicted outcome. A row's predictions come from the
other folds, so that its own outcome has no part in where it goes.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats
from sklearn.tree import DecisionTreeRegressor

from pyident import _core
from pyident._config import kernel
from pyident._display.wording import counted
from pyident._inputs.arguments import check_choice, check_integer
from pyident._typing import Booleans, Floats, Integers
from pyident.bounds._data.folds import N_FOLDS, shuffled
from pyident.bounds._data.span import find_span, sum_by
from pyident.bounds._first_stage.candidates import Candidate, CandidateBases
from pyident.bounds._trimming.trial import ARMS, Trial
from pyident.exceptions import InputError

# Observed rows of each arm. A cell with fewer has a trimming share that is mostly noise.
_LEAST_ROWS = 15
_ROWS_PER_GROUP, _MOST_GROUPS = 50, 5
_ROWS_PER_TERM, _MOST_TERMS = 20, 100
# Standard errors by which X must predict the treatment, for a warning.
_IMBALANCE = 3.3


def with_cells(trial: Trial, features: Floats, cells: Any) -> tuple[Trial, str, list[str]]:
    """Return the trial in cells, their description, and any cautions."""
    if isinstance(cells, str):
        check_choice(cells, "cells", ("auto", "distinct"))
    else:
        cells = check_integer(cells, "cells", minimum=1)
    features = features[np.ptp(features, axis=1) > 0]
    if not len(features):
        return trial, "", []
    distinct = replace(trial, cells=kernel(_core.distinct_rows)(features)[0])
    are_few = distinct.n_cells**2 <= len(trial.weights)
    if cells == "distinct" or (cells == "auto" and are_few and _are_full(distinct)):
        return distinct, f"{distinct.n_cells:,}, the values of X", _check_distinct(distinct)

    n_rows = int(trial.by_cell_and_arm(trial.observed).min())
    n_groups = min(n_rows // _ROWS_PER_GROUP, _MOST_GROUPS) if cells == "auto" else cells
    predictor = _Predictor(trial, features, n_rows)
    cautions = _check_balance(trial, predictor)
    n_groups = min(n_groups, n_rows // _LEAST_ROWS)
    learned, what = _learn(trial, predictor, n_groups) if n_groups else (trial, "")
    cautions += _check_directions(learned)
    if not what:
        cautions.append(
            "X was not used: the observed outcomes are too few to learn cells from it. Pass "
            'X=None, or a column with a few values and cells="distinct".'
        )
    return learned, what, cautions


class _Predictor:
    """Cross-fitted ridge regressions on splines in the covariates, if the rows allow splines."""

    def __init__(self, trial: Trial, features: Floats, n_rows: int) -> None:
        terms, most = (
            CandidateBases(features, trial.weights),
            min(n_rows / _ROWS_PER_TERM, _MOST_TERMS),
        )
        bases = (terms.basis(c, most) for c in (Candidate(3, 1), Candidate(3)))
        basis = next((basis for basis in bases if basis is not None), None)
        self._basis = (
            find_span(features, trial.weights).coordinates(features) if basis is None else basis
        )
        # Trees split in single precision, which ranks survive in any units.
        self._ranks = stats.rankdata(features, axis=1).T
        self._weights = trial.weights / trial.weights.mean()
        keys = [trial.weights, np.nan_to_num(trial.outcomes), trial.observed, trial.treated]
        ranks = np.argsort(np.lexsort([*keys, *features]))
        self._folds = shuffled(ranks, trial.units, trial.weights) % N_FOLDS

    def __call__(self, target: Any, rows: Booleans | bool = True) -> Floats:
        basis, predicted = self._basis, np.zeros(len(self._weights))
        train = self._weights * rows * (self._folds != np.arange(N_FOLDS)[:, None])
        # As much as one more row for each term, which keeps rare terms from being fitted exactly.
        penalty = np.diag(np.append(1e-9, np.full(len(basis) - 1, len(basis))))
        squares = kernel(_core.weighted_products)(basis, basis, train, 1) + penalty
        slopes = np.linalg.solve(squares, ((train * target) @ basis.T)[..., None])[..., 0]
        for fold, slope in enumerate(slopes):
            predicted[self._folds == fold] = slope @ basis[:, self._folds == fold]
        # Rows with the same covariates must not be told apart by rounding.
        return predicted.round(9)

    def by_tree(self, target: Floats, n_leaves: int) -> Floats:
        predicted = np.zeros(len(target))
        tree = DecisionTreeRegressor(
            max_leaf_nodes=n_leaves, min_weight_fraction_leaf=0.05, random_state=0
        )
        for fold in np.unique(self._folds):
            held = self._folds == fold
            tree.fit(self._ranks[~held], target[~held], self._weights[~held])
            predicted[held] = tree.predict(self._ranks[held])
        return predicted


def _directions(trial: Trial, predict: _Predictor) -> Integers:
    """Return 1 where treatment seems to raise the chance of being observed, unless all agree.

    The target's conditional mean is that effect (Nie and Wager 2021). A smooth fit misses an abrupt
    change of sign, so small trees compete with it.
    """
    residuals = trial.treated - np.average(trial.treated, weights=trial.weights)
    target = (trial.observed - predict(trial.observed)) * residuals
    target /= np.average(residuals**2, weights=trial.weights)
    fits = [predict(target), predict.by_tree(target, 2), predict.by_tree(target, 4)]
    effects = min(fits, key=lambda fit: trial.weights @ (target - fit) ** 2)
    signs = np.asarray(effects > 0, dtype=np.int64)
    return signs * _are_full(replace(trial, cells=signs))


def _learn(trial: Trial, predict: _Predictor, n_groups: int) -> tuple[Trial, str]:
    """Take as many groups as leave every cell enough rows."""
    observed, treated, ranks = trial.observed, trial.treated, np.zeros(len(trial.weights))
    for rows in (observed & treated, observed & ~treated):
        ranks[rows] = stats.rankdata(trial.outcomes[rows]) / (rows.sum() + 1)
    scores = predict(ranks, observed)
    signs = _directions(trial, predict)
    for count in range(n_groups, 0, -1):
        found = replace(trial, cells=_cut(scores, signs, count))
        if found.n_cells > 1 and _are_full(found):
            by = ["outcome"] * (found.n_cells > 1 + int(signs.any()))
            by += ["direction of selection"] * bool(signs.any())
            return found, f"{found.n_cells}, by the predicted {' and '.join(by)}"
    return trial, ""


def _cut(scores: Floats, signs: Integers, count: int) -> Integers:
    """Cut each side into groups of equal size. A side that is rare gets fewer."""
    cells, sizes = signs * count, np.bincount(signs)
    for side, size in enumerate(sizes):
        own, n = scores[signs == side], int(np.ceil(count * size / sizes.max()))
        edges = np.quantile(own, np.arange(1, n) / n, method="lower")
        cells[signs == side] += np.searchsorted(edges, own)
    return np.unique(cells, return_inverse=True)[1]


def _are_full(trial: Trial) -> bool:
    return bool(trial.by_cell_and_arm(trial.observed).min() >= _LEAST_ROWS)


def _check_distinct(trial: Trial) -> list[str]:
    remedy = 'Merge rare values of X, or use cells="auto".'
    for arm, n_empty in enumerate(np.sum(trial.by_cell_and_arm(trial.weights) == 0, axis=0)):
        if n_empty:
            raise InputError(
                f"{n_empty:,} of the {trial.n_cells:,} values of X occur among none of the "
                f"{ARMS[arm]}, and a cell needs both arms. {remedy}"
            )
    counts = trial.by_cell_and_arm(trial.observed).min(axis=1)
    if not counts.any():
        raise InputError(f"No value of X has an observed outcome in both arms. {remedy}")
    if not (n_small := int(np.sum(counts < _LEAST_ROWS))):
        return []
    return [
        f"An arm has fewer than {_LEAST_ROWS} observed outcomes in {counted(n_small, 'cell')} of "
        f"{trial.n_cells:,}, so the bounds may be biased. {remedy}"
    ]


def _check_directions(trial: Trial) -> list[str]:
    """Warn if some cells select significantly in each direction."""
    shares, weights = trial.observed_shares(), trial.weights
    counts = trial.by_cell_and_arm(weights) ** 2 / trial.by_cell_and_arm(weights**2)
    effects, variances = shares @ [-1, 1], np.sum(shares * (1 - shares) / counts, axis=1)
    squares = effects**2 / np.maximum(variances, 1e-300)
    # Under the null, a side's sum is chi-square on a binomial number of degrees of freedom.
    degrees = np.arange(1, trial.n_cells + 1)
    least = min(squares[effects > 0].sum(), squares[effects < 0].sum())
    if stats.binom.pmf(degrees, trial.n_cells, 0.5) @ stats.chi2.sf(least, degrees) > 0.01:
        return []
    return [
        "The direction of selection differs with X, and the cells that separate the directions "
        "were learned. Rows on the wrong side make the bounds and their intervals too narrow. If "
        "you know what the direction depends on, pass that as X, in a few groups, with "
        'cells="distinct".'
    ]


def _check_balance(trial: Trial, predict: _Predictor) -> list[str]:
    """Learned cells do not hold the chance of treatment fixed, as the values of X would."""
    weights = trial.weights / trial.weights.sum()
    residuals = trial.treated - weights @ trial.treated
    predicted = predict(residuals)
    scores = sum_by(trial.units, weights * residuals * (predicted - weights @ predicted))
    # Each pair of folds enters twice, which doubles the variance under the null.
    if scores.sum() <= _IMBALANCE * np.sqrt(2 * scores @ scores):
        return []
    return [
        "X predicts the treatment, and learned cells do not adjust for that. If treatment was "
        'randomised within strata, pass those alone as X with cells="distinct", or pass the '
        "inverse of each row's chance of its own arm as sample_weight."
    ]
