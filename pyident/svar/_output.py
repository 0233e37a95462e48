"""What can be read from the draws of a fitted `BayesianSVAR`."""

from collections.abc import Hashable
from typing import Any, Literal, TypeAlias

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from pyident._chunks import slices
from pyident._inputs.arguments import check_choice, check_probability, position_of
from pyident._stored import Stored
from pyident._threads import count_threads
from pyident._typing import Booleans, Floats
from pyident.sets import Band
from pyident.svar import _bands, _figures, _report
from pyident.svar._structural import Structures

Quantity: TypeAlias = Literal["irf", "fevd", "shocks", "historical_decomposition"]
_QUANTITIES: tuple[Quantity, ...] = ("irf", "fevd", "shocks", "historical_decomposition")
_OTHER_PARTS = ["other shocks", "baseline"]


class PosteriorOutput(Stored, BaseEstimator):  # type: ignore[misc]
    """Arrays have the draws along their first axis, and are to be weighted by ``weights_``."""

    irf_: Floats
    weights_: Floats
    lags_: int
    trend_: str
    dates_: list[str] | None
    variable_names_: list[Hashable]
    shock_names_: list[Hashable]
    _coefficients: Floats
    _cholesky: Floats
    _columns: Floats
    _cumulative: Booleans
    _regressors: Floats
    _values: Floats
    _level: float

    @property
    def coef_(self) -> Floats:
        size, _, n = self._coefficients.shape
        return self._coefficients[:, : self.lags_ * n].reshape(size, self.lags_, n, n).mT

    @property
    def intercept_(self) -> Floats:
        return self._trend_term(0)

    @property
    def trend_coef_(self) -> Floats:
        return self._trend_term(1)

    @property
    def exog_coef_(self) -> Floats:
        first = self.lags_ * self._values.shape[1] + len(self.trend_.strip("n"))
        return self._coefficients[:, first:].mT

    @property
    def sigma_(self) -> Floats:
        return self._cholesky @ self._cholesky.mT

    def fevd(self) -> Floats:
        """Return each shock's share of the variance of forecast errors, shaped like ``irf_``.

        The share at horizon h counts the responses from impact to h, as they are reported.
        """
        return self._structures().variance_shares(self.irf_)

    def shocks(self) -> Floats:
        """Return the named shocks, as draws by periods by shocks. The first lags have none."""
        return self._structures().shocks(self._regressors, self._values)

    def historical_decomposition(self) -> Floats:
        """Return draws by periods by variables by parts. The parts add up to the data.

        They are the named shocks, then all the other shocks together, and last the baseline: the
        path that the initial values and the other regressors would give with no shocks.
        """
        return self._structures().decomposition(self._regressors, self._values)

    def median_target(self) -> int:
        """Return the position of the draw whose responses are nearest the pointwise medians.

        The medians belong to no one model, but ``irf_[i]`` does (Fry and Pagan, 2011).
        """
        check_is_fitted(self)
        return _bands.nearest_the_medians(self.irf_, self.weights_)

    def to_frame(self, quantity: Quantity = "irf", level: float | None = None) -> Any:
        """Return a labelled pandas frame of a quantity's mean, median and equal-tailed interval."""
        draws, axes = self._quantity(quantity)
        lower, median, upper = self._quantiles(draws, level)
        mean = np.tensordot(self.weights_, draws, 1).ravel()
        frame = Band(lower, upper, axes).to_frame().assign(mean=mean, median=median.ravel())
        return frame[["mean", "median", "lower", "upper"]]

    def plot_fevd(self, ax: Any = None, *, level: float | None = None) -> Any:
        """Draw the median variance shares within their intervals, and return the grid of axes."""
        lower, median, upper = self._quantiles(self.fevd(), level)
        grid = _report.plot_band_and_line(Band(lower, upper, self._axes()), median, ax)
        for axes in grid.flat:
            axes.set_ylim(0, 1)
        return grid

    def plot_shocks(self, ax: Any = None, *, level: float | None = None) -> Any:
        """Draw each shock's median within its interval, and return the column of axes."""
        quantiles = self._quantiles(self.shocks(), level)
        return _figures.plot_shocks(ax, quantiles, self.shock_names_, self.dates_)

    def plot_historical_decomposition(self, ax: Any = None, *, variable: Any = 0) -> Any:
        """Stack the posterior means of the shocks' parts in one variable, and return the axes."""
        check_is_fitted(self)
        i = position_of(variable, self.variable_names_, "variable")
        parts = np.zeros((len(self._values), len(self.shock_names_) + 1))
        for rows in slices(len(self.weights_), 256):
            some = self._structures(rows).decomposition(self._regressors, self._values)
            parts += np.tensordot(self.weights_[rows], some[:, :, i, :-1], 1)
        names = [*self.shock_names_, _OTHER_PARTS[0]]
        return _figures.plot_decomposition(ax, parts, names, self.variable_names_[i], self.dates_)

    def _quantity(self, quantity: Quantity) -> tuple[Floats, _bands.Axes]:
        axes = self._axes()
        if check_choice(quantity, "quantity", _QUANTITIES) in ("irf", "fevd"):
            return self.irf_ if quantity == "irf" else self.fevd(), axes
        when = {"date": self.dates_ or range(self.lags_, self.lags_ + len(self._values))}
        if quantity == "shocks":
            return self.shocks(), {**when, "shock": self.shock_names_}
        others = [f"({part})" if part in self.shock_names_ else part for part in _OTHER_PARTS]
        parts = {"variable": self.variable_names_, "part": [*self.shock_names_, *others]}
        return self.historical_decomposition(), {**when, **parts}

    def _quantiles(self, draws: Floats, level: float | None) -> Floats:
        tail = (1 - self._read_level(level)) / 2
        return _bands.quantiles(draws, self.weights_, [tail, 0.5, 1 - tail])

    def _read_level(self, level: float | None) -> float:
        check_is_fitted(self)
        return self._level if level is None else check_probability(level, "level")

    def _axes(self) -> _bands.Axes:
        check_is_fitted(self)
        names = {"variable": self.variable_names_, "shock": self.shock_names_}
        return {"horizon": range(self.irf_.shape[1]), **names}

    def _structures(self, rows: slice = slice(None)) -> Structures:
        check_is_fitted(self)
        arrays = self._coefficients[rows], self._cholesky[rows], self._columns[rows]
        return Structures(*arrays, self.lags_, self._cumulative, count_threads(self.n_jobs))

    def _trend_term(self, power: int) -> Floats:
        size, _, n = self._coefficients.shape
        is_in = power < len(self.trend_.strip("n"))
        return self._coefficients[:, self.lags_ * n + power] if is_in else np.zeros((size, n))
