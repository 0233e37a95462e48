"""What both forests share."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse, special
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from pyident._display.plotting import INK, plain, plain_labels, single_axes
from pyident._display.progress import reports_progress
from pyident._display.summary import Summary
from pyident._display.table import Table, number
from pyident._display.wording import counted, quoted
from pyident._guards.limits import TREES
from pyident._guards.memory import check_memory
from pyident._inputs.arguments import check_integer, check_probability, position_of
from pyident._inputs.arrays import as_floats
from pyident._inputs.features import FeatureLayout, check_has_columns, note_features
from pyident._inputs.frames import pandas_index
from pyident._inputs.gaps import median_point, observed
from pyident._inputs.magnitudes import check_moderate
from pyident._inputs.sampling import Sampling
from pyident._kernels.chunks import slices
from pyident._parallel.threads import count_threads
from pyident._persistence.stored import Stored
from pyident._results.estimates import Axes, Estimates
from pyident._results.figures import plot_estimates
from pyident._results.tables import tables_of
from pyident._typing import Floats
from pyident.exceptions import AccuracyWarning, InputError, _warn
from pyident.forest._local_linear import LocalLinear, LocalRegression
from pyident.forest._smoothing_bias import smoothing_bias
from pyident.forest._trees import TREES_PER_BAG, Trees, little_bags_variance

_VALUES_PER_CHUNK = 2**22
_FEW_CLUSTERS = 20


@reports_progress
class Forest(Stored, BaseEstimator):  # type: ignore[misc]
    n_jobs: int | None
    _correction: LocalLinear | None

    def average(self, values: Any, X: Any = None) -> Floats:
        """Return the mean of ``values``, which has a row for each row of fit, under `weights`.

        Rows are matched by position. Without ``X``, the mean is found at each row of fit, from the
        trees that did not see that row.
        """
        trees, given = self._trees(), as_floats(values, "values")
        if (
            given.shape[:1] != (len(trees.features),)
            or not given.size
            or not np.isfinite(given).all()
        ):
            raise InputError(f"values must be finite, with {len(trees.features):,} rows as in fit.")
        check_moderate(given, "values")
        means = self._average(None if X is None else self._points(X), given.reshape(len(given), -1))
        return means.reshape(-1, *given.shape[1:])

    def weights(self, X: Any) -> sparse.csr_array:
        """Return the forest weights: a row for each row of X, and a column for each row of fit.

        A weight is the share that a row has of the point's leaf, averaged over the trees. The
        local linear fit is a regression under these weights, and the local constant one their mean.
        """
        trees, n_threads = self._trees(), count_threads(self.n_jobs)
        chunks = _chunks(self._points(X), len(trees.features))
        return sparse.vstack(
            [sparse.csr_array(trees.average(x, None, n_threads)) for x in chunks], "csr"
        )

    def summary(self, level: float | None = None) -> Summary:
        """Return the forest's size, and the most important features.

        A ``level`` adds the prediction at the median of the features, with its confidence interval.
        """
        trees, names = self._trees(), self._layout.names
        facts = [
            ("Observations", f"{len(trees.features):,}"),
            *trees.sampling.facts(),
            *self._facts(),
            ("Trees", f"{len(trees.sizes):,}, with {trees.leaf_size:.1f} rows a leaf"),
        ]
        if self._correction is not None:
            along = (str(names[self._layout.owners[j]]) for j in self._correction.columns)
            facts.append(("Local linear in", ", ".join(along)))
        rows = [[names[j], number(self.feature_importances_[j], ".3f")] for j in self._ranking()]
        tables = [Table("", ["feature", "importance"], rows)]
        if level is not None:
            found = tables_of(self._estimates(level))
            tables += [replace(table, caption="At the median of the features") for table in found]
        return Summary(type(self).__name__, facts, tables, self._notes())

    def to_frame(self, X: Any = None, *, level: float = 0.95) -> Any:
        """Return the predictions at X with their confidence intervals, as a pandas frame.

        Without ``X``, return the out-of-bag prediction at each row of fit.
        """
        if X is None:
            values = np.asarray(self.oob_predict())
            return Estimates(self._labels({"row": range(len(values))}, values), values).to_frame()
        points, index = self._points(X), pandas_index(X)
        rows = range(len(points)) if index is None else list(index)
        return self._predictions(points, {"row": rows}, level).to_frame()

    def plot(self, ax: Any = None, *, level: Any = 0.95, feature: Any = None, **style: Any) -> Any:
        """Draw the importances of the most important features, and return the axes.

        With a numeric ``feature``, draw the prediction along it and its confidence band at
        ``level``. The other features are held at their medians.
        """
        check_is_fitted(self)
        if feature is not None:
            axes = plot_estimates(partial(self._along, feature), ax, level, style)
            name = self._layout.names[position_of(feature, self._layout.names, "feature")]
            axes.set(xlabel=plain(name), ylabel="Prediction")
            return axes
        order = self._ranking()[::-1]
        labels = plain_labels(self._layout.names[j] for j in order)
        n_lines = len(labels) * max(len(label.splitlines()) for label in ["-", *labels])
        axes = single_axes(ax, (5.0, max(3.5, 0.19 * n_lines)))
        axes.barh(
            range(len(order)),
            self.feature_importances_[order],
            tick_label=labels,
            **{"color": INK} | style,
        )
        axes.set_xlabel("Share of the first splits")
        return axes

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "feature_importances_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.target_tags.required = True
        tags.input_tags.allow_nan = getattr(self, "treatment", None) is None
        return tags

    def _keep(self, trees: Trees, layout: FeatureLayout) -> None:
        self._stored_trees, self._layout = trees, layout
        self.feature_importances_ = layout.by_column(trees.importances())
        note_features(self, layout.names, layout.had_names)

    def _estimates(self, level: float) -> Estimates:
        features = self._trees().features
        found = self._predictions(median_point(features), {"point": ["median"]}, level)
        return replace(found, facts={"Observations": number(len(features), ",")})

    def _along(self, feature: Any, level: float) -> Estimates:
        layout, features = self._layout, self._trees().features
        j = position_of(feature, layout.names, "feature")
        columns = np.flatnonzero(np.equal(layout.owners, j))
        if len(columns) != 1 + bool(set(columns) & set(layout.gappy)):
            raise InputError(
                f"The feature {quoted(layout.names[j])} is not a numeric one of the forest."
            )
        values = np.unique(
            np.nanquantile(
                observed(features[:, columns[0]]), np.linspace(0.01, 0.99, 50), method="nearest"
            )
        )
        points = np.tile(median_point(features), (len(values), 1))
        points[:, columns] = values[:, None]
        return self._predictions(points, {str(layout.names[j]): values.tolist()}, level)

    def _predictions(self, points: Floats, rows: Axes, level: float) -> Estimates:
        level = check_probability(level, "level")
        values, errors = self._predict(points), self._errors_with_bias(points)
        margin = -special.ndtri((1 - level) / 2) * errors
        ends = np.array([values - margin, values + margin])
        return Estimates(self._labels(rows, values), values, errors, interval=ends, level=level)

    @staticmethod
    def _labels(rows: Axes, values: Floats) -> Axes:
        return {**rows, "output": range(values.shape[1])} if values.ndim > 1 else rows

    def _predict(self, points: Floats) -> Floats:
        raise NotImplementedError

    def _std_errors(self, points: Floats | None) -> Floats:
        raise NotImplementedError

    def _regression(self) -> LocalRegression | None:
        raise NotImplementedError

    def _errors_with_bias(self, points: Floats | None) -> Floats:
        """Return the root mean squared errors. `_std_errors` counts the noise alone."""
        errors, regression = self._std_errors(points), self._regression()
        points = self._trees().features if points is None else points
        if regression is None or not len(points):
            return errors
        bias = smoothing_bias(self._trees(), regression, points, count_threads(self.n_jobs))
        return np.asarray(np.hypot(errors, bias.reshape(errors.shape)))

    def _facts(self) -> list[tuple[str, str]]:
        return []

    def _notes(self) -> list[str]:
        return []

    def _ranking(self) -> list[int]:
        return sorted(self._layout.positions, key=lambda j: -self.feature_importances_[j])[:15]

    def _trees(self) -> Trees:
        check_is_fitted(self)
        return self._stored_trees

    def _points(self, X: Any) -> Floats:
        check_is_fitted(self)
        return self._layout.read(X, type(self).__name__, self._trees().features)

    def _average(self, points: Floats | None, values: Floats) -> Floats:
        means = self._trees().average(points, values, count_threads(self.n_jobs))
        if (is_unseen := np.isnan(means[:, 0])).any():
            _warn(
                f"Every tree has seen {counted(int(is_unseen.sum()), 'row')}, which get the mean "
                "of all rows in place of an out-of-bag average. Raise n_estimators.",
                AccuracyWarning,
            )
            means[is_unseen] = self._trees().sampling.mean(values)
        return means

    def _variances(
        self, points: Floats | None, values: Floats, scores: Callable[[Floats, Floats], Floats]
    ) -> Floats:
        """``scores`` turns points and their leaf means, by tree and column, into errors by tree.

        Without points, each row of fit has as many of the bags that did not see it as all have.
        """
        trees, n_threads = self._trees(), count_threads(self.n_jobs)
        shape = len(trees.sizes), values.shape[1]
        unseen = trees.unseen_bags() if points is None else None
        n_used = shape[0] if unseen is None else TREES_PER_BAG * int(unseen.sum(axis=1).min())
        if n_used < 20:
            raise InputError(
                f"Standard errors need at least 20 trees{' out of bag' * (points is None)}, and "
                "are noisy with under 500."
            )
        if few := few_clusters_caution(trees.sampling):
            _warn(few, AccuracyWarning)
        points, parts = trees.features if points is None else points, []
        for rows in slices(len(points), max(_VALUES_PER_CHUNK // (shape[0] * shape[1]), 1)):
            means = trees.average(points[rows], values, n_threads, True).reshape(-1, *shape)
            if unseen is not None:
                is_out = np.repeat(unseen[rows], TREES_PER_BAG, axis=1)
                means = means[is_out & (is_out.cumsum(axis=1) <= n_used)]
            means = means.reshape(-1, n_used, shape[1])
            parts.append(little_bags_variance(scores(points[rows], means)))
        return np.concatenate(parts) if parts else np.empty(0)


def few_clusters_caution(sampling: Sampling) -> str | None:
    if (sampling.n_clusters or _FEW_CLUSTERS) >= _FEW_CLUSTERS:
        return None
    return (
        f"With only {sampling.n_clusters} clusters, standard errors are noisy, and intervals may "
        "cover too little."
    )


def check_features(features: Floats) -> Floats:
    check_has_columns(*features.shape)
    return features


def check_trees(n_estimators: Any, n_rows: int) -> None:
    """A tree takes about four bytes for each row."""
    n_trees = check_integer(n_estimators, "n_estimators", minimum=1, limit=TREES)
    check_memory(n_trees * n_rows // 2, f"{n_trees:,} trees on {n_rows:,} rows", "Use fewer trees.")


def _chunks(points: Floats, width: int) -> list[Floats]:
    size = max(_VALUES_PER_CHUNK // width, 1)
    return [points[rows] for rows in slices(max(len(points), 1), size)]
