"""The reduced-form VAR, by least squares."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg

from pyident._cached import cached_property
from pyident._display.optional import import_extra
from pyident._display.wording import counted, listed, quoted
from pyident._guards.limits import LAGS, VAR_COEFFICIENTS
from pyident._guards.memory import check_memory
from pyident._inputs.arguments import check_choice, check_integer, is_integer
from pyident._inputs.series import TimeSeries, read_series
from pyident._statistics.least_squares import are_collinear, factorise, spanning_columns
from pyident._typing import Booleans, Floats
from pyident.exceptions import DataWarning, InputError, InputTypeError, _warn
from pyident.svar._reduced_form.exclusion import read_exclusion
from pyident.svar._reduced_form.outliers import describe_outlier

TRENDS = ("n", "c", "ct")
_TREND_TERMS = ("the constant", "the trend")
_NEARLY_COLLINEAR = 1e-3


@dataclass(frozen=True)
class VARData:
    """The regressors are the variables at lag 1, at lag 2 and so on, the trends, and exog."""

    regressors: Floats
    values: Floats
    included: Booleans  # in the likelihood
    lags: int
    names: list[Hashable]

    def rows(self) -> Floats:
        return np.hstack([self.regressors, self.values])

    def history(self) -> Floats:
        """Return the series, with the first lags."""
        n = len(self.names)
        return np.vstack([self.regressors[0, : self.lags * n].reshape(-1, n)[::-1], self.values])


@dataclass(frozen=True)
class LaggedSample(VARData):
    series: TimeSeries
    trend: str
    has_gross_outlier: bool  # which has been warned of


@dataclass(frozen=True)
class ReducedForm:
    """values = regressors @ coefficients + residuals."""

    design: LaggedSample
    coefficients: Floats
    residuals: Floats
    cholesky: Floats  # the lower triangular factor of the residuals' covariance

    @property
    def coef(self) -> Floats:
        lags, n = self.design.lags, len(self.cholesky)
        return np.ascontiguousarray(self.coefficients[: lags * n].reshape(lags, n, n).mT)


def fit_reduced_form(
    Y: Any, exog: Any, lags: Any, max_lags: Any, trend: Any, exclude: Any = None
) -> ReducedForm:
    """Estimate as statsmodels does. Excluded periods have their forecast errors as residuals."""
    regression, lags, trend = _open(Y, exog, lags, max_lags, trend, exclude)
    data, triangle = regression.factorise(lags)
    n = regression.n_variables
    params = linalg.solve_triangular(triangle[:-n, :-n], triangle[:-n, -n:])
    corner = triangle[-n:, -n:]
    regression.warn_if_nearly_singular(corner)
    return ReducedForm(
        regression.design(data, lags, trend),
        coefficients=np.roll(params, -regression.n_fixed, axis=0),
        residuals=data[:, -n:] - data[:, :-n] @ params,
        cholesky=corner.T / np.sqrt(regression.n_periods(lags) - len(params)),
    )


def read_sample(
    Y: Any, exog: Any, lags: Any, max_lags: Any, trend: Any, exclude: Any, is_diffuse: bool
) -> LaggedSample:
    """A proper prior allows more coefficients than observations. Y may have a ragged edge."""
    regression, lags, trend = _open(Y, exog, lags, max_lags, trend, exclude, may_be_ragged=True)
    n, n_periods = regression.n_variables, regression.n_periods(lags)
    n_regressors = n * lags + regression.n_fixed
    if n_periods < (n_regressors + n + 1 if is_diffuse else regression.n_fixed + 3):
        remedy = ', or prior="minnesota"' * is_diffuse
        need = (
            f"The diffuse prior needs more observations than the {n_regressors:,} coefficients in "
            f"each equation and the {counted(n, 'variable')} together"
            if is_diffuse
            else f"The prior needs at least {regression.n_fixed + 3:,} observations"
        )
        raise InputError(
            f"{need}, but the lags{' and exclude' * (not regression.included.all())} leave "
            f"{counted(n_periods, 'observation')}. "
            f"Use fewer lags or a longer sample{remedy}."
        )
    if not is_diffuse:
        regression.check_series()
        return regression.design(regression.columns(lags), lags, trend)
    data, triangle = regression.factorise(lags)
    regression.warn_if_nearly_singular(triangle[-n:, -n:])
    return regression.design(data, lags, trend)


def keep_sample(model: Any, design: LaggedSample) -> None:
    series = design.series
    model.variable_names_, model.exog_names_ = series.endog.names, series.exog.names
    model.n_features_in_ = design.values.shape[1]
    model.lags_, model.trend_ = design.lags, design.trend
    model.dates_ = None if series.dates is None else series.endog.row_labels[design.lags :].tolist()
    model._included = None if design.included.all() else design.included


def included_in(model: Any) -> Booleans:
    """Flag the periods of a fitted estimator that are in its likelihood."""
    is_all = model._included is None
    return np.ones(len(model._regressors), dtype=bool) if is_all else np.array(model._included)


def keep_estimates(model: Any, var: ReducedForm) -> None:
    keep_sample(model, var.design)
    n, n_trends = len(var.cholesky), len(var.design.trend.strip("n"))
    fixed, trends = var.coefficients[var.design.lags * n :], np.zeros((2, n))
    trends[:n_trends] = fixed[:n_trends]
    model.coef_, model.exog_coef_ = var.coef, fixed[n_trends:].T.copy()
    model.intercept_, model.trend_coef_ = trends
    model.sigma_, model.residuals_ = var.cholesky @ var.cholesky.T, var.residuals
    model._cholesky = var.cholesky


def _open(
    Y: Any,
    exog: Any,
    lags: Any,
    max_lags: Any,
    trend: Any,
    exclude: Any,
    may_be_ragged: bool = False,
) -> tuple["_Regression", int, str]:
    """A fitted VAR of statsmodels brings its own data and settings."""
    if type(Y).__module__.startswith("statsmodels."):
        Y, exog, lags, trend = _unpack_statsmodels(Y, exog)
    else:
        check_choice(trend, "trend", TRENDS)
    series = read_series(Y, exog, intercept=trend != "n", may_be_ragged=may_be_ragged)
    # A value stops mattering once no period that is kept has it among its lags.
    reach = lags if is_integer(lags) and lags > 0 else 1
    regression = _Regression(series, len(trend.strip("n")), ~read_exclusion(exclude, series), reach)
    if regression.outlier:
        _warn(regression.outlier, DataWarning)
    if isinstance(lags, str):
        lags = regression.choose_lags(check_choice(lags, "lags", ("aic", "bic")), max_lags)
    return regression, regression.read_lags(lags, "lags"), trend


def _warn_if_nearly_singular(root: Floats, names: list[Hashable]) -> None:
    """An identity among the series survives their rounding as a nearly singular Σ = root' root."""
    for j in np.flatnonzero(are_collinear(root, _NEARLY_COLLINEAR))[:1].tolist():
        sources = listed(quoted(names[i]) for i in spanning_columns(root, j, 0.01))
        _warn(
            f"The series are nearly collinear: the residuals of {sources} leave only "
            f"{root[j, j] / np.linalg.norm(root[:, j]):.0e} of those of {quoted(names[j])}. If an "
            "identity links them, drop one, or its rounding errors will count as a shock.",
            DataWarning,
        )


def _unpack_statsmodels(results: Any, exog: Any) -> tuple[Any, Any, int, str]:
    if not all(hasattr(results, name) for name in ("coefs", "sigma_u", "k_ar", "trend", "model")):
        raise InputTypeError(
            f"Y is a {type(results).__name__}. Pass data, or the result of VAR(data).fit(lags)."
        )
    if exog is not None:
        raise InputError("A fitted VAR brings its own exogenous regressors. Leave exog out.")
    if results.trend not in TRENDS:
        raise InputError(
            f'The fitted VAR has trend="{results.trend}". Refit it with "ct", and pass the squared '
            "trend as an exogenous regressor."
        )
    if results.k_ar == 0:
        raise InputError("The fitted VAR has no lags. Refit it with at least one.")
    data = results.model.data
    Y = data.orig_endog
    if isinstance(Y, np.ndarray):
        Y = import_extra("pandas").DataFrame(Y, columns=results.names, index=data.dates)
    return Y, data.orig_exog, results.k_ar, results.trend


class _Regression:
    """The columns [trends, exog, lag 1, ..., lag p, current values] and their QR factorisation."""

    def __init__(self, series: TimeSeries, n_trends: int, included: Booleans, reach: int) -> None:
        self.series, self.included, self._reach = series, included, reach
        self.values = series.endog.to_array()
        self.n_rows, self.n_variables = self.values.shape
        self.n_trends = n_trends
        powers = np.arange(1.0, self.n_rows + 1)[:, None] ** np.arange(n_trends)
        self.fixed = np.hstack([powers, series.exog.to_array()])
        self.n_fixed = self.fixed.shape[1]

    def n_periods(self, lags: int) -> int:
        return int(np.count_nonzero(self.included[lags:]))

    def read_lags(self, value: Any, argument: str) -> int:
        lags = check_integer(value, argument, minimum=1, limit=LAGS)
        size = lags * self.n_variables + self.n_fixed
        VAR_COEFFICIENTS.check(size, "The number of coefficients in each equation")
        check_memory(3 * self.n_rows * size, f"{size:,} regressors", VAR_COEFFICIENTS.remedy)
        return lags

    @cached_property
    def outlier(self) -> str | None:
        return describe_outlier(self.series.endog, self.values, self.included, self._reach)

    def warn_if_nearly_singular(self, root: Floats) -> None:
        if not self.outlier:  # which, if it is in several series, makes them look alike
            _warn_if_nearly_singular(root, self.series.endog.names)

    def check_series(self) -> None:
        """Look for an identity among the series alone, which shrinkage would hide."""
        n, exog = self.n_variables, self.series.exog.with_columns([])
        plain = _Regression(replace(self.series, exog=exog), self.n_trends, self.included, 0)
        for lags in (1, 0):
            if self.n_periods(lags) >= plain.n_fixed + n * (lags + 1) + 6:
                self.warn_if_nearly_singular(plain.factorise(lags, None)[1][-n:, -n:])
                return

    def design(self, data: Floats, lags: int, trend: str) -> LaggedSample:
        regressors = np.roll(data[:, : -self.n_variables], -self.n_fixed, axis=1)
        return LaggedSample(
            np.ascontiguousarray(regressors),
            self.values[lags:],
            self.included[lags:],
            lags,
            self.series.endog.names,
            self.series,
            trend,
            bool(self.outlier),
        )

    def columns(self, lags: int) -> Floats:
        self._check_variation()
        n = self.n_variables
        data = np.empty((self.n_rows - lags, self.n_fixed + n * (lags + 1)), order="F")
        data[:, : self.n_fixed] = self.fixed[lags:]
        for i, lag in enumerate([*range(1, lags + 1), 0]):
            first = self.n_fixed + i * n
            data[:, first : first + n] = self.values[lags - lag : self.n_rows - lag]
        return data

    def factorise(self, lags: int, argument: str | None = "lags") -> tuple[Floats, Floats]:
        """``argument`` is that which set the lags, if the user did."""
        if argument:
            self._check_size(lags, argument)
        data = self.columns(lags)
        triangle = factorise(data if self.included.all() else data[self.included[lags:]])
        for column in np.flatnonzero(are_collinear(triangle))[:1]:
            cause = self._describe_collinearity(triangle, int(column), lags)
            rows = f" in the rows that {argument}={lags} leaves, which are all but the first {lags}"
            rows += " and those in exclude" * (not self.included.all())
            raise InputError(f"{cause}{rows * bool(argument)}. Drop it.")
        return data, triangle

    def choose_lags(self, criterion: str, max_lags: Any) -> int:
        """Minimise the criterion from 1 to ``max_lags``, on the sample that all can use."""
        n = self.n_variables
        if max_lags is None:
            # Schwert's rule, held to where regressors take at most half of the observations.
            roomy = (self.n_periods(0) - 2 * self.n_fixed) // (2 * n + 1)
            max_lags = max(min(round(12 * (self.n_rows / 100) ** 0.25), roomy), 1)
        max_lags = self.read_lags(max_lags, "max_lags")
        triangle, size = self.factorise(max_lags, "max_lags")[1], self.n_periods(max_lags)
        penalty = (2.0 if criterion == "aic" else np.log(size)) / size
        scores = []
        for lags in range(1, max_lags + 1):
            # The regressions are nested, so these rows are the rotated residuals of this one.
            residuals = np.linalg.qr(triangle[self.n_fixed + lags * n :, -n:], mode="r")
            scores.append(2 * np.log(np.abs(np.diag(residuals))).sum() + penalty * lags * n * n)
        return 1 + int(np.argmin(scores))

    def _check_size(self, lags: int, argument: str) -> None:
        """Residuals need as many degrees of freedom as there are variables, or Σ is singular."""
        n = self.n_variables
        if self.n_periods(lags) < self.n_fixed + n * (lags + 1):
            most = sum(self.n_periods(p) >= self.n_fixed + n * (p + 1) for p in range(1, lags))
            remedy = f", or set {argument} to {most} or less" * (most > 0)
            n_excluded = np.count_nonzero(~self.included[lags:])
            rows = f"{self.n_rows - n_excluded:,}" + " outside exclude" * bool(n_excluded)
            raise InputError(
                f"Y has too few rows: {rows}, where {counted(lags, 'lag')} of "
                f"{counted(n, 'variable')} need at least {lags * (n + 1) + self.n_fixed + n:,}. "
                f"Use a longer sample{remedy}."
            )

    def _check_variation(self) -> None:
        for name, column in zip(self.series.endog.names, self.values.T, strict=True):
            if column.min() == column.max():
                raise InputError(f"Column {quoted(name)} of Y is constant. Drop it.")

    def _describe_collinearity(self, triangle: Floats, column: int, lags: int) -> str:
        endog: list[Hashable] = self.series.endog.names
        terms = [
            *_TREND_TERMS[: self.n_trends],
            *(f"exog column {quoted(name)}" for name in self.series.exog.names),
            *(quoted(name) for name in endog * (lags + 1)),
        ]
        sources = dict.fromkeys(terms[i] for i in spanning_columns(triangle, column, 1e-7))
        if not sources:
            return f"The regression cannot use {terms[column]}: it is 0"
        names = ["its own past" if term == terms[column] else term for term in sources]
        return (
            f"The data are collinear: {terms[column]} is an exact linear combination of "
            f"{listed(names)}"
        )
