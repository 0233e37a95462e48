"""The distance from simulated to observed statistics, and its kernel weight."""

import sys
from collections.abc import Hashable
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from scipy import stats

from pyident import _core
from pyident._config import kernel
from pyident._display.wording import counted
from pyident._guards.limits import VALUE_MAGNITUDE
from pyident._inputs.arrays import as_floats
from pyident._inputs.frames import in_order
from pyident._inputs.magnitudes import check_each, check_moderate
from pyident._typing import Floats, Integers
from pyident.exceptions import DataWarning, InputError, SamplingError, _warn

Kernel: TypeAlias = Literal["uniform", "epanechnikov", "gaussian"]

# Each kernel's support, in tolerances. The Gaussian one is cut at 4e-5 of its height.
REACH: dict[Kernel, float] = {"uniform": 1.0, "epanechnikov": 1.0, "gaussian": 4.5}

MISSPECIFIED = (
    "The model may be misspecified, or the prior may miss the parameters that fit. Check that "
    "the simulator computes the same statistics as were observed, in the same order and units."
)


def kernel_weights(name: Kernel, distances: Floats, epsilon: float) -> Floats:
    """Return K(distance / ε) for distances within the kernel's support."""
    if name == "uniform" or epsilon == 0:
        return np.ones(len(distances))
    squares = (distances / epsilon) ** 2
    return np.maximum(1 - squares, 0) if name == "epanechnikov" else np.exp(-0.5 * squares)


def read_observed(observed: Any) -> Floats:
    values = as_floats(observed, "observed")
    if values.size == 0 or values.size != max(values.shape, default=1):
        raise InputError(
            f"observed must be one summary statistic or a vector of them, but has shape "
            f"{values.shape}. Summarise the data as the simulator does."
        )
    values = values.ravel().copy()
    if bad := np.flatnonzero(~np.isfinite(values)).tolist():
        raise InputError(f"observed must be finite, but statistic {bad[0]} is {values[bad[0]]}.")
    return check_moderate(values, "observed")


def read_scale(scale: Any, n_statistics: int, names: list[Hashable]) -> Floats | None:
    """Return None where the scale is to be estimated."""
    if isinstance(scale, str):
        if scale != "auto":
            raise InputError(f'scale must be "auto" or a number for each statistic, not {scale!r}.')
        return np.ones(1) if n_statistics == 1 else None
    values = in_order(scale, names, "scale").ravel()
    if values.size not in (1, n_statistics) or not (np.isfinite(values) & (values > 0)).all():
        raise InputError(
            f"scale must be positive, with one number for each of the "
            f"{counted(n_statistics, 'statistic')}, but is {scale!r}."
        )
    return np.broadcast_to(check_each(values, "scale"), n_statistics).copy()


def robust_scale(statistics: Floats) -> Floats:
    """Return each column's median absolute deviation, on the scale of a standard deviation."""
    finite = statistics[np.isfinite(statistics).all(axis=1)]
    if not len(finite):
        raise all_invalid(len(statistics))
    finite = finite.clip(-VALUE_MAGNITUDE, VALUE_MAGNITUDE)
    deviations = np.abs(finite - np.median(finite, axis=0))
    scale = np.median(deviations, axis=0) / stats.norm.ppf(0.75)
    # A statistic that is mostly one value has no median deviation, and a constant has no other.
    for fallback in (deviations.mean(axis=0), np.abs(finite[0]), 1.0):
        scale = np.where(scale > 0, scale, fallback)
    return check_each(scale, "The spread of the simulated statistics")


def all_invalid(n_simulations: int) -> SamplingError:
    return SamplingError(
        f"All of the first {counted(n_simulations, 'simulation')} had a NaN or infinite statistic. "
        "Check the simulator, and that the prior draws only parameters that it can take."
    )


def none_valid_after_training() -> SamplingError:
    return SamplingError(
        "No valid simulation is left beside those from which the summaries were learned. Raise "
        "n_simulations."
    )


def _numbers(rows: Floats) -> Floats:
    return np.arange(len(rows), dtype=float)[:, None]


class Reduction(Protocol):
    """A map from rows of statistics to rows of summaries."""

    @property
    def spreads(self) -> Floats:
        """Those of the statistics from which it was learned."""

    def __call__(self, statistics: Floats) -> Floats: ...


class Gauge:
    """Computes distances to the observed statistics, and counts valid and invalid simulations.

    With ``summaries``, the distance is between those, and ``scale`` is theirs.
    """

    def __init__(self, observed: Floats, scale: Floats, n_threads: int) -> None:
        self.observed, self.scale, self.n_threads = observed, scale, n_threads
        self.summaries: Reduction | None = None
        self._centre = observed
        self.n_simulations = self.n_invalid = 0
        self._least = np.full(len(observed), np.inf)
        self._greatest = -self._least
        self.is_inside = False  # whether simulations have fallen on both sides of each statistic

    @property
    def n_valid(self) -> int:
        return self.n_simulations - self.n_invalid

    def use(self, summaries: Reduction) -> None:
        self.summaries, self._centre = summaries, summaries(self.observed[None])[0]
        self.scale = np.ones(len(self._centre))

    def summarised(self, statistics: Floats) -> Floats:
        return statistics if self.summaries is None else self.summaries(statistics)

    def offsets(self, statistics: Floats) -> Floats:
        """Return the vectors whose lengths are the distances."""
        return np.asarray((self.summarised(statistics) - self._centre) / self.scale)

    def distances(self, summarised: Floats) -> Floats:
        """Return the distance of every row, which is infinite for an invalid one."""
        near, offsets, _ = self._nearby(_numbers(summarised), summarised, sys.float_info.max)
        distances = np.full(len(summarised), np.inf)
        distances[near[:, 0].astype(int)] = np.abs(offsets)
        return distances

    def nearby(self, theta: Floats, statistics: Floats, radius: float) -> tuple[Floats, Floats]:
        """Return the rows within ``radius`` and their distances, signed for one statistic."""
        return self._nearby(theta, self.summarised(statistics), radius)[:2]

    def admit(self, theta: Floats, statistics: Floats, radius: float) -> tuple[Floats, Floats]:
        """Do the same for simulations that are new, and count them."""
        near, offsets, n_invalid = self._nearby(theta, self.summarised(statistics), radius)
        self.count(len(theta), n_invalid)
        self._widen_range(statistics)
        return near, offsets

    def admit_rows(self, statistics: Floats, radius: float) -> tuple[Integers, Floats]:
        """Do the same, but return the numbers of the rows."""
        near, offsets = self.admit(_numbers(statistics), statistics, radius)
        return near[:, 0].astype(int), offsets

    def record(self, statistics: Floats) -> None:
        """Count simulations that are new, without measuring them."""
        self.count(len(statistics), int(np.count_nonzero(~np.isfinite(statistics).all(axis=1))))
        self._widen_range(statistics)

    def _widen_range(self, statistics: Floats) -> None:
        for rows in (statistics[:1024], statistics[1024:]):
            if not self.is_inside:
                finite = np.isfinite(rows).all(axis=1, keepdims=True)
                self._least = np.minimum(self._least, rows.min(0, initial=np.inf, where=finite))
                self._greatest = np.maximum(
                    self._greatest, rows.max(0, initial=-np.inf, where=finite)
                )
                self.is_inside = not self._outside().size

    def count(self, n_simulations: int, n_invalid: int) -> None:
        self.n_simulations += n_simulations
        self.n_invalid += n_invalid

    def check(self) -> None:
        """Refuse an observed statistic that no simulation reached, and report invalid ones."""
        if self.n_valid == 0:
            raise all_invalid(self.n_simulations)
        for j in self._outside():
            side, end = "below", f"smallest was {self._least[j]:.6g}"
            if self.observed[j] > self._greatest[j]:
                side, end = "above", f"largest was {self._greatest[j]:.6g}"
            which = (
                f"Observed statistic {j}" if self.observed.size > 1 else "The observed statistic"
            )
            raise SamplingError(
                f"{which}, {self.observed[j]:.6g}, is {side} all {self.n_valid:,} that were "
                f"simulated: the {end}. {MISSPECIFIED}"
            )
        if self.n_invalid:
            _warn(
                f"{self.n_invalid:,} of {counted(self.n_simulations, 'simulation')} had a NaN or "
                "infinite statistic, and were left out.",
                DataWarning,
            )

    def _nearby(
        self, theta: Floats, statistics: Floats, radius: float
    ) -> tuple[Floats, Floats, int]:
        return kernel(_core.nearby_draws)(
            theta, statistics, self._centre, 1 / self.scale, radius, self.n_threads
        )

    def _outside(self) -> Any:
        slack = 1e-12 * np.abs(self.observed)  # for a constant that was computed in two ways
        below, above = self.observed + slack < self._least, self.observed - slack > self._greatest
        return np.flatnonzero(below | above)
