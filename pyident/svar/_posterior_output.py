"""What can be read from the draws of a structural VAR's posterior."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special
from sklearn.utils.validation import check_is_fitted

from pyident._display.progress import reports_progress
from pyident._guards.limits import HORIZON
from pyident._inputs.arguments import (
    check_flag,
    check_integer,
    check_probability,
    is_among,
    is_several,
    position_of,
)
from pyident._inputs.calendar import Calendar
from pyident._inputs.regressors import Encoding
from pyident._inputs.series import RaggedEdge
from pyident._kernels.random import block_generator, draw_seed, split_seed
from pyident._parallel.threads import count_threads, one_blas_thread
from pyident._results.estimates import Estimates
from pyident._results.figures import at_levels
from pyident._statistics.weighted import effective_size
from pyident._typing import Floats, RandomState
from pyident.exceptions import AccuracyWarning, InputError, _warn
from pyident.svar import _report
from pyident.svar._figures import plot_volatility
from pyident.svar._forecast import Forecast
from pyident.svar._inference.bands import as_estimates, median_and_interval, middle_and_tails
from pyident.svar._inference.means import mean_and_quantiles, nearest_the_medians
from pyident.svar._output import Quantity, StructuralOutput, check_options
from pyident.svar._reduced_form.volatility import Volatility
from pyident.svar._structural.conditions import Future
from pyident.svar._structural.scenarios import simulate
from pyident.svar._structural.structures import Structures
from pyident.svar._structural.transforms import Window, read_transform

_LEAST_SHARE_LEFT = 0.1  # of the effective size, after the conditions have revised the weights


@reports_progress
class PosteriorOutput(StructuralOutput):
    """Arrays have the draws along their first axis, and are to be weighted by ``weights_``."""

    weights_: Floats
    trend_: str
    _columns: Floats
    _level: float
    _seed: int
    _hyperparameters: dict[str, Floats]
    _volatility_model: Volatility | None
    _volatility_parameters: Floats | None
    _scales: Floats | None
    _edge: RaggedEdge | None
    _encoding: Encoding | None
    _meanless: Sequence[int]  # the shocks whose normalised responses have no mean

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

    @property
    def residuals_(self) -> Floats:
        return self._structures().residuals(self._data())

    @property
    def hyperparameters_(self) -> dict[str, Floats]:
        return dict(self._hyperparameters)

    @property
    def volatility_(self) -> Floats:
        return self._scales_of_periods()

    def median_target(self) -> int:
        """Return the position of the draw whose responses are nearest the pointwise medians.

        The medians belong to no one model, but ``irf_[i]`` does (Fry and Pagan, 2011).
        """
        check_is_fitted(self)
        is_wild = self._structures().are_explosive() | bool(self._meanless)
        return nearest_the_medians(self.irf_, self.weights_, is_wild)

    def forecast(
        self,
        steps: int,
        *,
        conditions: Any = None,
        shocks: Any = None,
        exog: Any = None,
        transform: Any = None,
        revise_parameters: bool = False,
        random_state: RandomState = None,
    ) -> Forecast:
        """Draw the future once for each draw of the posterior.

        If the last rows of the data had unpublished values, they are the first steps, and their
        published values are conditions.

        Parameters
        ----------
        steps : int
        conditions : dict or frame, optional
            Values that variables must take, in the units of the data (Waggoner and Zha, 1999).
            ``{"rate": [4.0, 4.0, None]}`` starts at the first step, ``{"rate": {"2026Q4": 3.0}}``
            has dates, and one number is for every step that is not yet published. The key
            ``("prices", "yoy")`` is a change.
        shocks : name or list of names, optional
            Only these meet the conditions, and the others keep their distribution: a structural
            scenario (Antolín-Díaz, Petrella and Rubio-Ramírez, 2021). By default all shocks do.
        exog : frame or array, optional
            The exogenous regressors at each step, if the model has any.
        transform : as in `historical_decomposition`
        revise_parameters : bool
            Whether to treat the conditions as data, and weight each draw by their likelihood. In a
            scenario that is done only for those on the ragged edge.
        random_state : int, Generator, RandomState or None
            None gives the same shocks at every call, so that two scenarios can be subtracted.
        """
        draws, steps = self._structures(), check_integer(steps, "steps", minimum=1, limit=HORIZON)
        future, edge = self._future(steps), self._ragged_edge()
        changes = read_transform(transform, self.variable_names_, future.past)
        if Window(0, future.history, changes).n_lost:
            raise InputError("The sample is too short for this transform.")
        chosen = future.read(conditions, edge.values)
        revises = check_flag(revise_parameters, "revise_parameters")
        drivers = self._drivers(shocks, bool(chosen))
        times = len(future.history) + np.arange(1.0, steps + 1)[:, None]
        trends = times ** np.arange(len(self.trend_.strip("n")))
        others = np.hstack([trends, future.exog(exog, self.exog_names_, self._encoding, edge.exog)])
        seed = split_seed(self._seed, 6)[5] if random_state is None else draw_seed(random_state)
        with one_blas_thread():
            scales, known = self._future_scales(steps, seed), future.published(edge.values)
            paths = simulate(
                draws, future, others, scales, known + chosen, drivers, len(edge.values), seed
            )
        weights = self._revised(paths.log_densities) if revises else self.weights_
        labels = self.shock_names_, list(drivers), self._level
        origin = seed, draws.cholesky[-1].tobytes(), draws.columns[-1].tobytes()
        return Forecast(paths, weights, future, changes, *labels, revises, origin)

    def to_frame(
        self,
        quantity: Quantity = "irf",
        level: float | None = None,
        *,
        start: Any = None,
        transform: Any = None,
        solve_for: Any = None,
    ) -> Any:
        """Return a labelled pandas frame of a quantity's mean, median and equal-tailed interval.

        The mean of a response or a part leaves out explosive draws where they are far from the
        median. Unlike the medians, the means of a decomposition's parts add up to the data. A
        normalised response that has no mean gets NaN, and a policy rule has no such column.

        Parameters
        ----------
        quantity : str
            "irf", "fevd", "shocks", "historical_decomposition", "structural_coefficients" or
            "volatility".
        level : float, optional
        start, transform : as in `historical_decomposition`
        solve_for : as in `structural_coefficients`
        """
        level = self._read_level(level)
        options = {"start": start, "transform": transform, "solve_for": solve_for}
        check_options(quantity, options)
        shares = middle_and_tails(level)
        if quantity == "historical_decomposition":
            window = self._window(start, transform)
            axes, found = self._part_axes(window), self._summarised_parts(window, shares)
        else:
            axes, draws = self._labelled(quantity, **options)
            found = self._mean_and_quantiles(draws, quantity, shares)
        frame = as_estimates(axes, found[1:], level).to_frame()
        if solve_for is None:
            frame.insert(0, "mean", found[0].ravel())
        return frame

    def plot_volatility(self, ax: Any = None, *, level: Any = None, **style: Any) -> Any:
        """Draw the median of ``volatility_`` within its band, and return the axes."""
        return plot_volatility(
            ax, at_levels(partial(self._estimates, quantity="volatility"), level), style
        )

    @property
    def _volatility(self) -> Volatility:
        return self._volatility_model or Volatility()

    def _scales_of_periods(self) -> Floats:
        shape = len(self.weights_), len(self._values)
        return np.broadcast_to(1.0, shape) if self._scales is None else self._scales

    def _ragged_edge(self) -> RaggedEdge:
        return self._edge or RaggedEdge(
            self._values[:0], np.empty((0, len(self.exog_names_))), None
        )

    def _future(self, steps: int) -> Future:
        past, edge = self._calendar(), self._ragged_edge()
        labels = None
        if self.dates_ is not None:
            known = [*self.dates_, *(edge.dates or ())]
            later = Calendar.of(known, len(known), 0).following(steps)
            labels = [*known[len(self.dates_) :], *(later or ())][:steps]
        ahead = Calendar.of(labels, steps, past.first + past.n_rows, "the forecast")
        ahead = replace(ahead, months=past.months_per_row) if labels else ahead
        return Future(self.variable_names_, self._data().history(), past, ahead)

    def _future_scales(self, steps: int, seed: int) -> Floats:
        if self._volatility_parameters is None:
            return np.ones((len(self.weights_), steps))
        rng, past = block_generator(seed, 1), self._scales_of_periods()
        return self._volatility.future(self._volatility_parameters, past, steps, rng)

    def _drivers(self, shocks: Any, has_conditions: bool) -> dict[Hashable, int]:
        if shocks is None:
            return {}
        names = self.shock_names_
        keys = list(shocks) if is_several(shocks) and not is_among(shocks, names) else [shocks]
        positions = sorted({position_of(key, names, "shock", "In shocks: ") for key in keys})
        if not positions or not has_conditions:
            raise InputError("A scenario needs conditions, and at least one shock to meet them.")
        return {names[j]: j for j in positions}

    def _revised(self, log_densities: Floats) -> Floats:
        weights = self.weights_ * special.softmax(log_densities)
        weights /= weights.sum()
        if (size := effective_size(weights)) < _LEAST_SHARE_LEFT * effective_size(self.weights_):
            _warn(
                f"The conditions favour few draws: the effective sample size falls to {size:,.0f}. "
                "Leave revise_parameters out, or choose likelier conditions.",
                AccuracyWarning,
            )
        return np.asarray(weights)

    def _parts(self, variable: int, window: Window) -> Floats:
        return np.asarray(self._summarised_parts(window, [], variable)[0])

    def _summarised_parts(
        self, window: Window, shares: Sequence[float], variable: int | slice = slice(None)
    ) -> Floats:
        """Return the means and then the quantiles."""
        draws = self._structures()
        settings = self.weights_, draws.are_explosive(), shares, draws.n_threads
        runs = draws.decomposition_by_periods(self._data(), window, len(self.exog_names_))
        found = [mean_and_quantiles(x[:, :, variable], *settings, of_parts=True) for x in runs]
        return np.concatenate(found, axis=1)

    def _mean_and_quantiles(
        self, draws: Floats, quantity: Quantity, shares: Sequence[float]
    ) -> Floats:
        structures, can_blow_up = self._structures(), quantity == "irf"
        is_explosive = structures.are_explosive() if can_blow_up else np.zeros(len(draws), bool)
        found = mean_and_quantiles(
            draws, self.weights_, is_explosive, shares, structures.n_threads, of_parts=False
        )
        for j in self._meanless if can_blow_up else ():
            found[0, ..., j] = np.where(np.ptp(draws[..., j], axis=0) > 0, np.nan, draws[0, ..., j])
        return found

    def _estimates(self, level: float | None, quantity: Quantity = "irf") -> Estimates:
        level, n_threads = self._read_level(level), count_threads(self.n_jobs)
        found = median_and_interval(*self._labelled(quantity), self.weights_, level, n_threads)
        return replace(found, facts=_report.facts_to_compare(self), notes=self._notes(quantity))

    def _read_level(self, level: float | None) -> float:
        check_is_fitted(self)
        return self._level if level is None else check_probability(level, "level")

    def _structures(self) -> Structures:
        check_is_fitted(self)
        arrays = self._coefficients, self._cholesky, self._columns
        return Structures(*arrays, self.lags_, self._cumulative, count_threads(self.n_jobs))

    def _trend_term(self, power: int) -> Floats:
        size, _, n = self._coefficients.shape
        is_in = power < len(self.trend_.strip("n"))
        return self._coefficients[:, self.lags_ * n + power] if is_in else np.zeros((size, n))
