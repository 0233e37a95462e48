"""Learned summaries (Fearnhead and Prangle, 2012): predictions of θ from the statistics.

A posterior mean alone can say nothing of a partially identified θ: it is 0 on every circle about
the origin. So squares and products of the parameters are predicted too. The predictions are then
rotated into canonical variates, each in units of its own prediction error. A distance in them is
short in the directions that the data identify, and ignores those that they do not.
"""

import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import stats
from sklearn.base import BaseEstimator, is_regressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Ridge
from sklearn.neural_network import MLPRegressor

from pyident._inputs.learners import for_several_outputs, seeded_clone
from pyident._kernels.chunks import slices
from pyident._typing import Floats
from pyident.exceptions import InputError, InputTypeError, SamplingError
from pyident.likelihood_free._model.distance import robust_scale

MOST_TRAINING_ROWS = 32_768
_FEWEST_ROWS = 100
_HELD_OUT = 0.15  # the share of rows on which prediction errors are measured
_MOST_FOR_PRODUCTS = 4  # parameters
_LEAST_SIGNAL = 0.05  # the variance of a summary that is kept, over that of its error
_LINEAR_RANGE = 4.0  # in robust standard deviations


def read_summaries(summaries: Any) -> Any:
    """Return the regressor, or None if the statistics are used as they are."""
    if summaries is None:
        return None
    wanted = 'summaries must be None, "learned" or a scikit-learn regressor'
    if isinstance(summaries, str):
        if summaries != "learned":
            raise InputError(f"{wanted}, not {summaries!r}.")
        return _LinearPlusNetwork()
    if not (isinstance(summaries, BaseEstimator) and is_regressor(summaries)):
        raise InputTypeError(f"{wanted} such as LinearRegression(), not {summaries!r}.")
    return for_several_outputs(summaries)


@dataclass(frozen=True)
class _Standardiser:
    """Centres and scales columns, and draws their far tails in logarithmically."""

    centre: Floats
    scale: Floats

    @classmethod
    def of(cls, values: Floats) -> Self:
        return cls(np.median(values, axis=0), robust_scale(values))

    def __call__(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            result: Floats = (values - self.centre) / self.scale
        is_far = np.abs(result) > _LINEAR_RANGE
        excess = np.minimum(np.abs(result[is_far]), 1e300) - _LINEAR_RANGE
        result[is_far] = np.copysign(_LINEAR_RANGE + np.log1p(excess), result[is_far])
        return result


class Summaries:
    """A map from rows of statistics to rows of summaries. An invalid row stays invalid.

    Rows are predicted ``block_rows`` at a time, so that rounding does not depend on how many come.
    """

    def __init__(
        self, regressor: Any, theta: Floats, statistics: Floats, seed: int, block_rows: int
    ) -> None:
        is_valid = np.isfinite(statistics).all(axis=1)
        if is_valid.sum() < _FEWEST_ROWS:
            raise SamplingError(
                f"Only {is_valid.sum()} valid simulations are there to learn summaries from, and "
                f"{_FEWEST_ROWS} are needed. Raise n_simulations, or set summaries=None."
            )
        self._standardise, self._block_rows = _Standardiser.of(statistics[is_valid]), block_rows
        inputs, moments = self._standardise(statistics[is_valid]), _moments(theta[is_valid])
        n_held = int(_HELD_OUT * len(inputs))
        regressor = seeded_clone(regressor, lambda: seed % 2**32)
        self._regressor = regressor.fit(inputs[:-n_held], moments[:-n_held])
        self._axes = _canonical_axes(self._predict(inputs[-n_held:]), moments[-n_held:])

    @property
    def spreads(self) -> Floats:
        return self._standardise.scale

    def __call__(self, statistics: Floats) -> Floats:
        result = np.full((len(statistics), self._axes.shape[1]), np.nan)
        for rows in slices(len(statistics), self._block_rows):
            if (is_valid := np.isfinite(statistics[rows]).all(axis=1)).any():
                inputs = self._standardise(statistics[rows][is_valid])
                result[rows][is_valid] = self._predict(inputs) @ self._axes
        return result

    def _predict(self, inputs: Floats) -> Floats:
        predictions = np.asarray(self._regressor.predict(inputs), dtype=float)
        if not np.isfinite(predictions).all():
            raise SamplingError("The regressor in summaries= predicted NaN or infinite values.")
        return predictions


class _LinearPlusNetwork(BaseEstimator):  # type: ignore[misc]
    """Least squares, and a small neural network for what that leaves."""

    def __init__(self, random_state: int | None = None) -> None:
        self.random_state = random_state

    def fit(self, inputs: Floats, targets: Floats) -> Self:
        self.linear_ = Ridge(alpha=1e-6).fit(inputs, targets)
        residuals = targets - self.linear_.predict(inputs)
        self.spread_ = np.maximum(residuals.std(axis=0), 1e-12)
        self.network_ = MLPRegressor(
            hidden_layer_sizes=(64, 64, 64),
            learning_rate_init=3e-3,
            batch_size=min(256, len(inputs) // 8),
            max_iter=80,
            early_stopping=True,
            n_iter_no_change=6,
            tol=1e-3,
            random_state=self.random_state,
        )
        with warnings.catch_warnings():
            # Any summaries give a posterior, and the held-out rows measure how good these are.
            warnings.simplefilter("ignore", ConvergenceWarning)
            self.network_.fit(np.float32(inputs), np.float32(residuals / self.spread_))
        return self

    def predict(self, inputs: Floats) -> Floats:
        curved = self.spread_ * self.network_.predict(np.float32(inputs))
        return np.asarray(self.linear_.predict(inputs) + curved)


def _moments(theta: Floats) -> Floats:
    """Return the standardised parameters, their squares and, if they are few, their products."""
    first = _Standardiser.of(theta)(theta)
    # A prior over many orders of magnitude would otherwise be all tail.
    is_heavy = (np.abs(first) > _LINEAR_RANGE).mean(axis=0) > 0.02
    if is_heavy.any():
        ranks = stats.rankdata(theta[:, is_heavy], axis=0)
        first[:, is_heavy] = stats.norm.ppf(ranks / (len(theta) + 1))
    p = theta.shape[1]
    i, j = np.triu_indices(p) if p <= _MOST_FOR_PRODUCTS else np.diag_indices(p)
    moments = np.hstack([first, first[:, i] * first[:, j]])
    moments -= moments.mean(axis=0)
    return np.asarray(moments / np.maximum(moments.std(axis=0), 1e-12))


def _canonical_axes(predictions: Floats, moments: Floats) -> Floats:
    """Return the combinations that are predicted best, scaled to errors of variance 1."""
    errors = moments - predictions
    variances, axes = np.linalg.eigh(errors.T @ errors / len(errors))
    # Moments that the prior ties together have neither signal nor error.
    whitener = axes / np.sqrt(np.maximum(variances, 1e-10))
    signals, axes = np.linalg.eigh(np.cov(predictions @ whitener, rowvar=False))
    return np.asarray(whitener @ axes[:, signals >= min(_LEAST_SIGNAL, signals[-1])][:, ::-1])
