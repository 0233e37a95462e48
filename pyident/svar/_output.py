"""What can be read from a structural VAR whose shocks are known, or drawn."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from pyident._display.progress import reports_progress
from pyident._display.wording import quoted
from pyident._inputs.arguments import (
    check_choice,
    check_flag,
    check_integer,
    check_probability,
    position_of,
)
from pyident._inputs.calendar import Calendar
from pyident._parallel.threads import count_threads
from pyident._persistence.stored import Stored
from pyident._results.estimates import Axes, Estimates
from pyident._results.figures import at_levels, plot_estimates
from pyident._typing import Booleans, Floats
from pyident.exceptions import InputError, InputTypeError
from pyident.svar import _report
from pyident.svar._figures import plot_decomposition, plot_shocks
from pyident.svar._reduced_form.least_squares import (
    ReducedForm,
    VARData,
    included_in,
    keep_estimates,
)
from pyident.svar._structural.normalization import Normalization, normalization_notes
from pyident.svar._structural.structures import Structures
from pyident.svar._structural.transforms import Window, read_transform

Quantity: TypeAlias = Literal[
    "irf", "fevd", "shocks", "historical_decomposition", "structural_coefficients", "volatility"
]
_OPTIONS = {"start": "historical_decomposition", "transform": "historical_decomposition"}
_OPTIONS["solve_for"] = "structural_coefficients"


def check_options(quantity: Quantity, options: Mapping[str, Any]) -> None:
    check_choice(quantity, "quantity", get_args(Quantity))
    for name, value in options.items():
        if value is not None and _OPTIONS[name] != quantity:
            raise InputError(f'{name} is for "{_OPTIONS[name]}", and not for "{quantity}".')


@reports_progress
class StructuralOutput(Stored, BaseEstimator):  # type: ignore[misc]
    """Private arrays have the draws along their first axis, even if there is only an estimate."""

    irf_: Floats
    lags_: int
    dates_: list[str] | None
    variable_names_: list[Hashable]
    shock_names_: list[Hashable]
    exog_names_: list[Hashable]
    _regressors: Floats
    _values: Floats
    _coefficients: Floats
    _cholesky: Floats
    _cumulative: Booleans
    _normalization: Normalization

    def fevd(self) -> Floats:
        """Return each shock's share of the variance of forecast errors, shaped like ``irf_``.

        The share at horizon h counts the responses from impact to h, as they are reported.
        """
        return self._shown(self._draws("fevd"))

    def shocks(self) -> Floats:
        """Return the named shocks, as periods by shocks, in standard deviations of their period.

        The first lags have none, and they are 0 in excluded periods.
        """
        return self._shown(self._draws("shocks"))

    def historical_decomposition(
        self, start: Any = None, transform: Any = None, *, split_exog: bool = False
    ) -> Floats:
        """Return periods by variables by parts. The parts add up to the data.

        They are the named shocks, then all the other shocks together, and last the baseline: the
        path that the initial values and the other regressors would give with no shocks.

        Parameters
        ----------
        start : date, optional
            The first period. Earlier shocks are then in the baseline.
        transform : {"diff", "yoy", "annualized"}, int, or a dict of those by variable, optional
            Decompose the change over a period, over a year, over a period at an annual rate, or
            over that many periods. For 100 times a logarithm these are growth rates. Leading
            periods that have nothing to compare with are left out.
        split_exog : bool
            Whether exogenous regressors and excluded periods, if there are any, each have a part
            before the baseline, as in tables and plots.
        """
        window, splits = self._window(start, transform), check_flag(split_exog, "split_exog")
        return self._shown(self._decomposition(window, splits))

    def structural_coefficients(self, lag: int = 0, *, solve_for: Any = None) -> Floats:
        """Return A[lag], as shocks by variables, in A[0] y[t] = A[1] y[t-1] + ... + e[t].

        Parameters
        ----------
        lag : int
        solve_for : dict, optional
            ``{"monetary": "rate"}`` rewrites that shock's equation as a policy rule for that
            variable. Its row then has the rule's coefficients, and 0 for the current rate itself.
        """
        return self._shown(self._coefficients_at(lag, solve_for))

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
        return plot_shocks(ax, each, included_in(self), style)

    def plot_historical_decomposition(
        self, ax: Any = None, *, variable: Any = 0, start: Any = None, transform: Any = None
    ) -> Any:
        """Stack the parts of one variable, and return the axes. A posterior gives its means."""
        window = self._window(start, transform)
        i, axes = position_of(variable, self.variable_names_, "variable"), self._part_axes(window)
        label, n_named = window.transform[i].label(self.variable_names_[i]), len(self.shock_names_)
        parts = self._parts(i, window)
        return plot_decomposition(ax, parts, axes["part"], n_named, label, axes["date"])

    def _estimates(self, level: float | None, quantity: Quantity = "irf") -> Estimates:
        raise NotImplementedError

    def _parts(self, variable: int, window: Window) -> Floats:
        raise NotImplementedError

    def _structures(self) -> Structures:
        raise NotImplementedError

    def _shown(self, draws: Floats) -> Floats:
        return draws

    def _scales_of_periods(self) -> Floats:
        return np.ones((1, len(self._values)))

    def _data(self) -> VARData:
        check_is_fitted(self)
        arrays = self._regressors, self._values, included_in(self)
        return VARData(*arrays, self.lags_, self.variable_names_)

    def _calendar(self) -> Calendar:
        return Calendar.of(self.dates_, len(self._values), self.lags_, "the sample after its lags")

    def _window(self, start: Any = None, transform: Any = None) -> Window:
        history, calendar = self._data().history(), self._calendar()
        if not isinstance(start, Hashable):
            raise InputTypeError(f"start must be one date, not {start!r}.")
        first = 0 if start is None else calendar.row_of(start, "In start: ")
        changes = read_transform(transform, self.variable_names_, calendar)
        window = Window(first, history[: self.lags_ + first], changes)
        if first + window.n_lost >= calendar.n_rows:
            raise InputError("The sample is too short for this transform.")
        return window

    def _decomposition(self, window: Window, splits: bool) -> Floats:
        n_exog = len(self.exog_names_) if splits else None
        return self._structures().decomposition(self._data(), window, n_exog)

    def _coefficients_at(self, lag: int, solve_for: Any) -> Floats:
        draws, names = self._structures(), self.variable_names_
        lag = check_integer(lag, "lag", minimum=0, maximum=self.lags_)
        if solve_for is not None and not isinstance(solve_for, Mapping):
            if len(self.shock_names_) > 1:
                raise InputTypeError('solve_for must name a shock too, as in {"monetary": "rate"}.')
            solve_for = {self.shock_names_[0]: solve_for}
        found, current = draws.structural_coefficients(lag), draws.structural_coefficients(0)
        sizes = np.abs(current) * np.linalg.norm(draws.cholesky, axis=2)[:, None]
        for shock, variable in (solve_for or {}).items():
            j = position_of(shock, self.shock_names_, "shock", "In solve_for: ")
            i = position_of(variable, names, "variable", "In solve_for: ")
            if sizes[:, j, i].max() < 1e-10:
                raise InputError(
                    f"The equation of {quoted(self.shock_names_[j])} does not hold "
                    f"{quoted(names[i])}, so it cannot be solved for it."
                )
            found[:, j] = (
                found[:, j] / current[:, j, i, None]
                if lag
                else np.eye(len(names))[i] - current[:, j] / current[:, j, i, None]
            )
        return found

    def _draws(self, quantity: Quantity) -> Floats:
        structures = self._structures()
        responses = self.irf_.reshape(-1, *self.irf_.shape[-3:])
        if quantity == "fevd":
            if self._normalization:
                responses = structures.responses(responses.shape[1] - 1) * (responses != 0)
            return structures.variance_shares(responses)
        if quantity == "shocks":
            shocks = structures.shocks(self._data())
            shocks /= self._scales_of_periods()[..., None]
            return shocks
        return responses if quantity == "irf" else self._scales_of_periods()

    def _labelled(self, quantity: Quantity, **options: Any) -> tuple[Axes, Floats]:
        """Return a quantity's axes and its draws."""
        axes = self._axes()
        check_options(quantity, options)
        if quantity == "historical_decomposition":
            window = self._window(options.get("start"), options.get("transform"))
            return self._part_axes(window), self._decomposition(window, True)
        if quantity == "structural_coefficients":
            axes = {"shock": self.shock_names_, "variable": self.variable_names_}
            return axes, self._coefficients_at(0, options.get("solve_for"))
        if quantity in ("shocks", "volatility"):
            axes = {"date": self._dates()} | (
                {"shock": self.shock_names_} if quantity == "shocks" else {}
            )
        return axes, self._draws(quantity)

    def _axes(self) -> Axes:
        check_is_fitted(self)
        horizons = range(self.irf_.shape[-3])
        return {"horizon": horizons, "variable": self.variable_names_, "shock": self.shock_names_}

    def _dates(self) -> Any:
        return self.dates_ or range(self.lags_, self.lags_ + len(self._values))

    def _part_axes(self, window: Window) -> Axes:
        others = ["other shocks", *["exogenous"] * bool(self.exog_names_)]
        others += [*["excluded periods"] * (not included_in(self).all()), "baseline"]
        parts = [*self.shock_names_, *(f"({x})" if x in self.shock_names_ else x for x in others)]
        dates = self._dates()[window.first + window.n_lost :]
        return {"date": dates, "variable": self.variable_names_, "part": parts}

    def _notes(self, quantity: Quantity) -> list[str]:
        notes = normalization_notes(self._normalization, len(self.shock_names_))
        return notes * (quantity == "irf")


@reports_progress
class PointOutput(StructuralOutput):
    """A VAR that is estimated by least squares, and whose shocks are point identified."""

    residuals_: Floats

    def to_frame(
        self,
        quantity: Quantity = "irf",
        level: float | None = None,
        *,
        start: Any = None,
        transform: Any = None,
        solve_for: Any = None,
    ) -> Any:
        """Return the responses, or another quantity, as a labelled pandas frame.

        The others are "fevd", "shocks", "historical_decomposition" and "structural_coefficients",
        whose options the last three arguments are. For the responses, a ``level`` adds the band.
        """
        options = {"start": start, "transform": transform, "solve_for": solve_for}
        return self._estimates(level, quantity, **options).to_frame()

    def _estimates(
        self, level: float | None, quantity: Quantity = "irf", **options: Any
    ) -> Estimates:
        (axes, draws), facts = self._labelled(quantity, **options), _report.facts_to_compare(self)
        if level is None:
            return Estimates(axes, draws[0].copy(), facts=facts, notes=self._notes(quantity))
        if quantity != "irf":
            raise InputError(
                f'"{quantity}" has no bootstrap band. Leave level out, or use '
                'BayesianSVAR("recursive").'
            )
        found = self._with_band(check_probability(level, "level"))
        return replace(found, facts={**facts, **found.facts})

    def _with_band(self, level: float) -> Estimates:
        raise NotImplementedError

    def _columns(self) -> Floats:
        """Return the named columns of the rotation, as rows."""
        raise NotImplementedError

    def _shown(self, draws: Floats) -> Floats:
        return np.asarray(draws[0])

    def _parts(self, variable: int, window: Window) -> Floats:
        return self._decomposition(window, True)[0, :, variable]

    def _structures(self) -> Structures:
        check_is_fitted(self)
        form = self._coefficients[None], self._cholesky[None], self._columns()[None]
        return Structures(*form, self.lags_, self._cumulative, count_threads(self.n_jobs))

    def _keep(
        self,
        var: ReducedForm,
        shocks: list[Hashable],
        cumulative: Booleans,
        normalization: Normalization,
    ) -> None:
        keep_estimates(self, var)
        self.shock_names_, self._coefficients = shocks, var.coefficients
        self._cumulative, self._normalization = cumulative, normalization
        self._regressors, self._values = var.design.regressors, var.design.values
