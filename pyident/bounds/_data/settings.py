"""The estimators' arguments, checked."""

from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Literal, TypeAlias

import numpy as np

from pyident._display.wording import quoted, suggestion
from pyident._guards.limits import THRESHOLDS
from pyident._inputs.arguments import check_choice, check_flag, check_number, check_probability
from pyident._inputs.arrays import as_floats
from pyident._inputs.magnitudes import check_moderate
from pyident._persistence.stored import StoredPart
from pyident.exceptions import InputError, InputTypeError

Functional: TypeAlias = Literal["mean", "quantile", "distribution"]
Link: TypeAlias = Literal["logit", "probit"]
Scale: TypeAlias = Literal["index", "probability"]
Selection: TypeAlias = Literal["positive", "negative"]

_RESPONSES = {"monotone_response": 1, "decreasing_response": -1}


@dataclass(frozen=True)
class Settings(StoredPart):
    """``options`` holds what only one model reads."""

    model: str
    functional: str = "mean"
    at: tuple[float, ...] = (0.0,)  # in the user's order; a mean has one that is not used
    has_axis: bool = False  # whether results have a leading axis for ``at``
    floor: float = -np.inf
    ceiling: float = np.inf
    link: str = "logit"
    scale: str = "index"
    rearrange: bool = True
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def axis_name(self) -> str:
        return "quantile" if self.functional == "quantile" else "threshold"

    @property
    def axes(self) -> dict[str, tuple[Any, ...]]:
        return {self.axis_name: self.at} if self.has_axis else {}

    @property
    def response(self) -> int:
        """1 if treatment lowers nobody's outcome, -1 if it raises nobody's, and otherwise 0."""
        return int(self.options.get("response", 0))

    @property
    def is_on_treated(self) -> bool:
        return self.options.get("target") == "treated"

    @property
    def restricts_selection(self) -> bool:
        return bool(self.options.get("dominance") or self.options.get("restrictions"))

    @property
    def quantiles(self) -> tuple[float, ...]:
        return self.at if self.functional == "quantile" else ()

    @property
    def limits(self) -> tuple[float, float]:
        """What the functional is known to lie between, without any data."""
        if self.functional != "distribution":
            return self.floor, self.ceiling
        return (0.0, 1.0) if self.scale == "probability" else (-np.inf, np.inf)


def read_settings(estimator: Any, model: str, **options: Any) -> Settings:
    functional = check_choice(
        estimator.functional, "functional", ("mean", "quantile", "distribution")
    )
    at, has_axis = read_at(estimator.at, functional)
    return Settings(
        model,
        functional,
        at,
        has_axis,
        *_read_range(estimator.y_range),
        check_choice(estimator.link, "link", ("logit", "probit")),
        check_choice(estimator.scale, "scale", ("index", "probability")),
        check_flag(estimator.rearrange, "rearrange"),
        options,
    )


def read_at(at: Any, functional: str) -> tuple[tuple[float, ...], bool]:
    has_axis = np.iterable(at) and not isinstance(at, str)
    if functional == "mean":
        # 0.5 is the default of SelectionBounds.
        if has_axis or at not in (None, 0.5):
            raise InputError(
                'A mean takes no `at`. For quantiles or thresholds, set functional="quantile" or '
                '"distribution".'
            )
        return (0.0,), False
    if at is None and functional == "distribution":
        raise InputError('functional="distribution" needs `at`: one threshold of y, or several.')
    values = list(at) if has_axis else [0.5 if at is None else at]
    THRESHOLDS.check(len(values), "The number of values in `at`")
    check = check_probability if functional == "quantile" else check_number
    name = "A quantile in `at`" if functional == "quantile" else "A threshold in `at`"
    # Rounding makes the labels of np.arange(0.1, 1, 0.1) those that a user would type.
    checked = [check(value, name) for value in values]
    if functional == "quantile":
        checked = [check(float(f"{value:.14g}"), name) for value in checked]
    if not checked or len(set(checked)) < len(checked):
        raise InputError(f"`at` must hold one or more values, each once, but is {checked}.")
    return tuple(checked), bool(has_axis)


def _read_range(y_range: Any) -> tuple[float, float]:
    ends = [None, None] if y_range is None else list(y_range) if np.iterable(y_range) else []
    if len(ends) != 2 or not all(end is None or isinstance(end, Real) for end in ends):
        raise InputTypeError(
            f"y_range must be (floor, ceiling), with None for an end not known, not {y_range!r}."
        )
    ends = [-np.inf if ends[0] is None else ends[0], np.inf if ends[1] is None else ends[1]]
    floor, ceiling = check_moderate(as_floats(ends, "y_range"), "y_range").tolist()
    if not floor < ceiling:
        raise InputError(f"y_range must have its floor below its ceiling, but is {y_range!r}.")
    return floor, ceiling


def read_assumptions(assume: Any, selection: Any, *, of_treatment: bool = False) -> dict[str, Any]:
    """Return the options ``dominance``, ``restrictions``, ``positive`` and ``response``."""
    names = ["dominance", "median", *["monotone_selection", *_RESPONSES] * of_treatment]
    items = [assume] if isinstance(assume, str) or _is_pair(assume) else assume
    if items is not None and not np.iterable(items):
        raise InputTypeError(f"assume must be an assumption or a list of them, not {assume!r}.")
    dominance, restrictions, responses = False, set(), set()
    for item in () if items is None else items:
        if _is_pair(item):
            first, second = (check_probability(share, "A quantile in assume") for share in item)
            restrictions.add((first, second))
        elif not (isinstance(item, str) and item in names):
            raise InputError(
                f"There is no assumption {quoted(item)}. "
                f"{suggestion(item, names)} A pair of quantiles, of the observed "
                "and then of the missing outcomes, is one too."
            )
        elif item == "median":
            restrictions.add((0.5, 0.5))
        elif item in _RESPONSES:
            responses.add(_RESPONSES[item])
        else:
            dominance = True
    if len(responses) > 1:
        raise InputError("The two monotone responses together assume no effect. Choose one.")
    positive = check_choice(selection, "selection", ("positive", "negative")) == "positive"
    more = [p for p in restrictions if p[0] != p[1] and (p[0] < p[1]) == positive]
    if dominance and more:
        raise InputError(
            f'The restriction {more[0]} goes beyond "dominance", and cannot be combined with it. '
            "Give several pairs of quantiles in its place."
        )
    return {
        "dominance": dominance,
        "restrictions": () if dominance else tuple(sorted(restrictions)),
        "positive": positive,
        "response": sum(responses),
    }


def _is_pair(item: Any) -> bool:
    is_sequence = isinstance(item, tuple | list | np.ndarray) and np.iterable(item)
    return is_sequence and len(item) == 2 and all(isinstance(share, Real) for share in item)
