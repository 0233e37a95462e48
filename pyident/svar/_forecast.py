"""The predictive distribution of a VAR, alone or under conditions."""

from collections.abc import Hashable, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from scipy import stats

from pyident._display.progress import reports_progress
from pyident._display.summary import Summary
from pyident._display.wording import counted, listed, percent, quoted
from pyident._inputs.arguments import check_choice, check_integer, check_probability, position_of
from pyident._persistence.stored import Stored
from pyident._results.estimates import Axes, Estimates
from pyident._results.figures import at_levels
from pyident._results.tables import legend, tables_of
from pyident._statistics.weighted import effective_size, quantiles
from pyident._typing import Floats
from pyident.exceptions import InputError
from pyident.sets import Band
from pyident.svar._figures import plot_fans
from pyident.svar._inference.bands import equal_tails, joint_ends, median_and_interval
from pyident.svar._structural.conditions import Future
from pyident.svar._structural.scenarios import Paths
from pyident.svar._structural.transforms import Change, Window

_FAN = 0.5, 0.68, 0.9
_UNUSUAL = 0.05
_WILD = 5.0  # times the median length of the implied shocks


@reports_progress
class Forecast(Stored):
    """What `BayesianSVAR.forecast` returns: one future for each draw of the posterior.

    ``scenario - baseline`` is another, which holds the scenario's effect on each path.

    Attributes
    ----------
    draws : ndarray of shape (n_draws, steps, n_variables)
    weights : ndarray of shape (n_draws,)
        They sum to 1.
    dates : list of str, or of row numbers if the data have no dates
    shocks : ndarray of shape (n_draws, steps, n_shocks)
        The named shocks behind each path, in standard deviations of their period.
    distances : ndarray of shape (n_draws,)
        The length of the smallest shocks that meet the conditions, beyond any published values.
    pvalue : float
        How often unconditional shocks would be that long, on average over the draws: the modesty
        test of Leeper and Zha (2003) and Adolfson and others (2005). It is 1 without conditions.
    variable_names, shock_names : list
    """

    _origin: Hashable = None  # of the draws and their shocks
    _is_effect = False

    def __init__(
        self,
        paths: Paths,
        weights: Floats,
        future: Future,
        transform: Sequence[Change],
        shock_names: Sequence[Hashable],
        drivers: Sequence[Hashable],
        level: float,
        revises: bool,
        origin: Hashable = None,
    ) -> None:
        history = future.history
        self.draws = Window(0, history, transform).changes(paths.values[..., None])[..., 0]
        self.weights, self.shocks, self.dates = weights, paths.shocks, list(future.labels)
        self.variable_names, self.shock_names = list(future.names), list(shock_names)
        is_chosen = np.array([not c.is_published for c in paths.conditions], dtype=bool)
        self.distances = np.hypot.reduce(paths.gaps[:, is_chosen], axis=1, initial=0.0)
        tails = stats.chi.sf(self.distances, max(is_chosen.sum(), 1))
        self.pvalue = min(float(weights @ tails), 1.0) if is_chosen.any() else 1.0

        lead = len(history) - future.past.n_rows
        past = Window(0, history[:lead], transform).changes(history[None, lead:, :, None].copy())
        self._past = past[0, :, :, 0]
        labels = future.past.labels or range(lead, len(history))
        self._past_dates = list(labels[len(labels) - len(self._past) :])
        self._labels = [change.label(x) for change, x in zip(transform, future.names, strict=True)]
        self._conditions = [(c.text, c.is_published) for c in paths.conditions]
        self._drivers, self._level, self._revises = list(drivers), level, revises
        self._origin = origin

    def __sub__(self, baseline: "Forecast") -> "Forecast":
        """Return the effect of this scenario: its paths and shocks less the baseline's."""
        if not isinstance(baseline, Forecast):
            return NotImplemented
        are_paired = self._origin is not None and self._origin == baseline._origin
        needs = {
            "come from one fit, with one random_state": are_paired,
            "have the same steps": self.dates == baseline.dates,
            "have the same transform": self._labels == baseline._labels,
            "weight the draws alike, which revise_parameters prevents": np.array_equal(
                self.weights, baseline.weights
            ),
        }
        for need, is_met in needs.items():
            if not is_met:
                raise InputError(f"To be subtracted, two forecasts must {need}.")
        effect = copy(self)
        effect.draws, effect.shocks = self.draws - baseline.draws, self.shocks - baseline.shocks
        effect._past, effect._past_dates, effect._is_effect = self._past[:0], [], True
        return effect

    def credible_band(
        self,
        level: float | None = None,
        kind: Literal["pointwise", "joint"] = "pointwise",
        *,
        variable: Any = None,
    ) -> Band:
        """Return a band by date and variable. A joint one holds whole paths that often."""
        axes, draws = dict(self._axes("draws")), self.draws
        if variable is not None:
            draws = draws[..., position_of(variable, axes.pop("variable"), "variable")]
        is_joint = check_choice(kind, "kind", ("pointwise", "joint")) == "joint"
        find = joint_ends if is_joint else equal_tails
        lower, upper = find(draws, self.weights, self._read_level(level))
        return Band(lower, upper, axes)

    def summary(self, level: float | None = None) -> Summary:
        """Return the medians with their intervals, the conditions, and how unusual those are."""
        found = self._estimates(level)
        size = f"{len(self.weights):,}"
        if np.ptp(self.weights):
            size += f", with weights that leave {effective_size(self.weights):,.0f}"
        facts = [("Periods", f"{self.dates[0]} to {self.dates[-1]}"), ("Draws", size)]
        changed = [
            x for x, name in zip(self._labels, self.variable_names, strict=True) if x != str(name)
        ]
        facts += [("Transformed", "; ".join(changed))] * bool(changed)
        for name, is_published in ("Published", True), ("Conditions", False):
            if texts := [
                x.removeprefix("the published ") for x, y in self._conditions if y == is_published
            ]:
                facts.append((name, listed(texts)))
        notes = [legend(found)]
        if not all(is_published for _, is_published in self._conditions):
            facts += self._describe_shocks()
            notes += found.notes
            notes += [_NOT_REVISED] * (not self._revises)
        notes += [_REVISED] * bool(self._revises and self._conditions)
        title = "Structural scenario" if self._drivers else "Forecast"
        title += ", less its baseline" * self._is_effect
        return Summary(title, facts, tables_of(found), notes)

    def to_frame(
        self, level: float | None = None, *, quantity: Literal["draws", "shocks"] = "draws"
    ) -> Any:
        """Return the median and the equal-tailed interval of the paths, or of the named shocks."""
        return self._estimates(level, quantity).to_frame()

    def plot(
        self,
        ax: Any = None,
        *,
        level: Any = _FAN,
        variable: Any = None,
        history: int | None = None,
        **style: Any,
    ) -> Any:
        """Draw a fan chart for each variable, and return the axes.

        Parameters
        ----------
        ax : axes, optional
            Pass what another forecast's plot returned to overlay the two.
        level : float or list of floats
        variable : name, position or a list of them, optional
        history : int, optional
            How many periods of data to show. By default one and a half times the forecast's.
        **style
            Properties of the median's line, such as ``color`` and ``label``.
        """
        each = at_levels(self._estimates, level, variable=variable)
        count = 3 * len(self.dates) // 2 + 1 if history is None else history
        first = max(len(self._past) - check_integer(count, "history", minimum=0), 0)
        axes = {"date": self._past_dates[first:], "variable": self.variable_names}
        past = Estimates(axes, self._past[first:]).select(variable=variable)
        labels = [self._labels[self.variable_names.index(x)] for x in past.axes["variable"]]
        return plot_fans(ax, each, past, labels, style)

    def __repr__(self) -> str:
        return str(self.summary())

    def _describe_shocks(self) -> list[tuple[str, str]]:
        (medians,) = quantiles(self.shocks, self.weights, [0.5])
        step, j = np.unravel_index(np.abs(medians).argmax(), medians.shape)
        (length,) = quantiles(self.distances, self.weights, [0.5])
        count = sum(not is_published for _, is_published in self._conditions)
        return [
            ("Met by", listed(map(quoted, self._drivers)) or "all shocks"),
            (
                "Implied shocks",
                f"of median length {length:.3g} for {counted(count, 'condition')}, which is "
                f"exceeded with probability {percent(round(self.pvalue, 4))}",
            ),
            (
                "Largest named",
                f"{quoted(self.shock_names[j])} at {self.dates[step]}, with a median of "
                f"{medians[step, j]:.2f} standard deviations",
            ),
        ]

    def _axes(self, quantity: str) -> Axes:
        if check_choice(quantity, "quantity", ("draws", "shocks")) == "shocks":
            return {"date": self.dates, "shock": self.shock_names}
        return {"date": self.dates, "variable": self.variable_names}

    def _read_level(self, level: float | None) -> float:
        return self._level if level is None else check_probability(level, "level")

    def _estimates(self, level: float | None, quantity: str = "draws") -> Estimates:
        axes, draws = self._axes(quantity), self.draws if quantity == "draws" else self.shocks
        found = median_and_interval(axes, draws, self.weights, self._read_level(level))
        return replace(found, notes=self._cautions())

    def _cautions(self) -> list[str]:
        middle, far = quantiles(self.distances, self.weights, [0.5, 0.975])
        is_wild = bool(self._drivers) and far > _WILD * max(middle, 1)
        return [_TOO_UNUSUAL] * (self.pvalue < _UNUSUAL) + [_HEAVY_TAILS] * bool(is_wild)


_TOO_UNUSUAL = (
    "The conditions need unusual shocks. People who saw such shocks might think that policy had "
    "changed, and the VAR cannot allow for that."
)
_HEAVY_TAILS = (
    "In some draws the named shocks barely move the conditioned variables, and so must be huge. "
    "That widens the outer bands. Keep those responses away from 0 with a Bound."
)
_REVISED = "The draws are weighted by how likely they make the conditions that all shocks meet."
_NOT_REVISED = (
    "The conditions do not revise the parameters. revise_parameters=True treats them as data."
)
