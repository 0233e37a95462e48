"""The causal forest."""

from copy import copy
from typing import Any, ClassVar, Literal, Self

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from pyident._display.progress import reports_progress
from pyident._display.wording import percent
from pyident._inputs.arguments import check_flag, check_integer
from pyident._inputs.treatment import Treated, check_varies, describe_levels, read_treated
from pyident._kernels.random import draw_seed
from pyident._parallel.threads import count_threads
from pyident._statistics.weighted import effective_size
from pyident._typing import Floats, ProgressMode, RandomState
from pyident.exceptions import AccuracyWarning, InputError, _warn
from pyident.forest._averages import average_effect, best_linear_projection, calibration_test
from pyident.forest._base import Forest, check_features, check_trees
from pyident.forest._effect import Effect
from pyident.forest._local_linear import LocalLinear, LocalRegression
from pyident.forest._overlap import check_overlap, overlap_notes, warn_at_points
from pyident.forest._penalties import choose_correction
from pyident.forest._ranking import RankWeightedEffect, rank_weighted_effect
from pyident.forest._regression import HonestForestRegressor
from pyident.forest._scores import Centred, DoublyRobustScores
from pyident.forest._trees import grow


@reports_progress
class CausalForest(Forest):
    """The slope of y on a continuous or binary treatment W, as a function of X.

    If W is as good as random given X, this is the average effect among those with that X. The
    estimate is from a regression of y on W under the forest weights. Trees split on each row's
    influence on its node's slope (Athey, Tibshirani and Wager 2019). The attributes and
    parameters not described here are those of `HonestForestRegressor`.

    Parameters
    ----------
    min_samples_leaf : int
        Each side of a split needs this many rows with W above the node's mean, and as many below.
    local_linear : bool
        Whether the slope is fitted as linear in a few features near each point, which removes most
        of the bias at the edges of the data. False gives ``Cov(y, W) / Var(W)`` under the weights.
    local_centering : bool
        Whether to first take from y and W their out-of-bag predictions from X, by two regression
        forests with a fifth of the trees. This removes most of the bias from confounding.
    precision_weighting : bool
        With local centring, whether to weigh rows by the inverse of y's variance given X, from a
        third such forest. That lowers the variance if the noise is unrelated to the effect. Where
        the two grow together, as for skewed, count and rare binary outcomes, it biases the effects
        towards zero, and so uneven weights get a warning.
    treatment : column of X, optional
        To use in place of ``W``.

    Attributes
    ----------
    propensity_ : ndarray
        The mean of W given X at each row of fit: as it was given, or else out of bag.

    Examples
    --------
    >>> import numpy as np
    >>> x, w, e = np.random.default_rng(0).standard_normal((3, 4000))
    >>> forest = CausalForest(random_state=0).fit(x[:, None], (x > 0) * w + 0.1 * e, W=w)
    >>> abs(forest.predict([[-1], [1]]).round(1))
    array([0., 1.])
    """

    __metadata_request__fit: ClassVar = {"W": True, "groups": True, "propensity": True}
    __metadata_request__score: ClassVar = {"W": True}
    # These are unknown for a forest that was stored without them.
    _centred: Centred | None = None
    _levels: tuple[Any, ...] | None = None

    def __init__(
        self,
        n_estimators: int = 500,
        *,
        min_samples_leaf: int = 5,
        max_samples: float = 0.5,
        max_features: int | float | None = None,
        local_linear: bool = True,
        local_centering: bool = True,
        precision_weighting: bool = False,
        treatment: Any = None,
        random_state: RandomState = None,
        n_jobs: int | None = -1,
        progress: ProgressMode = "auto",
    ) -> None:
        self.n_estimators = n_estimators
        self.min_samples_leaf = min_samples_leaf
        self.max_samples = max_samples
        self.max_features = max_features
        self.local_linear = local_linear
        self.local_centering = local_centering
        self.precision_weighting = precision_weighting
        self.treatment = treatment
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def fit(
        self,
        X: Any,
        y: Any,
        W: Any = None,
        *,
        sample_weight: Any = None,
        groups: Any = None,
        propensity: Any = None,
    ) -> Self:
        """Grow the trees. `HonestForestRegressor.fit` describes X, the weights and the clusters.

        Parameters
        ----------
        W : array, optional
            Numbers, or two categories. The second is the treatment, unless it has a name such as
            "control" or "placebo". `summary` says which.
        propensity : float or array, optional
            The mean of W given X, if it is known, as in an experiment.
        """
        data = read_treated(X, y, W, self.treatment, sample_weight, groups, propensity)
        if self.treatment is not None and len(data.layout.names) == 1:
            raise InputError("X has 1 feature(s), which is the treatment. A forest needs controls.")
        return self._grow(data, checks_overlap=True)

    def predict(self, X: Any, return_std: bool = False) -> Floats | tuple[Floats, Floats]:
        """Return the slope at each row and, on request, its standard error.

        That is from the bootstrap of little bags. For a local linear fit, it also counts the
        estimated bias where the function bends: it is √(variance + bias²).
        """
        points = self._points(X)
        slopes = self._predict(points)
        if not check_flag(return_std, "return_std"):
            return slopes
        return slopes, self._errors_with_bias(points)

    def oob_predict(self, return_std: bool = False) -> Floats | tuple[Floats, Floats]:
        """As `predict` at each row of fit, from the trees that saw neither it nor its cluster."""
        check_is_fitted(self)
        warn_at_points(self._overlap, None)
        if not check_flag(return_std, "return_std"):
            return self._fitted_slopes(None)
        return self._fitted_slopes(None), self._errors_with_bias(None)

    def average_effect(
        self, target: Literal["all", "treated", "control", "overlap"] = "all"
    ) -> Effect:
        """Return the doubly robust average effect, by augmented inverse propensity weighting.

        "treated" and "control" average over those groups, and need a binary W. "overlap" weighs
        each row by the variance of W given X (Li, Morgan and Zaslavsky 2018), so it needs no
        overlap. For a continuous W these are average partial effects.
        """
        return average_effect(self._scores(), target)

    def best_linear_projection(self, A: Any = None) -> Effect:
        """Return the regression of the effect on a constant and ``A``, with a row for each of fit.

        It regresses the doubly robust scores (Semenova and Chernozhukov 2021), so it is valid
        though the effect is not linear. Categories become indicators.
        """
        return best_linear_projection(self._scores(), A)

    def calibration_test(self) -> Effect:
        """Regress y on the out-of-bag effects' mean and their deviations from it, times W.

        A coefficient of 1 means that part is well calibrated. The second is above 0 if the forest
        has found heterogeneity, and ``pvalue`` is one-sided (Chernozhukov, Demirer, Duflo and
        Fernández-Val 2018).
        """
        return calibration_test(self._scores())

    def rank_weighted_effect(
        self, priority: Any, weighting: Literal["autoc", "qini"] = "autoc"
    ) -> RankWeightedEffect:
        """Return how well ``priority``, a number for each row of fit, puts large effects first.

        This is the rank-weighted average treatment effect, RATE (Yadlowsky, Fleming, Shah,
        Brunskill and Wager 2025). The priority must not depend on these outcomes: take it from a
        covariate, or from a forest that was fitted to other rows.
        """
        return rank_weighted_effect(self._scores(), priority, weighting)

    def score(self, X: Any, y: Any, W: Any = None) -> float:
        """Return minus the mean squared error of y, given W. This is the R-loss of Nie and Wager.

        It compares forests with the same ``local_centering``.
        """
        points = self._points(X)
        slopes = self._predict(points)
        data = read_treated(X, y, W, self.treatment, levels=self._levels)
        predicted = [forest._predict(points) for forest in self._centring]
        fitted = np.transpose(predicted) if predicted else self._means
        y_left, w_left = (np.column_stack([data.y, data.w]) - fitted).T
        return -float(np.mean((y_left - slopes * w_left) ** 2))

    def _grow(self, data: Treated, *, checks_overlap: bool) -> Self:
        features, pair = check_features(data.features), np.column_stack([data.y, data.w])
        check_trees(self.n_estimators, len(pair))
        if len(pair) >= 4:
            check_varies(data.w)
        is_linear = check_flag(self.local_linear, "local_linear")
        rng, means = np.random.default_rng(draw_seed(self.random_state)), data.sampling.mean(pair)
        residuals, centring, fitted = self._centre(data, rng)
        trees = grow(
            clone(self).set_params(random_state=rng),
            features,
            residuals,
            data.sampling,
            is_causal=True,
        )
        self._overlap = check_overlap(data, self.n_jobs) if checks_overlap else None
        self._keep(trees, data.layout)
        self._least_variance = 1e-12 * float(data.w.var())
        self._residuals, self._centring, self._means = residuals, centring, means
        self._correction = self._choose_correction() if is_linear else None
        is_modelled = bool(centring) or data.propensity is not None
        self._centred = Centred(pair, fitted, is_modelled, data.propensity is not None)
        self._levels, self.propensity_ = data.levels, fitted[:, 1]
        return self

    def _scores(self) -> DoublyRobustScores:
        trees = self._trees()
        if self._centred is None:
            raise InputError("This forest was stored without its propensities. Call fit again.")
        return DoublyRobustScores(
            self._centred,
            self._fitted_slopes(None),
            trees.sampling,
            self._treatment_variances,
            self._facts(),
        )

    def _treatment_variances(self, squares: Floats) -> Floats:
        """The seed is fixed, so that a fit has one average effect."""
        forest, trees = self._nuisance_forest(np.random.default_rng(0), 20), self._trees()
        return forest._grow(trees.features, squares, sampling=trees.sampling)._predict(None)

    def _facts(self) -> list[tuple[str, str]]:
        return describe_levels(self._levels)

    def _choose_correction(self) -> LocalLinear | None:
        y, w = self._residuals[:, :1], self._residuals[:, 1]
        return choose_correction(self._trees(), y, w, count_threads(self.n_jobs))

    def _made_local_linear(self) -> Self:
        """Return a forest that shares these trees."""
        forest = copy(self)
        forest.local_linear, forest._correction = True, self._choose_correction()
        return forest

    def _predict(self, points: Floats) -> Floats:
        slopes = self._fitted_slopes(points)
        warn_at_points(self._overlap, points)
        return slopes

    def _std_errors(self, points: Floats | None) -> Floats:
        def influence(_: Floats, leaf_means: Floats) -> Floats:
            means = leaf_means.mean(axis=1)
            (y, w, _, ww), slope = means.T[..., None], self._slopes(means)[:, None]
            own_y, own_w, own_wy, own_ww = np.moveaxis(leaf_means, 2, 0)
            errors = own_wy - w * own_y - y * own_w - slope * (own_ww - 2 * w * own_w)
            return np.asarray(errors / (ww - w**2))

        if (regression := self._regression()) is None:
            return np.sqrt(self._variances(points, self._moments(), influence))
        return np.sqrt(self._variances(points, regression.products, regression.scores)).ravel()

    def _fitted_slopes(self, points: Floats | None) -> Floats:
        if (regression := self._regression()) is None:
            return self._slopes(self._average(points, self._moments()))
        means = self._average(points, regression.products)
        self._check_varies(regression.treatment_variances(means))
        return regression.estimates(points, means)[:, 0]

    def _regression(self) -> LocalRegression | None:
        if self._correction is None:
            return None
        y, w = self._residuals[:, :1], self._residuals[:, 1]
        return LocalRegression(self._correction, self._trees().features, y, w)

    def _notes(self) -> list[str]:
        return overlap_notes(self._overlap)

    def _centre(
        self, data: Treated, rng: np.random.Generator
    ) -> tuple[Floats, list[HonestForestRegressor], Floats]:
        """Return the residuals of y and W for the splits, the forests behind them, and the fits."""
        centres = check_flag(self.local_centering, "local_centering")
        weighs = check_flag(self.precision_weighting, "precision_weighting")
        pair, known = np.column_stack([data.y, data.w]), data.propensity

        def fit(values: Floats, leaf: int) -> HonestForestRegressor:
            forest = self._nuisance_forest(rng, leaf)
            return forest._grow(data.features, values, sampling=data.sampling)

        centring, fitted = [], np.tile(data.sampling.mean(pair), (len(pair), 1))
        if centres:
            # A forest for a known propensity serves `score`, on new rows.
            centring = [fit(data.y, 5), fit(data.w if known is None else known, 5)]
            fitted = np.column_stack([forest._predict(None) for forest in centring])
        if known is not None:
            fitted[:, 1] = known
        residuals = pair - fitted
        if centres:
            _check_variance_left(float(residuals[:, 1].var() / pair[:, 1].var()))
        if centres and weighs:
            sizes = np.abs(residuals[:, 0])
            spreads = np.maximum(fit(sizes, 50)._predict(None) / (sizes.mean() or 1.0), 0.5)
            _check_precisions(spreads**-2)
            residuals /= spreads[:, None]
        return residuals, centring, fitted

    def _nuisance_forest(
        self, rng: np.random.Generator, min_samples_leaf: int
    ) -> HonestForestRegressor:
        return HonestForestRegressor(
            max(check_integer(self.n_estimators, "n_estimators", minimum=1) // 5, 80),
            min_samples_leaf=min_samples_leaf,
            max_features=self.max_features,
            local_linear=False,
            random_state=int(rng.integers(2**63)),
            n_jobs=self.n_jobs,
            progress=self.progress,
        )

    def _moments(self) -> Floats:
        y, w = self._residuals.T
        return np.column_stack([y, w, w * y, w * w])

    def _slopes(self, means: Floats) -> Floats:
        y, w, wy, ww = means.T
        self._check_varies(ww - w**2)
        return np.asarray((wy - w * y) / (ww - w**2))

    def _check_varies(self, variances: Floats) -> None:
        if n_flat := np.count_nonzero(variances <= self._least_variance):
            raise InputError(
                f"W does not vary among the neighbours of {n_flat:,} of the points, so it has no "
                "slope there. Leave out the values of X that determine W, or use larger leaves."
            )


def _check_variance_left(share_left: float) -> None:
    if share_left < 0.1:
        _warn(
            f"The controls leave only {percent(share_left)} of the variance of W. Where they "
            "determine it, its slope is not identified, and the estimates mean nothing.",
            AccuracyWarning,
        )


def _check_precisions(weights: Floats) -> None:
    if effective_size(weights) < 0.9 * len(weights):
        _warn(
            "The precision weights are uneven. If the effect is larger where y is noisier, as is "
            "usual for skewed, count and rare binary outcomes, they bias it towards zero, by as "
            "much as half. Set precision_weighting=False.",
            AccuracyWarning,
        )
