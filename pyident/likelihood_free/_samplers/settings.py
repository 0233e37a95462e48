"""The estimator's arguments, checked."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

from pyident._inputs.arguments import (
    check_choice,
    check_integer,
    check_number,
    check_positive,
    check_probability,
)
from pyident._typing import Floats
from pyident.exceptions import InputError
from pyident.likelihood_free._model.distance import REACH, Kernel, read_scale
from pyident.likelihood_free._model.summaries import read_summaries

_PILOT, _FEWEST_FOR_A_BUDGET = 65_536, 200
DEFAULT_RATE = 0.01  # where adjustment or learned summaries take the place of calibration
_DRAWS_WHEN_CALIBRATING = 250_000


@dataclass(frozen=True)
class Settings:
    """With neither ``epsilon`` nor ``acceptance_rate``, rejection calibrates the tolerance."""

    n_simulations: int
    level: float
    epsilon: float | None
    acceptance_rate: float | None
    kernel: Kernel
    scale: Floats | None
    acceptance_range: tuple[float, float]
    epsilon_range: tuple[float, float] | None
    bandwidth: float | None
    step: float | None
    max_draws: int
    is_sequential: bool
    n_particles: int
    adjusts: bool
    regressor: Any  # that learns summaries, or None

    @property
    def calibrates(self) -> bool:
        return self.epsilon is None and self.acceptance_rate is None and not self.is_sequential

    @property
    def uses_blas(self) -> bool:
        """Whether the result would depend, by rounding, on the number of threads that BLAS has."""
        spends_budget = self.is_sequential and self.epsilon is None
        return self.adjusts or self.regressor is not None or spends_budget

    @property
    def reach(self) -> float:
        return REACH[self.kernel]

    @property
    def n_pilot(self) -> int:
        """The size of the pilot run, which sets the scales and the range of tolerances."""
        if self.calibrates and self.epsilon_range is None:
            return max(_PILOT, math.ceil(100 / self.acceptance_range[0]))
        return _PILOT


def read_settings(
    model: Any, n_statistics: int, n_parameters: int, names: list[Hashable]
) -> Settings:
    """``names`` are those of the statistics, if they have any."""

    def optional(name: str, check: Callable[[Any, str], Any]) -> Any:
        return None if getattr(model, name) is None else check(getattr(model, name), name)

    is_auto = isinstance(model.epsilon, str) and check_choice(model.epsilon, "epsilon", ["auto"])
    rate = optional("acceptance_rate", check_probability)
    is_sequential = check_choice(model.sampler, "sampler", ("rejection", "smc")) == "smc"
    adjusts = bool(optional("adjust", lambda value, name: check_choice(value, name, ["linear"])))
    regressor = read_summaries(model.summaries)
    calibrates = is_auto and rate is None and not is_sequential
    if calibrates and (adjusts or regressor is not None):
        # Calibration widens the posterior on purpose, and these two narrow it.
        calibrates, rate = False, DEFAULT_RATE
    if regressor is not None and not (isinstance(model.scale, str) and model.scale == "auto"):
        raise InputError('Learned summaries set their own scales. Leave scale="auto".')
    if regressor is not None and is_sequential and not is_auto:
        raise InputError(
            'sampler="smc" learns its summaries as it goes, so epsilon would have no fixed units. '
            'Leave epsilon="auto".'
        )
    if isinstance(model.summaries, str) and n_statistics <= n_parameters:
        regressor = None  # there is nothing to reduce, and a network could only lose information
    default_draws = _DRAWS_WHEN_CALIBRATING if calibrates else 2**62
    settings = Settings(
        n_simulations=check_integer(model.n_simulations, "n_simulations", minimum=1),
        level=check_probability(model.level, "level"),
        epsilon=None if is_auto else check_number(model.epsilon, "epsilon", minimum=0),
        acceptance_rate=rate,
        kernel=check_choice(model.kernel, "kernel", tuple(REACH)),
        scale=read_scale(model.scale, n_statistics, names),
        acceptance_range=_pair(model.acceptance_range, "acceptance_range", check_probability),
        epsilon_range=optional(
            "epsilon_range", lambda pair, name: _pair(pair, name, check_positive)
        ),
        bandwidth=optional("bandwidth", check_positive),
        step=optional("step", check_positive),
        max_draws=optional("max_draws", _count) or default_draws,
        is_sequential=is_sequential,
        n_particles=check_integer(model.n_particles, "n_particles", minimum=50),
        adjusts=adjusts,
        regressor=regressor,
    )
    _check_together(settings, n_statistics)
    return settings


def _check_together(settings: Settings, n_statistics: int) -> None:
    if settings.epsilon is not None and settings.acceptance_rate is not None:
        raise InputError("Give epsilon or acceptance_rate, not both: each sets the tolerance.")
    if settings.is_sequential:
        _check_sequential(settings)
    if settings.calibrates and n_statistics > 1:
        raise InputError(
            f'epsilon="auto" calibrates the tolerance for one statistic, but observed has '
            f"{n_statistics}. Give a number for epsilon, in units of each statistic's spread, or "
            'an acceptance_rate such as 0.01, or set sampler="smc". confidence_set() is valid with '
            "each."
        )


def _check_sequential(settings: Settings) -> None:
    if settings.acceptance_rate is not None:
        raise InputError(
            'sampler="smc" takes no acceptance_rate. Give a number for epsilon, or neither, and it '
            "reaches the smallest tolerance that n_simulations allows."
        )
    if settings.epsilon is None:
        if settings.n_simulations < _FEWEST_FOR_A_BUDGET:
            raise InputError(
                f'sampler="smc" needs at least {_FEWEST_FOR_A_BUDGET} simulations to adapt, but '
                f"n_simulations is {settings.n_simulations}."
            )
    elif settings.n_particles > settings.n_simulations:
        raise InputError(
            f"n_particles is {settings.n_particles:,}, but n_simulations allows only "
            f"{settings.n_simulations:,} simulations in all."
        )


def _count(value: Any, name: str) -> int:
    return check_integer(value, name, minimum=1)


def _pair(value: Any, name: str, check: Callable[[Any, str], float]) -> tuple[float, float]:
    try:
        low, high = value
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a pair (smallest, largest), not {value!r}.") from error
    low, high = check(low, name), check(high, name)
    if low > high:
        raise InputError(f"{name} must have its smaller end first, but is {value!r}.")
    return low, high
