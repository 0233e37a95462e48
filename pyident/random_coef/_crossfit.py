"""The sieve's coefficients from any learner, by repeated sample splitting: section 3.2."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.multioutput import MultiOutputRegressor
from sklearn.utils import get_tags

from pyident._inputs.treatment import Treated
from pyident._progress import Progress
from pyident._typing import Floats, Integers
from pyident.exceptions import InputError
from pyident.random_coef._demeaning import Demeaned
from pyident.random_coef._forests import ForestSettings
from pyident.random_coef._means import fit_means
from pyident.random_coef._sieve import Sieve

_N_NODES = 32


@dataclass(frozen=True)
class Crossfit:
    """The paper's estimator: equations (3.7) to (3.11).

    Each learner predicts T from the controls and w. Its predictions and Q are averaged over the
    same evenly spaced quantiles of w, in place of all its values.
    """

    learners: list[Any]
    held_out: list[Integers]  # the rows that each learner did not see
    nodes: Floats
    features: Floats
    scaler: Floats  # the means and spreads of the controls, which no learner sees in their units

    def by_split(self, sieve: Sieve, points: Floats) -> Floats:
        return np.array([self._solve(sieve, learner, points) for learner in self.learners])

    def coefficients(self, sieve: Sieve, points: Floats | None) -> Floats:
        """Without points, return each row's own, from the learners that did not see it."""
        if points is not None:
            return np.asarray(self.by_split(sieve, points).mean(axis=0))
        sums = np.zeros((len(self.features), sieve.size))
        for learner, rows in zip(self.learners, self.held_out, strict=True):
            sums[rows] += self._solve(sieve, learner, self.features[rows])
        return np.asarray(sums / np.bincount(np.concatenate(self.held_out))[:, None])

    def importances(self) -> Floats | None:
        fitted = [f for learner in self.learners for f in _parts(learner)]
        if not all(hasattr(f, "feature_importances_") for f in fitted):
            return None
        shares = np.mean([f.feature_importances_[:-1] for f in fitted], axis=0)
        return np.asarray(shares / (shares.sum() or 1.0))

    def _solve(self, sieve: Sieve, learner: Any, points: Floats) -> Floats:
        means = [np.empty((0, sieve.size))]
        for first in range(0, len(points), 2000):
            some = (points[first : first + 2000] - self.scaler[0]) / self.scaler[1]
            inputs = np.column_stack(
                [np.repeat(some, _N_NODES, axis=0), np.tile(self.nodes, len(some))]
            )
            means.append(
                np.reshape(learner.predict(inputs), (len(some), _N_NODES, -1)).mean(axis=1)
            )
        t = np.vstack(means)
        if not np.isfinite(t).all():
            raise InputError("The learner predicted a missing or infinite value.")
        return sieve.solve(np.hstack([t, np.tile(sieve.mean_q(self.nodes), (len(t), 1))]))


def fit_crossfit(
    sieve: Sieve,
    demeaned: Demeaned,
    data: Treated,
    learner: Any,
    n_splits: int,
    forests: ForestSettings,
) -> Crossfit:
    """Learn the means on one half and T on the other. Every second split swaps the halves."""
    (y, w), rng, spreads = demeaned.standardise(data.y, data.w), forests.rng, data.features.std(0)
    scaler = np.array([data.features.mean(axis=0), np.where(np.ptp(data.features, 0), spreads, 1)])
    features = (data.features - scaler[0]) / scaler[1]
    small = replace(forests, n_trees=max(forests.n_trees // 5, 20), progress=False)

    def predict_means(first: Integers, second: Integers) -> tuple[Floats, Floats]:
        """Return E[y | X, W] and E[W | X] at the second rows, as learned from the first."""
        if learner is None:
            means = fit_means(features[first], y[first], w[first], small, demeaned.means)
            line = means.line(features[second])
            return line.at(w[second]), line.centre
        both, centre = np.column_stack([features, w]), np.zeros(len(second))
        if demeaned.orthogonalizes:
            centre = _fresh(learner, rng).fit(features[first], w[first]).predict(features[second])
        fitted = _fresh(learner, rng).fit(both[first], y[first]).predict(both[second])
        return np.ravel(fitted), np.ravel(centre)

    def learner_of_t() -> Any:
        if learner is None:
            return small.regression(small.n_trees, small.min_leaf or 5)
        model = _fresh(learner, rng)
        is_ready = hasattr(model, "__sklearn_tags__") and get_tags(model).target_tags.multi_output
        return model if is_ready else MultiOutputRegressor(model)

    spread = demeaned.spreads.at(None)
    halves = [np.array_split(rng.permutation(len(y)), 2) for _ in range(n_splits // 2)]
    splits, learners, seen = [pair[::way] for pair in halves for way in (1, -1)], [], []
    with Progress(forests.progress, "splits") as bar:
        for first, second in splits:
            fitted, centre = predict_means(first, second)
            own_w = w[second] - demeaned.orthogonalizes * centre
            own_w, errors = spread.take(second).standardise(own_w, y[second] - fitted)
            seen.append(own_w)
            t = sieve.t(own_w, errors)
            learners.append(learner_of_t().fit(np.column_stack([features[second], own_w]), t))
            bar.show(len(learners), n_splits)
    shares = (np.arange(_N_NODES) + 0.5) / _N_NODES
    nodes = np.quantile(np.concatenate(seen), shares, method="inverted_cdf")
    return Crossfit(learners, [first for first, _ in splits], nodes, data.features, scaler)


def _fresh(learner: Any, rng: np.random.Generator) -> Any:
    """Clone the learner, and seed whatever in it the user has not."""
    model = clone(learner)
    unseeded = [
        key
        for key, value in model.get_params().items()
        if key.endswith("random_state") and value is None
    ]
    return model.set_params(**{key: int(rng.integers(2**31)) for key in unseeded})


def _parts(learner: Any) -> list[Any]:
    return list(learner.estimators_) if isinstance(learner, MultiOutputRegressor) else [learner]
