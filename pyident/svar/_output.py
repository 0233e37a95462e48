"""What can be read from a structural VAR, and from the draws of its posterior."""

from collections.abc import Hashable
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from pyident._display.progress import reports_progress
from pyident._inputs.arguments import check_choice, check_flag, check_probability, position_of
from pyident._kernels.chunks import slices
from pyident._parallel.threads import count_threads
from pyident._persistence.stored import Stored
from pyident._results.estimates import Axes, Estimates
from pyident._results.figures import at_levels, plot_estimates
from pyident._statistics.weighted import quantiles
from pyident._typing import Booleans, Floats
from pyident.svar import _report
from pyident.svar._figures import plot_decomposition, plot_shocks
from pyident.svar._inference.means import nearest_the_medians, trimmed_mean
from pyident.svar._structural.structures import Structures

Quantity: TypeAlias = Literal["irf", "fevd", "shocks", "historical_decomposition"]
_QUANTITIES: tuple[Quantity, ...] = ("irf", "fevd", "shocks", "historical_decomposition")


@reports_progress
class StructuralOutput(Stored, BaseEstimator):  # type: ignore[misc]
    """The labels and the plots of a VAR whose shocks are known, or drawn."""

    irf_: Floats
    lags_: int
    dates_: list[str] | None
    variable_names_: list[Hashable]
    shock_names_: list[Hashable]
    exog_names_: list[Hashable]
    _values: Floats

    def plot_fevd(
        self,
        ax: Any = None,
        *,
        level: Any = None,
        variable: Any = None,
        shock: Any = None,
        **style: Any,
    ) -> Any:
        """Draw the forecast error variance decomposition, as `plot` draws the responses."""
        shares = partial(self._estimates, quantity="fevd")
        grid = plot_estimates(shares, ax, level, style, variable=variable, shock=shock)
        for axes in grid.flat:
            axes.set_ylim(0, 1)
        return grid

    def plot_shocks(
        self, ax: Any = None, *, level: Any = None, shock: Any = None, **style: Any
    ) -> Any:
        """Draw the structural shocks through time, and return the column of axes."""
        each = at_levels(partial(self._estimates, quantity="shocks"), level, shock=shock)
        return plot_shocks(ax, each, self.dates_, style)

    def plot_historical_decomposition(self, ax: Any = None, *, variable: Any = 0) -> Any:
        """Stack the parts of one variable, and return the axes. A posterior gives its means."""
        check_is_fitted(self)
        i, n_named = position_of(variable, self.variable_names_, "variable"), len(self.shock_names_)
        name = self.variable_names_[i]
        return plot_decomposition(
            ax, self._parts(i), self._part_names(), n_named, name, self.dates_
        )

    def _estimates(self, level: float | None, quantity: Quantity = "irf") -> Estimates:
        raise NotImplementedError

    def _parts(self, variable: int) -> Floats:
        raise NotImplementedError

    def _part_names(self) -> list[Hashable]:
        others = ["other shocks", *["exogenous"] * bool(self.exog_names_), "baseline"]
        return [*self.shock_names_, *(f"({x})" if x in self.shock_names_ else x for x in others)]

    def _axes(self, quantity: Quantity = "irf") -> Axes:
        check_is_fitted(self)
        variables, shocks = {"variable": self.variable_names_}, {"shock": self.shock_names_}
        if check_choice(quantity, "quantity", _QUANTITIES) in ("irf", "fevd"):
            return {"horizon": range(self.irf_.shape[-3]), **variables, **shocks}
        when = {"date": self.dates_ or range(self.lags_, self.lags_ + len(self._values))}
        return when | (shocks if quantity == "shocks" else variables | {"part": self._part_names()})


@reports_progress
class PosteriorOutput(StructuralOutput):
    """Arrays have the draws along their first axis, and are to be weighted by ``weights_``."""

    weights_: Floats
    trend_: str
    _coefficients: Floats
    _cholesky: Floats
    _columns: Floats
    _cumulative: Booleans
    _regressors: Floats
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

    def historical_decomposition(self, *, split_exog: bool = False) -> Floats:
        """Return draws by periods by variables by parts. The parts add up to the data.

        They are the named shocks, then all the other shocks together, and last the baseline: the
        path that the initial values and the other regressors would give with no shocks. With
        ``split_exog``, as in tables and plots, any exogenous regressors have a part before that.
        """
        return self._decomposition(slice(None), check_flag(split_exog, "split_exog"))

    def median_target(self) -> int:
        """Return the position of the draw whose responses are nearest the pointwise medians.

        The medians belong to no one model, but ``irf_[i]`` does (Fry and Pagan, 2011).
        """
        check_is_fitted(self)
        return nearest_the_medians(self.irf_, self.weights_, self._structures().are_explosive())

    def to_frame(self, quantity: Quantity = "irf", level: float | None = None) -> Any:
        """Return a labelled pandas frame of a quantity's mean, median and equal-tailed interval.

        The mean of a response or a part leaves out explosive draws where they are far from the
        median. Unlike the medians, the means of a decomposition's parts add up to the data.
        """
        draws = self._draws(quantity)
        frame = self._estimates(level, quantity, draws).to_frame()
        frame.insert(0, "mean", self._mean(draws, quantity).ravel())
        return frame

    def _parts(self, variable: int) -> Floats:
        draws = np.empty((len(self.weights_), len(self._values), len(self._part_names())))
        for rows in slices(len(draws), 256):
            draws[rows] = self._decomposition(rows, True)[:, :, variable]
        return self._mean(draws, "historical_decomposition")

    def _decomposition(self, rows: slice, split_exog: bool) -> Floats:
        draws = self._structures(rows)
        return draws.decomposition(
            self._regressors, self._values, len(self.exog_names_) * split_exog
        )

    def _mean(self, draws: Floats, quantity: Quantity) -> Floats:
        if quantity in ("fevd", "shocks"):  # which no root can blow up
            return np.tensordot(self.weights_, draws, 1)
        is_explosive = self._structures().are_explosive()
        return trimmed_mean(draws, self.weights_, is_explosive, of_parts=quantity != "irf")

    def _draws(self, quantity: Quantity) -> Floats:
        check_is_fitted(self)
        if check_choice(quantity, "quantity", _QUANTITIES) == "historical_decomposition":
            return self.historical_decomposition(split_exog=True)
        return (
            self.irf_ if quantity == "irf" else self.fevd() if quantity == "fevd" else self.shocks()
        )

    def _estimates(
        self, level: float | None, quantity: Quantity = "irf", draws: Floats | None = None
    ) -> Estimates:
        level, draws = self._read_level(level), self._draws(quantity) if draws is None else draws
        found = quantiles(draws, self.weights_, [0.5, (1 - level) / 2, (1 + level) / 2])
        facts = _report.facts_to_compare(self, len(self._values))
        return Estimates(
            self._axes(quantity),
            found[0],
            interval=found[1:],
            level=level,
            name="median",
            kind="credible interval",
            facts=facts,
        )

    def _read_level(self, level: float | None) -> float:
        check_is_fitted(self)
        return self._level if level is None else check_probability(level, "level")

    def _structures(self, rows: slice = slice(None)) -> Structures:
        check_is_fitted(self)
        arrays = self._coefficients[rows], self._cholesky[rows], self._columns[rows]
        return Structures(*arrays, self.lags_, self._cumulative, count_threads(self.n_jobs))

    def _trend_term(self, power: int) -> Floats:
        size, _, n = self._coefficients.shape
        is_in = power < len(self.trend_.strip("n"))
        return self._coefficients[:, self.lags_ * n + power] if is_in else np.zeros((size, n))
