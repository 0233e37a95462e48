"""Models in which the errors of period t have the covariance s[t]² Σ."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from pyident._inputs.arguments import check_choice
from pyident._kernels.hierarchy import CONSTANT, PANDEMIC, STOCHASTIC, STUDENT
from pyident._persistence.stored import Stored, StoredPart
from pyident._typing import Floats
from pyident.exceptions import InputError, InputTypeError
from pyident.svar._reduced_form.exclusion import period_of
from pyident.svar._reduced_form.least_squares import LaggedSample

_NAMES = {"constant": CONSTANT, "student": STUDENT, "stochastic": STOCHASTIC}
# As svar/hierarchy.hpp reads them.
_PRIORS = {
    CONSTANT: (0.0, 0.0, 0.0, 0.0),
    PANDEMIC: (3.035685, 1.508921, 0.0, 0.0),  # mode 0.8 and standard deviation 0.2
    STUDENT: (2.0, 0.1, 0.0, 0.0),  # after Juárez and Steel (2010)
    STOCHASTIC: (20.0, 1.5, 1.0, 0.5),  # the persistence of Kim, Shephard and Chib (1998)
}
_FEWEST_CALM_PERIODS = 8


@dataclass(frozen=True)
class Pandemic(Stored):
    """The volatility of Lenza and Primiceri (2022), for ``BayesianSVAR(volatility=...)``.

    All shocks are scaled by a free factor in each of three periods. The last factor then decays
    geometrically to 1.

    Parameters
    ----------
    start : date, as in `ShockSign`
        The first of those periods. "2020-03" serves for monthly and for quarterly data.
    """

    start: Hashable

    def __post_init__(self) -> None:
        if self.start is None or not isinstance(self.start, Hashable):
            raise InputTypeError(f'start must be one date, such as "2020-03", not {self.start!r}.')


@dataclass(frozen=True)
class Volatility(StoredPart):
    """The periods from ``first`` on have scales of their own. See svar/hierarchy.hpp."""

    kind: int = CONSTANT
    first: int | None = None

    @property
    def prior(self) -> tuple[float, float, float, float]:
        return _PRIORS[self.kind]

    def guess(self, squares: Floats, n: int) -> tuple[list[float], Floats]:
        """Return parameters and log variances to start from, given rough u'Σ⁻¹u in each period."""
        if self.kind == CONSTANT:
            return [], np.empty(0)
        if self.kind == PANDEMIC:
            own = np.append(squares[self.first :], np.full(3, 4.0 * n))[:3]
            parameters = [*np.log(np.maximum(np.sqrt(own / n) - 1, 0.5)), special.logit(0.8)]
            periods = np.arange(len(squares[self.first :]))
            return parameters, 2 * np.log(pandemic_scales(np.array([parameters]), periods)[0])
        h = np.log((4 + squares) / (4 + n))
        return ([np.log(6.0)] if self.kind == STUDENT else [np.arctanh(0.8), np.log(0.7)]), h

    def named(self, parameters: Floats) -> dict[str, Floats]:
        """Return the parameters, which have a row for each draw, in their usual units."""
        x = parameters.T
        if self.kind == PANDEMIC:
            scales = {f"pandemic_scale_{i}": 1 + np.exp(x[i]) for i in range(3)}
            return scales | {"pandemic_decay": special.expit(x[3])}
        if self.kind == STOCHASTIC:
            return {"volatility_persistence": np.tanh(x[0]), "log_variance_std": np.exp(x[1])}
        return {"degrees_of_freedom": 2 + np.exp(x[0])} if self.kind == STUDENT else {}

    def log_unit(self, parameters: Floats) -> Floats:
        """Return the log variance that is reported as 1: that of E exp(h), if h is an AR(1)."""
        if self.kind == STOCHASTIC:
            return np.asarray(np.exp(2 * parameters[:, 1]) / 2)
        return np.zeros(len(parameters))

    def future(
        self, parameters: Floats, past: Floats, steps: int, rng: np.random.Generator
    ) -> Floats:
        """Return the next scales of each draw, after those in ``past``."""
        shape = len(past), steps
        if self.kind == CONSTANT:
            return np.ones(shape)
        if self.kind == PANDEMIC:
            return pandemic_scales(parameters, past[:, self.first :].shape[1] + np.arange(steps))
        if self.kind == STUDENT:
            nu = 2 + np.exp(parameters)
            return np.asarray(np.sqrt(nu / rng.chisquare(nu, shape)))
        phi, unit = np.tanh(parameters[:, 0]), self.log_unit(parameters)
        h = rng.standard_normal(shape[::-1]) * np.exp(parameters[:, 1]) / np.cosh(parameters[:, 0])
        last = 2 * np.log(past[:, -1]) + unit
        for now in h:
            now += phi * last
            last = now
        return np.asarray(np.exp((h - unit).T / 2))

    def describe(self, dates: list[str] | None, lags: int) -> str:
        """Say also which period's shock has one standard deviation."""
        if self.kind == PANDEMIC and self.first is not None:
            start = dates[self.first] if dates else f"row {self.first + lags}"
            return f"scaled from {start} on; a standard deviation is that of the periods before"
        if self.kind == STUDENT:
            return "Student's t; a standard deviation is that of a period whose scale is 1"
        return "common and stochastic; a standard deviation is the unconditional one"


def pandemic_scales(parameters: Floats, periods: Any) -> Floats:
    decay = special.expit(parameters[:, 3:]) ** np.maximum(periods - 2, 0)
    return np.asarray(1 + np.exp(parameters[:, np.minimum(periods, 2)]) * decay)


def read_volatility(volatility: Any, design: LaggedSample) -> Volatility:
    if isinstance(volatility, str):
        if volatility == "pandemic":
            raise InputError('Give the pandemic its first period: volatility=Pandemic("2020-03").')
        kind = _NAMES[check_choice(volatility, "volatility", tuple(_NAMES))]
        return Volatility(kind, None if kind == CONSTANT else 0)
    if not isinstance(volatility, Pandemic):
        raise InputTypeError(
            'volatility must be "constant", "student", "stochastic" or a Pandemic, not '
            f"{volatility!r}."
        )
    first = period_of(volatility.start, design.series, design.lags, f"In {volatility}: ")
    if (n_calm := np.count_nonzero(design.included[:first])) < _FEWEST_CALM_PERIODS:
        raise InputError(
            f"{volatility} leaves {n_calm} observations before it, and needs "
            f"{_FEWEST_CALM_PERIODS} to tell the usual volatility. Start the sample earlier."
        )
    return Volatility(PANDEMIC, first)
