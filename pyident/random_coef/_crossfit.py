"""The sieve's coefficients from any learner, by repeated cross-fitting: section 3.2."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.multioutput import MultiOutputRegressor
from sklearn.utils.validation import has_fit_parameter

from pyident._display.progress import Progress
from pyident._inputs.gaps import observed
from pyident._inputs.learners import for_several_outputs, seeded_clone
from pyident._inputs.treatment import Treated
from pyident._kernels.chunks import slices
from pyident._parallel.threads import count_threads
from pyident._parallel.workers import Workers
from pyident._persistence.stored import StoredPart
from pyident._typing import Floats, Integers
from pyident.exceptions import InputError
from pyident.forest import HonestForestRegressor
from pyident.random_coef._demeaning import Demeaned
from pyident.random_coef._forests import ForestSettings
from pyident.random_coef._means import fit_means
from pyident.random_coef._sieve import Sieve
from pyident.random_coef._spread import Spread

_N_NODES = 32


@dataclass(frozen=True)
class Crossfit(StoredPart):
    """The paper's estimator: equations (3.7) to (3.11).

    Each learner predicts T from the controls and w. Its predictions and Q are averaged over the
    same evenly spaced quantiles of w, in place of all its values.
    """

    learners: list[Any]
    held_out: list[Integers]  # the rows that each learner did not see
    nodes: Floats
    features: Floats
    scaler: Floats  # the means and standard deviations by which the controls are standardised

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
        predict = learner._predict if type(learner) is HonestForestRegressor else learner.predict
        for rows in slices(len(points), 2000):
            some = _standardise(points[rows], self.scaler)
            inputs = np.column_stack(
                [np.repeat(some, _N_NODES, axis=0), np.tile(self.nodes, len(some))]
            )
            means.append(np.reshape(predict(inputs), (len(some), _N_NODES, -1)).mean(axis=1))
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
    (y, w), seen_x = demeaned.standardise(data.y, data.w), observed(data.features)
    varies = np.nanmax(seen_x, axis=0) > np.nanmin(seen_x, axis=0)
    scaler = np.array([np.nanmean(seen_x, axis=0), np.where(varies, np.nanstd(seen_x, axis=0), 1)])
    if not (data.sampling.weights is None or learner is None or _takes_weights(learner)):
        raise InputError(f"The fit of the learner {learner!r} takes no sample_weight.")
    fit_split = _SplitFitter(
        sieve,
        _standardise(data.features, scaler),
        y,
        w,
        None if data.propensity is None else demeaned.standardise(data.y, data.propensity)[1],
        demeaned.spreads.at(None),
        demeaned.orthogonalizes,
        demeaned.means.leaves,
        learner,
        replace(forests, n_trees=max(forests.n_trees // 5, 20), progress=False),
    )
    halves = [data.sampling.halves(len(y), forests.rng) for _ in range(n_splits // 2)]
    splits = [pair[::way] for pair in halves for way in (1, -1)]
    calls = [(*split, int(forests.rng.integers(2**63))) for split in splits]
    learners, seen = [], []
    with Progress(forests.progress, "splits") as bar:
        for fitted, own_w in Workers(fit_split, sieve.n_threads, is_users=True).map(calls):
            learners.append(fitted)
            seen.append(own_w)
            bar.show(len(learners), n_splits)
    shares = (np.arange(_N_NODES) + 0.5) / _N_NODES
    weights = data.sampling.take(np.concatenate([second for _, second in splits])).weights
    nodes = np.quantile(np.concatenate(seen), shares, method="inverted_cdf", weights=weights)
    return Crossfit(learners, [first for first, _ in splits], nodes, data.features, scaler)


@dataclass(frozen=True)
class _SplitFitter:
    sieve: Sieve
    features: Floats
    y: Floats
    w: Floats
    known: Floats | None  # the mean of w
    spread: Spread
    orthogonalizes: bool
    leaves: Sequence[int]
    learner: Any
    forests: ForestSettings

    def __call__(self, first: Integers, second: Integers, seed: int) -> tuple[Any, Floats]:
        """Return the learner of T on the second rows, and the w that it saw."""
        forests = replace(self.forests, rng=np.random.default_rng(seed))
        fitted, centre = self._predict_means(
            first, second, forests.on(forests.sampling.take(first))
        )
        forests = forests.on(forests.sampling.take(second))
        w = self.w[second] - self.orthogonalizes * centre
        w, errors = self.spread.take(second).standardise(w, self.y[second] - fitted)
        t = replace(self.sieve, n_threads=count_threads(forests.n_jobs)).t(w, errors)
        return self._learn_t(np.column_stack([self.features[second], w]), t, forests), w

    def _predict_means(
        self, first: Integers, second: Integers, forests: ForestSettings
    ) -> tuple[Floats, Floats]:
        """Return E[y | X, W] and E[W | X] at the second rows, as learned from the first."""
        features, y, w = self.features, self.y, self.w
        if self.learner is None:
            known = None if self.known is None else self.known[first]
            means = fit_means(features[first], y[first], w[first], forests, self.leaves, known)
            line = means.line(features[second])
            return line.at(w[second]), line.centre
        both, centre = np.column_stack([features, w]), np.zeros(len(second))
        if self.known is not None:
            centre = self.known[second]
        elif self.orthogonalizes:
            model = self._new_learner(forests)
            model.fit(features[first], w[first], **_weighted(forests))
            centre = model.predict(features[second])
        model = self._new_learner(forests).fit(both[first], y[first], **_weighted(forests))
        fitted = model.predict(both[second])
        return np.ravel(fitted), np.ravel(centre)

    def _learn_t(self, inputs: Floats, t: Floats, forests: ForestSettings) -> Any:
        if self.learner is None:
            return forests.regression(forests.n_trees, forests.min_leaf or 5, inputs, t)
        model = for_several_outputs(self._new_learner(forests))
        return model.fit(inputs, t, **_weighted(forests))

    def _new_learner(self, forests: ForestSettings) -> Any:
        return seeded_clone(self.learner, lambda: int(forests.rng.integers(2**31)))


def _standardise(features: Floats, scaler: Floats) -> Floats:
    """A gap is the mean in one copy of its feature, and high in the other, which marks it."""
    values = (observed(features) - scaler[0]) / scaler[1]
    return np.where(np.isnan(values), 4.0 * (features > 0), values)


def _takes_weights(learner: Any) -> bool:
    return bool(has_fit_parameter(learner, "sample_weight"))


def _weighted(forests: ForestSettings) -> dict[str, Floats]:
    weights = forests.sampling.weights
    return {} if weights is None else {"sample_weight": weights}


def _parts(learner: Any) -> list[Any]:
    return list(learner.estimators_) if isinstance(learner, MultiOutputRegressor) else [learner]
