"""Checks of scalar arguments."""

import math
import sys
from collections.abc import Hashable, Iterable, Sequence
from numbers import Integral, Real
from typing import Any, TypeGuard, TypeVar

import numpy as np
from scipy import sparse

from pyident._display.wording import listed, quoted, suggestion
from pyident._guards.limits import Limit
from pyident.exceptions import DataWarning, InputError, InputTypeError, _warn

Choice = TypeVar("Choice")


def is_integer(value: object) -> TypeGuard[int]:
    return isinstance(value, Integral) and not isinstance(value, bool)


def is_several(value: Any) -> bool:
    """Tell whether this is a collection, as against one name or number."""
    return bool(np.iterable(value)) and not (isinstance(value, str) or sparse.issparse(value))


def is_among(key: Any, names: Iterable[Hashable]) -> bool:
    """Compare by hash, since == between a NumPy number and a tuple gives an array."""
    try:
        return key in set(names)
    except TypeError:
        return False


def check_number(value: Any, name: str, *, minimum: float = -math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputTypeError(f"{name} must be a number, not {value!r}.")
    if is_integer(value) and abs(int(value)) > sys.float_info.max:
        raise InputError(f"{name} is too large for a float.")
    if not math.isfinite(value):
        raise InputError(f"{name} must be finite, but is {value}.")
    if float(value) < minimum:
        raise InputError(f"{name} must be at least {minimum:g}, but is {value}.")
    return float(value)


def check_positive(value: Any, name: str) -> float:
    if check_number(value, name) <= 0:
        raise InputError(f"{name} must be positive, but is {value}.")
    return float(value)


def check_integer(
    value: Any, name: str, *, minimum: int, maximum: int = 2**62, limit: Limit | None = None
) -> int:
    """Accept whole floats too, since ``1e6`` is how people write a million."""
    if not (is_integer(value) or check_number(value, name).is_integer()):
        raise InputError(f"{name} must be a whole number, but is {value}.")
    if int(value) < minimum:
        raise InputError(f"{name} must be at least {minimum:,}, but is {value}.")
    if int(value) > maximum:
        raise InputError(f"{name} must be at most {maximum:,}, but is {value}.")
    return int(value) if limit is None else limit.check(int(value), name)


def check_probability(value: Any, name: str) -> float:
    number = check_number(value, name)
    if not 0 < number < 1:
        hint = f" For {number:g}%, write {number / 100:g}." if 1 <= number < 100 else ""
        raise InputError(f"{name} must lie strictly between 0 and 1, but is {value}.{hint}")
    return number


def check_choice(value: Any, name: str, choices: Sequence[Choice]) -> Choice:
    if not isinstance(value, Hashable) or value not in choices:
        raise InputError(f"{name} must be {listed(map(quoted, choices), 'or')}, not {value!r}.")
    return choices[choices.index(value)]


def check_flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputTypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def position_of(key: Any, names: Sequence[Hashable], what: str, context: str = "") -> int:
    """Find ``key`` among ``names``. An integer that is no name is a position."""
    if is_among(key, names):
        return {name: j for j, name in reversed(list(enumerate(names)))}[key]
    if is_integer(key) and -len(names) <= key < len(names):
        return int(key) % len(names)
    raise InputError(f"{context}There is no {what} {quoted(key)}. {suggestion(key, names)}")


def warn_if_given(y: object, remedy: str) -> None:
    """Every fit has a ``y`` for scikit-learn's sake, which can swallow another argument."""
    if y is not None:
        _warn(f"The second argument of fit is ignored. {remedy}", DataWarning)
