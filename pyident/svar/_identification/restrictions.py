"""Identifying restrictions, as users state them."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any, Literal, Self, TypeAlias

import numpy as np

from pyident._display.wording import quoted
from pyident._guards.limits import HORIZON
from pyident._inputs.arguments import (
    check_choice,
    check_flag,
    check_integer,
    check_number,
    check_probability,
    is_several,
)
from pyident._inputs.arrays import is_missing
from pyident._inputs.magnitudes import check_moderate
from pyident._inputs.outside import OutsideSeries
from pyident._persistence.stored import Stored
from pyident.exceptions import InputError, InputTypeError
from pyident.svar._structural.combinations import Combination

LONG_RUN: Literal["long_run"] = "long_run"

Horizon: TypeAlias = int | Literal["long_run"]
Variable: TypeAlias = Any  # a name, a position, or a dict of weights on those
Horizons: TypeAlias = Horizon | Iterable[Horizon]

SIGNS = {"+": "+", "-": "-", "−": "-", 1: "+", -1: "-"}
_VARIABLE_FIELDS = "variable", "numerator", "denominator"
CONTRIBUTIONS = "largest", "overwhelming", "least", "negligible"


class _Restriction(Stored):
    shock: Hashable
    cumulative: bool | None = None

    def _horizons(self) -> Iterable[Horizon]:
        """The horizons at which it restricts a single response."""
        return ()

    def _variables(self) -> list[Hashable]:
        return [getattr(self, name) for name in _VARIABLE_FIELDS if hasattr(self, name)]

    def _at(self, horizon: Horizon) -> Self:
        """Return its piece at one of those horizons, which needs no new checks."""
        piece = object.__new__(type(self))
        vars(piece).update(vars(self), horizons=horizon)
        return piece

    def _settle(self, **fields: Any) -> None:
        """Check what all restrictions share, and store ``fields`` in their standard form."""
        for name, value in {**vars(self), **fields}.items():
            if name in _VARIABLE_FIELDS and isinstance(value, Mapping):
                value = Combination.read(value)
            if not isinstance(value, Hashable):
                raise InputTypeError(
                    f"{name} must be one name, not {value!r}. Write a restriction for each."
                )
            if value is not None and is_missing(value):
                raise InputError(f"{name} is missing: it is {value}.")
            object.__setattr__(self, name, value)
        if self.cumulative is not None:
            check_flag(self.cumulative, "cumulative")

    def _call(self, *arguments: object, **keywords: object) -> str:
        keywords["cumulative"] = self.cumulative
        words = [quoted(argument) for argument in (self.shock, *arguments)]
        words += [f"{name}={quoted(v)}" for name, v in keywords.items() if v is not None]
        return f"{type(self).__name__}({', '.join(words)})"


@dataclass(frozen=True, repr=False)
class Sign(_Restriction):
    """The response of a variable to a shock has a sign.

    Parameters
    ----------
    shock : str
        Any name. Restrictions with the same one are on the same shock.
    variable : str, int or dict
        A column of the data, by name or position. Here and in every other restriction it may be a
        linear combination, as ``{"investment": 1, "gdp": -1}`` or ``"investment - gdp"``.
    sign : {"+", "-"}
    horizons : int, range, list or "long_run"
        0 is impact, so ``range(6)`` is the first six periods. The long run is the sum of the
        responses over all horizons.
    cumulative : bool, optional
        Whether to restrict the sum of the responses up to the horizon. By default the restriction
        is on the response as the estimator reports it.
    """

    shock: Hashable
    variable: Variable
    sign: str
    horizons: Horizons = 0
    _: KW_ONLY
    cumulative: bool | None = None

    def __post_init__(self) -> None:
        sign = _read_sign(self.sign, "For a zero, use Zero.")
        self._settle(sign=sign, horizons=_check_horizons(self.horizons))

    def __repr__(self) -> str:
        return self._call(self.variable, self.sign, horizons=self.horizons)

    def _horizons(self) -> Iterable[Horizon]:
        return _each(self.horizons)


@dataclass(frozen=True, repr=False)
class Zero(_Restriction):
    """The response of a variable to a shock is zero. The parameters are those of `Sign`."""

    shock: Hashable
    variable: Variable
    horizons: Horizons = 0
    _: KW_ONLY
    cumulative: bool | None = None

    def __post_init__(self) -> None:
        self._settle(horizons=_check_horizons(self.horizons))

    def __repr__(self) -> str:
        return self._call(self.variable, horizons=self.horizons)

    def _horizons(self) -> Iterable[Horizon]:
        return _each(self.horizons)


@dataclass(frozen=True, repr=False)
class Bound(_Restriction):
    """The response of a variable to a shock of one standard deviation is within bounds.

    Parameters
    ----------
    shock, variable, horizons, cumulative
        As in `Sign`.
    lower, upper : float, optional
        In the units of the variable, before any ``normalize``. At least one is needed.
    """

    shock: Hashable
    variable: Variable
    lower: float | None = None
    upper: float | None = None
    horizons: Horizons = 0
    _: KW_ONLY
    cumulative: bool | None = None

    def __post_init__(self) -> None:
        lower = _read_end(self.lower, "lower", -math.inf, _check_magnitude)
        upper = _read_end(self.upper, "upper", math.inf, _check_magnitude)
        self._settle(lower=lower, upper=upper, horizons=_check_horizons(self.horizons))
        _check_room(self, lower, upper)

    def __repr__(self) -> str:
        return self._call(self.variable, lower=self.lower, upper=self.upper, horizons=self.horizons)

    def _horizons(self) -> Iterable[Horizon]:
        return _each(self.horizons)


@dataclass(frozen=True, repr=False)
class Ratio(_Restriction):
    """The ratio of two variables' responses to a shock, such as an elasticity, is within bounds.

    It implies nothing about the sign of the denominator.

    Parameters
    ----------
    shock : str
    numerator, denominator : str or int
        Columns of the data, by name or position.
    lower, upper : float, optional
        At least one is needed.
    horizon : int or "long_run"
    cumulative : bool, optional
        As in `Sign`, for both responses.
    """

    shock: Hashable
    numerator: Variable
    denominator: Variable
    lower: float | None = None
    upper: float | None = None
    horizon: Horizon = 0
    _: KW_ONLY
    cumulative: bool | None = None

    def __post_init__(self) -> None:
        lower = _read_end(self.lower, "lower", -math.inf, check_number)
        upper = _read_end(self.upper, "upper", math.inf, check_number)
        self._settle(lower=lower, upper=upper, horizon=_check_horizon(self.horizon, "horizon"))
        _check_room(self, lower, upper)

    def __repr__(self) -> str:
        lower, upper = (x if x is None else float(f"{x:.12g}") for x in (self.lower, self.upper))
        return self._call(
            self.numerator, self.denominator, lower=lower, upper=upper, horizon=self.horizon
        )

    def _horizons(self) -> Iterable[Horizon]:
        return [self.horizon]


@dataclass(frozen=True, repr=False)
class Coefficient(_Restriction):
    """A variable's current value has a sign, or is absent, in the equation of a shock.

    The equation is ``a[0] y[0] + a[1] y[1] + ... = (lags) + shock``, with every current value on
    the left. So a rule that raises the rate with output has "+" on the rate and "-" on output.

    Parameters
    ----------
    shock : str
    variable : str or int
    sign : {"+", "-", 0}
    """

    shock: Hashable
    variable: Variable
    sign: str | int

    def __post_init__(self) -> None:
        is_zero = isinstance(self.sign, Hashable) and self.sign in (0, "0")
        self._settle(sign=0 if is_zero else _read_sign(self.sign, "Or give 0."))

    def __repr__(self) -> str:
        return self._call(self.variable, self.sign)


@dataclass(frozen=True, repr=False)
class VarianceShare(_Restriction):
    """A shock's share of the variance of a variable's forecast error is within bounds.

    Parameters
    ----------
    shock : str
    variable : str or int
    lower, upper : float, optional
        Between 0 and 1. At least one is needed.
    horizon : int
        The share counts the responses from impact to this horizon.
    cumulative : bool, optional
        As in `Sign`.
    """

    shock: Hashable
    variable: Variable
    lower: float | None = None
    upper: float | None = None
    horizon: int = 0
    _: KW_ONLY
    cumulative: bool | None = None

    def __post_init__(self) -> None:
        lower = _read_end(self.lower, "lower", 0, check_probability)
        upper = _read_end(self.upper, "upper", 1, check_probability)
        horizon = check_integer(self.horizon, "horizon", minimum=0, limit=HORIZON)
        self._settle(lower=lower, upper=upper, horizon=horizon)
        _check_room(self, lower, upper)

    def __repr__(self) -> str:
        return self._call(self.variable, lower=self.lower, upper=self.upper, horizon=self.horizon)


@dataclass(frozen=True, repr=False)
class Correlation(_Restriction):
    """A shock's sample correlation with an outside series, such as an instrument, is within bounds.

    Unlike `ProxyVAR`, this allows the series to be correlated with other shocks too (Ludvigson, Ma
    and Ng, 2021).

    Parameters
    ----------
    shock : str
    series : series, frame or array
        It is matched to the data by date, or else by index or position. It may be shorter than they
        are, or have gaps. The correlation is over the periods that have a value.
    lower, upper : float, optional
        Between −1 and 1. At least one is needed. ``lower=0`` alone is linear in the shock.
    """

    shock: Hashable
    series: Any
    lower: float | None = None
    upper: float | None = None

    def __post_init__(self) -> None:
        lower = _read_end(self.lower, "lower", -1, _check_correlation)
        upper = _read_end(self.upper, "upper", 1, _check_correlation)
        self._settle(series=OutsideSeries.read(self.series, "series"), lower=lower, upper=upper)
        _check_room(self, lower, upper)

    def __repr__(self) -> str:
        return self._call(self.series, lower=self.lower, upper=self.upper)


@dataclass(frozen=True, repr=False)
class ShockSign(_Restriction):
    """A shock had a sign at a date.

    Parameters
    ----------
    shock : str
    date : str, period or timestamp
        Any day of a month, quarter or year stands for it. Without dates, a row of the data.
    sign : {"+", "-"}
    """

    shock: Hashable
    date: Hashable
    sign: str

    def __post_init__(self) -> None:
        self._settle(sign=_read_sign(self.sign, ""))

    def __repr__(self) -> str:
        return self._call(self.date, self.sign)

    def _dates(self) -> tuple[Hashable, ...]:
        return (self.date,)


@dataclass(frozen=True, repr=False)
class Contribution(_Restriction):
    """A shock did most, or least, to move a variable away from its forecast, over some periods.

    Each shock's contribution is the effect on the variable at ``end`` of that shock's values from
    ``start`` to ``end``. Shocks that are not named count as rivals too.

    Parameters
    ----------
    shock : str
    variable : str or int
    start, end : date, as in `ShockSign`
        By default ``end`` is ``start``.
    kind : {"largest", "overwhelming", "least", "negligible"}
        In absolute value, it is larger than any other contribution, or than the sum of them all.
        Or it is smaller than any other, or than their sum.
    every_period : bool
        Whether this holds at each period from ``start`` to ``end``, and not only at the last.
    cumulative : bool, optional
        As in `Sign`.
    """

    shock: Hashable
    variable: Variable
    start: Hashable
    end: Hashable = None
    kind: Literal["largest", "overwhelming", "least", "negligible"] = "largest"
    _: KW_ONLY
    every_period: bool = False
    cumulative: bool | None = None

    def __post_init__(self) -> None:
        kind = check_choice(self.kind, "kind", CONTRIBUTIONS)
        self._settle(kind=kind, every_period=check_flag(self.every_period, "every_period"))

    def __repr__(self) -> str:
        options = {"kind": self.kind, "every_period": self.every_period or None}
        return self._call(self.variable, *self._dates(), **options)

    def _dates(self) -> tuple[Hashable, ...]:
        return (self.start,) if self.end is None else (self.start, self.end)


Restriction: TypeAlias = (
    Sign
    | Zero
    | Bound
    | Ratio
    | Coefficient
    | VarianceShare
    | Correlation
    | ShockSign
    | Contribution
)


def _read_sign(sign: Any, hint: str) -> str:
    if not isinstance(sign, Hashable) or sign not in SIGNS:
        raise InputError(f'sign must be "+" or "-", not {sign!r}. {hint}'.strip())
    return SIGNS[sign]


def _read_end(end: Any, name: str, idle: float, check: Callable[[Any, str], float]) -> float | None:
    """An end at ``idle`` restricts nothing."""
    return None if end is None or (isinstance(end, Real) and end == idle) else check(end, name)


def _check_magnitude(value: Any, name: str) -> float:
    return float(check_moderate(np.array(check_number(value, name)), name))


def _check_correlation(value: Any, name: str) -> float:
    if not -1 < (number := check_number(value, name)) < 1:
        raise InputError(f"{name} must lie strictly between −1 and 1, but is {value}.")
    return number


def _check_room(restriction: object, lower: float | None, upper: float | None) -> None:
    if lower is None and upper is None:
        raise InputError(f"{restriction} restricts nothing. Give lower, upper or both.")
    if lower is not None and upper is not None and lower >= upper:
        raise InputError(f"{restriction} leaves no room: lower must be below upper.")


def _check_horizon(horizon: Any, name: str) -> Horizon:
    if not isinstance(horizon, str):
        return check_integer(horizon, name, minimum=0, limit=HORIZON)
    if horizon != LONG_RUN:
        raise InputError(f'{name} must be a number of periods or "long_run", not {horizon!r}.')
    return LONG_RUN


def _check_horizons(horizons: Any) -> Horizons:
    if not is_several(horizons):
        return _check_horizon(horizons, "horizons")
    each = tuple(dict.fromkeys(_check_horizon(horizon, "horizons") for horizon in horizons))
    if not each:
        raise InputError(f"horizons is empty: {horizons!r}. Impact alone is 0, or range(1).")
    return horizons if isinstance(horizons, range) else each


def _each(horizons: Any) -> Iterable[Horizon]:
    return horizons if isinstance(horizons, range | tuple) else [horizons]
