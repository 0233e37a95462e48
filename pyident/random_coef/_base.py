"""What a fitted density gives, however its sieve was chosen."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from pyident._display.progress import reports_progress
from pyident._display.summary import Summary
from pyident._display.wording import quoted
from pyident._guards.memory import check_memory
from pyident._inputs.arguments import check_flag, check_probability
from pyident._inputs.arrays import as_floats, as_numbers
from pyident._inputs.features import FeatureLayout, note_features
from pyident._inputs.frames import is_frame, pandas_index
from pyident._inputs.gaps import median_point, observed
from pyident._inputs.magnitudes import check_moderate
from pyident._inputs.points import read_pair
from pyident._inputs.treatment import Treated, read_treated
from pyident._parallel.threads import count_threads, one_blas_thread
from pyident._persistence.spellings import released_as
from pyident._persistence.stored import Stored
from pyident._results.estimates import Estimates
from pyident._results.tables import tables_of
from pyident._typing import Floats
from pyident.exceptions import AccuracyWarning, InputError, _warn
from pyident.forest._base import few_clusters_caution
from pyident.forest._overlap import check_overlap, warn_at_points
from pyident.random_coef._bands import band_function
from pyident.random_coef._curves import Curves
from pyident.random_coef._demeaning import weak_identification
from pyident.random_coef._fit import Fit
from pyident.random_coef._joint import joint_density, marginal_density
from pyident.random_coef._report import plot_densities, slope_grid, summarise
from pyident.sets import Band


def _starts_with_a_level(model: Any, first: Any, *rest: Any, **given: Any) -> bool:
    """Tell whether a call would be an error in the order (b, x, level), and is none in the new."""
    if not (isinstance(first, Real) and 0 < float(first) < 1) or "level" in given:
        return False
    has_controls = bool(getattr(getattr(model, "_layout", None), "positions", False))
    if "b" in given or not rest:
        return "b" in given or (has_controls and "x" not in given)
    if rest[1:]:
        return not isinstance(rest[1], Real)
    return "x" in given or not (has_controls or rest[0] is None or np.size(rest[0]) == 0)


@reports_progress
class Density(Stored, BaseEstimator):  # type: ignore[misc]
    """Methods take rows of controls as X. Without controls, X is None and there is one row."""

    __metadata_request__fit: ClassVar = {"W": True, "groups": True, "propensity": True}
    __metadata_request__score: ClassVar = {"W": True}

    band: str
    treatment: Any
    n_jobs: int | None
    _levels: tuple[Any, ...] | None = None

    def mean_slope(self, X: Any = None) -> Floats:
        """Return E[B1 | X] at each row."""
        demeaned = self._fit().demeaned
        return demeaned.means.line(self._points(X)).slope * demeaned.slope_unit

    def predict(self, X: Any) -> Floats:
        """Return `mean_slope`, under the name that scikit-learn's tools call."""
        return self.mean_slope(X)

    def slope_density(self, b: Any, X: Any = None, *, proper: bool = False) -> Floats:
        """Return the slope's density, with a row for each row of X and a column for each b.

        The sieve's estimate has mass 1, but may dip below zero. ``proper`` gives the nearest
        density that does not.
        """
        values, proper = _read_values(b, "b"), check_flag(proper, "proper")
        return self._by_row(X, len(values), lambda curves: curves.density(values, proper))

    def slope_cdf(self, b: Any, X: Any = None, *, proper: bool = True) -> Floats:
        """Return P(B1 ≤ b | X), shaped as `slope_density`. Unless ``proper``, it need not rise."""
        values, proper = _read_values(b, "b"), check_flag(proper, "proper")
        return self._from_shape(X, len(values), lambda curves: curves.cdf(values, proper))

    def slope_quantiles(self, q: Any, X: Any = None) -> Floats:
        """Return quantiles of the proper density, with a row for each row of X."""
        shares = np.array([check_probability(share, "q") for share in _read_values(q, "q")])
        return self._from_shape(X, len(shares), lambda curves: curves.quantiles(shares))

    def share_positive(self, X: Any = None) -> Floats:
        """Return P(B1 > 0 | X) at each row, under the proper density."""
        return 1 - self.slope_cdf(0.0, X)[:, 0]

    def density(self, b0: Any, b1: Any, X: Any = None, *, proper: bool = False) -> Floats:
        """Return the joint density of the intercept and the slope.

        The first axis is for the rows of X. ``b0`` and ``b1`` are broadcast together for the
        others, so ``density(b0[:, None], b1, X)`` is on a grid.
        """
        first, second, shape = _read_points(b0, b1)
        fit, points = self._fit(), self._points(X)
        _check_room(2 * len(points), len(first))
        with one_blas_thread():
            values = joint_density(fit, first, second, points, check_flag(proper, "proper"))
        return values.reshape(len(points), *shape)

    def marginal_density(self, b0: Any, b1: Any, *, proper: bool = False) -> Floats:
        """Return the joint density of the intercept and the slope in the whole population.

        ``b0`` and ``b1`` are broadcast together. It averages the densities at the rows of fit, each
        estimated without its own row.
        """
        first, second, shape = _read_points(b0, b1)
        fit, proper = self._fit(), check_flag(proper, "proper")
        with one_blas_thread():
            return marginal_density(fit, first, second, proper).reshape(shape)

    def marginal_slope_density(self, b: Any, *, proper: bool = False) -> Floats:
        """Return the slope's density in the whole population, at each b.

        It averages the densities at the rows of fit, each estimated without its own row.
        """
        values, proper = _read_values(b, "b"), check_flag(proper, "proper")
        with one_blas_thread():
            chunks = self._fit().curves(None).in_chunks(len(values))
            return self._fit().average(curves.density(values, proper) for curves in chunks)

    @released_as("b", "x", "level", unless=_starts_with_a_level)
    def confidence_band(self, level: float = 0.95, b: Any = None, x: Any = None) -> Band:
        """Return pointwise intervals for the slope's density at each b, for the one row ``x``.

        They allow for the smoothing by the sieve and the forests, unless ``band="conventional"``.
        Without ``b`` they are on a grid, and then ``x`` is by default the median of the controls.

        The order ``(b, x, level)`` is read too, and is taken where a call could be either: give
        ``level=`` by name to be sure.
        """
        level, fit = check_probability(level, "level"), self._fit()
        point = self._one_point(x, has_default=b is None)
        values = slope_grid(fit.curves(point)) if b is None else _read_values(b, "b")
        with one_blas_thread():
            ends = band_function(fit, self.band)(values, point, level)
        return Band(*ends, {"slope": values.tolist()})

    def score(self, X: Any, y: Any, W: Any = None) -> float:
        """Return how well the model's characteristic function of y fits new rows.

        This is minus the mean of ``∫ |exp(ity) − φ(t | X, W)|² dν(t)``, which the true density
        makes largest. The measure ν is the same for all models fitted to the same rows.
        """
        fit, points = self._fit(), self._points(X, warns=False)
        data, demeaned = read_treated(X, y, W, self.treatment, levels=self._levels), fit.demeaned
        points = points if points.size else data.features
        with one_blas_thread():
            moments = fit.sieve.moments(
                *demeaned.residuals(points, *demeaned.standardise(data.y, data.w))
            )
            return -float(
                fit.sieve.losses(moments, fit.shape.coefficients(fit.sieve, points)).mean()
            )

    def plot(
        self,
        ax: Any = None,
        X: Any = None,
        *,
        level: float | None = 0.95,
        labels: Sequence[Any] | None = None,
        proper: bool = False,
        **style: Any,
    ) -> Any:
        """Draw the slope's density at each row of X, with its band, and return the axes.

        Without X, draw the marginal density. ``level=None`` leaves the bands out.
        """
        if X is None and not (ax is None or hasattr(ax, "figure")):
            ax, X = None, ax
        fit, is_marginal = self._fit(), X is None and bool(self._layout.positions)
        points = None if is_marginal else self._points(_as_row(X))
        if points is not None and not len(points):
            raise InputError("X has no rows to draw.")
        return plot_densities(self, fit, ax, points, level, labels, proper, style)

    def summary(self, level: float | None = None) -> Summary:
        """Return the settings, the spread of the slopes, and the most important controls.

        A ``level`` adds the slope's density and its band, at the median of the controls.
        """
        summary = summarise(self, self._fit())
        if level is None:
            return summary
        caption = "Density" + " at the median of the controls" * bool(self._layout.positions)
        (table,) = tables_of(self._estimates(level))
        return replace(summary, tables=[*summary.tables, replace(table, caption=caption)])

    def to_frame(self, x: Any = None, *, level: float = 0.95) -> Any:
        """Return the slope's density on a grid with `confidence_band`, as a pandas frame.

        ``x`` is one row of controls, and by default their median.
        """
        return self._estimates(level, x).to_frame()

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "mean_importances_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.target_tags.required = True
        tags.input_tags.allow_nan = self.treatment is None
        return tags

    def _keep(self, fit: Fit, data: Treated, w: Floats) -> None:
        cautions = [weak_identification(fit.demeaned, data.w), fit.sieve.singularity(w)]
        for caution in filter(None, [*cautions, few_clusters_caution(data.sampling)]):
            _warn(caution, AccuracyWarning)

        self._overlap, by_column = check_overlap(data, self.n_jobs), data.layout.by_column
        forest, shapes = fit.demeaned.means.forest, fit.shape.importances()
        self.shape_importances_ = None if shapes is None else by_column(shapes)
        self.mean_importances_ = by_column(
            np.empty(0) if forest is None else forest.feature_importances_
        )
        self._fitted, self._layout, self._names = fit, data.layout, data.names
        self._cautions = list(filter(None, cautions))
        self._levels, seen = data.levels, observed(data.features)
        self._limits = np.array([np.nanmin(seen, axis=0), np.nanmax(seen, axis=0)])
        self._limits += np.nanstd(seen, axis=0) * [[-1], [1]]
        note_features(self, data.layout.names, data.layout.had_names)

    def _fit(self) -> Fit:
        check_is_fitted(self)
        sieve = replace(self._fitted.sieve, n_threads=count_threads(self.n_jobs))
        return replace(self._fitted, sieve=sieve)

    def _points(self, X: Any, *, warns: bool = True) -> Floats:
        check_is_fitted(self)
        layout = self._layout
        if X is None and layout.positions:
            raise InputError(
                "The model has controls, so X must give their values, a row for each point."
            )
        points = (
            np.empty((1, 0))
            if X is None
            else layout.read(_from_pandas_row(X, layout), type(self).__name__, self._features())
        )
        far = np.argwhere(
            (observed(points) < self._limits[0]) | (observed(points) > self._limits[1])
        )
        if warns:
            warn_at_points(self._overlap, points)
        if warns and len(far):
            row, feature = far[0]
            name = quoted(layout.names[layout.owners[feature]])
            _warn(
                f"Row {row} of X is far outside the data: {name} is {points[row, feature]:g}. "
                "Forests do not extrapolate, so the result is that for the edge of the data.",
                AccuracyWarning,
            )
        return points

    def _features(self) -> Floats | None:
        forest = self._fit().demeaned.means.forest
        return None if forest is None else forest._trees().features

    def _one_point(self, x: Any, *, has_default: bool = True) -> Floats:
        if x is None and has_default and (features := self._features()) is not None:
            return median_point(features)
        if len(point := self._points(_as_row(x))) != 1:
            raise InputError(f"A band is for one row of controls, and x has {len(point):,}.")
        return point

    def _estimates(self, level: float, x: Any = None) -> Estimates:
        band = self.confidence_band(level=level, x=x)
        values = (
            self._fit().curves(self._one_point(x)).density(np.array(band.axes["slope"]), False)[0]
        )
        return Estimates(band.axes, values, interval=band._ends, level=level, name="density")

    def _from_shape(self, X: Any, width: int, function: Callable[[Curves], Floats]) -> Floats:
        """Shares and quantiles are quoted alone, far from the warning that the fit gave."""
        values = self._by_row(X, width, function)
        for caution in self._cautions[:1]:
            _warn(f"These data do not identify shares or quantiles. {caution}", AccuracyWarning)
        return values

    def _by_row(self, X: Any, width: int, function: Callable[[Curves], Floats]) -> Floats:
        fit, points = self._fit(), self._points(X)
        _check_room(len(points), width)
        with one_blas_thread():
            return np.vstack([function(curves) for curves in fit.curves(points).in_chunks(width)])


def _check_room(n_rows: int, n_values: int) -> None:
    what = f"{n_values:,} values at each row of X"
    check_memory(2 * n_rows * n_values, what, "Pass fewer rows at a time, or a coarser grid.")


def _read_values(values: Any, name: str) -> Floats:
    array = np.atleast_1d(as_floats(values, name))
    if array.ndim != 1 or not array.size or not np.isfinite(array).all():
        raise InputError(f"{name} must be a finite number, or a list of them.")
    return check_moderate(array, name)


def _read_points(b0: Any, b1: Any) -> tuple[Floats, Floats, tuple[int, ...]]:
    first, second = read_pair(b0, b1)
    return _read_values(first.ravel(), "b0"), _read_values(second.ravel(), "b1"), first.shape


def _as_row(x: Any) -> Any:
    """Take a flat list as one row."""
    if x is None or is_frame(x) or sparse.issparse(x):
        return x
    values = as_numbers(x, "X")
    return values[None] if values.ndim == 1 else values


def _from_pandas_row(x: Any, layout: FeatureLayout) -> Any:
    """Take a row that was cut from a frame as a frame again."""
    labels = pandas_index(x)
    if labels is None or x.ndim != 1 or not set(labels) <= set(layout.names):
        return x
    return x.to_frame().T.infer_objects().astype(dict.fromkeys(layout.encoding, "category"))
