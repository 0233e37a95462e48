"""The honest regression forest."""

from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import MultiOutputMixin, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from pyident._display.progress import reports_progress
from pyident._inputs.arguments import check_flag
from pyident._inputs.empty_rows import without_empty_rows
from pyident._inputs.features import FeatureLayout, read_x
from pyident._inputs.per_row import check_has_outcome
from pyident._inputs.sampling import PLAIN, Sampling, read_sampling
from pyident._inputs.table import read_table
from pyident._parallel.threads import count_threads
from pyident._statistics.r_squared import r_squared
from pyident._typing import Floats, ProgressMode, RandomState
from pyident.exceptions import InputError
from pyident.forest._base import Forest, check_features, check_trees
from pyident.forest._local_linear import LocalRegression
from pyident.forest._penalties import choose_correction
from pyident.forest._trees import grow


@reports_progress
class HonestForestRegressor(MultiOutputMixin, RegressorMixin, Forest):  # type: ignore[misc]
    """A random forest whose predictions have standard errors, for one outcome or many.

    Each tree draws a subsample. One half of it chooses the splits and the other fills the leaves,
    so that no outcome does both (Wager and Athey 2018). A split is the best of 8 to 24 random
    thresholds for each feature tried, by the squared error of all outcomes at unit variance.

    Parameters
    ----------
    n_estimators : int
        Trees grow in pairs that share half of the sample, so an odd number is rounded up.
    min_samples_leaf : int
        The fewest of the splitting rows on each side of a split. A side also needs 5% of its
        node, unless the feature has only two values.
    max_samples : float
        The share of the rows that a tree draws, at most 0.5.
    max_features : int, float or None
        The number or share of the p features that are tried at a node. None is √p + 20.
    local_linear : bool
        Whether to predict by a ridge regression under the forest weights, on up to four features
        along which the function moves (Friedberg, Tibshirani, Athey and Wager 2021). That removes
        most of the bias at the edges of the data. False gives the weighted mean, which is the
        local constant fit.
    random_state : int, Generator, RandomState or None
    n_jobs : int or None
        Threads. -1 is every core that the process may use.
    progress : bool or "auto"
        "auto" shows a bar for a fit that takes more than two seconds.

    Attributes
    ----------
    feature_importances_ : ndarray
        Each column's share of the splits, down to depth 4 and weighted by 1 / depth².

    Examples
    --------
    >>> import numpy as np
    >>> X = np.random.default_rng(0).uniform(size=(2000, 3))
    >>> forest = HonestForestRegressor(random_state=0).fit(X, X[:, 1] > 0.5)
    >>> forest.predict([[0.5, 0.9, 0.5]]).round(1), int(forest.feature_importances_.argmax())
    (array([1.]), 1)
    """

    __metadata_request__fit: ClassVar = {"groups": True}

    def __init__(
        self,
        n_estimators: int = 500,
        *,
        min_samples_leaf: int = 5,
        max_samples: float = 0.5,
        max_features: int | float | None = None,
        local_linear: bool = True,
        random_state: RandomState = None,
        n_jobs: int | None = -1,
        progress: ProgressMode = "auto",
    ) -> None:
        self.n_estimators = n_estimators
        self.min_samples_leaf = min_samples_leaf
        self.max_samples = max_samples
        self.max_features = max_features
        self.local_linear = local_linear
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, groups: Any = None) -> Self:
        """Grow the trees.

        Parameters
        ----------
        X : array or frame
            Categories become indicators. A split may send missing values either way.
        y : array or frame
            It may have many columns.
        sample_weight : array, optional
            Sampling weights, for the splits and for the means.
        groups : array, optional
            Cluster labels. A tree draws whole clusters, and standard errors allow for them. A
            cluster counts by its rows, so weigh each row by 1 / size to count clusters equally.
        """
        check_has_outcome(y)
        y, X, sample_weight, groups = without_empty_rows(y, X, sample_weight, groups)
        columns, outcomes = read_x(X), read_table(y, "y", "y")
        sampling = read_sampling(sample_weight, groups, {"X": columns, "y": outcomes})
        outcomes.check_numbers()
        if not outcomes.columns:
            raise InputError("y has no columns.")
        layout = FeatureLayout.learn(columns)
        values = sampling.without_weightless(outcomes.to_array())
        is_flat = len(getattr(y, "shape", None) or np.asarray(y).shape) == 1
        features = check_features(layout.values(columns))
        return self._grow(features, values[:, 0] if is_flat else values, layout, sampling)

    def predict(self, X: Any, return_std: bool = False) -> Floats | tuple[Floats, Floats]:
        """Return the mean of y at each row and, on request, its standard error.

        That is from the bootstrap of little bags. For a local linear fit, it also counts the
        estimated bias where the function bends: it is √(variance + bias²).
        """
        points = self._points(X)
        means = self._predict(points)
        if not check_flag(return_std, "return_std"):
            return means
        return means, self._errors_with_bias(points)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the R² of `predict`, averaged over the columns of y."""
        return r_squared(X, np.asarray(self.predict(X)), y, sample_weight)

    def oob_predict(self, return_std: bool = False) -> Floats | tuple[Floats, Floats]:
        """As `predict` at each row of fit, from the trees that saw neither it nor its cluster."""
        check_is_fitted(self)
        if not check_flag(return_std, "return_std"):
            return self._predict(None)
        return self._predict(None), self._errors_with_bias(None)

    def _grow(
        self,
        features: Floats,
        y: Floats,
        layout: FeatureLayout | None = None,
        sampling: Sampling = PLAIN,
    ) -> Self:
        """Fit to arrays that have been checked. This and `_predict` serve other estimators."""
        check_trees(self.n_estimators, len(y))
        values = np.ascontiguousarray(y[:, None] if y.ndim == 1 else y)
        is_linear = check_flag(self.local_linear, "local_linear")
        trees = grow(self, features, values, sampling, is_causal=False)
        self._correction = None
        if is_linear:
            self._correction = choose_correction(trees, values, None, count_threads(self.n_jobs))
        self._keep(trees, layout or FeatureLayout.of_array(features))
        self._values, self._shape = values, y.shape[1:]
        return self

    def _predict(self, points: Floats | None) -> Floats:
        if (regression := self._regression()) is None:
            return self._average(points, self._values).reshape(-1, *self._shape)
        means = regression.estimates(points, self._average(points, regression.products))
        means += self._values.mean(axis=0)
        # A line may leave the range of y, as of a probability, which a mean cannot.
        means = np.clip(means, self._values.min(axis=0), self._values.max(axis=0))
        return np.asarray(means.reshape(-1, *self._shape))

    def _std_errors(self, points: Floats | None) -> Floats:
        if (regression := self._regression()) is None:
            variances = self._variances(points, self._values, lambda _, leaf_means: leaf_means)
        else:
            variances = self._variances(points, regression.products, regression.scores)
        return np.sqrt(variances).reshape(-1, *self._shape)

    def _regression(self) -> LocalRegression | None:
        if self._correction is None:
            return None
        centred = self._values - self._values.mean(axis=0)
        return LocalRegression(self._correction, self._trees().features, centred)
