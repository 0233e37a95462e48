"""Algorithm 1 of Alvarez (2023): the largest tolerance that meets conditions (4) and (5)."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from pyident import _core
from pyident._config import kernel
from pyident._optional import import_extra
from pyident._plotting import GREY, INK, axes_grid
from pyident._stored import Stored
from pyident._typing import Booleans, Floats, Integers
from pyident.exceptions import InputError

_DEFAULT_STEPS = 100
_MOST_STEPS = 100_000
_ROUNDING = 1e-12
_SURE = 8.0  # standard errors by which condition (5) holds, when later simulations cannot undo it


@dataclass(frozen=True, repr=False, eq=False)
class CalibrationPath(Stored):
    """Both conditions at each tolerance of the search, from the largest down.

    Attributes
    ----------
    epsilon : ndarray
    ball, upper_shell, lower_shell : ndarray
        The shares B, R₊ and R₋ of simulations within ε of the observed statistic, and within the
        bandwidth of its distance ε above and below.
    u_low, u_high : ndarray
        max(0, 1 − π₀/π₋) and min(1, π₀/π₊). π₀ is the least prior density among simulations within
        the smallest tolerance, and π₊ and π₋ are the greatest in the shells.
    bandwidth, level : float
    """

    epsilon: Floats
    ball: Floats
    upper_shell: Floats
    lower_shell: Floats
    u_low: Floats
    u_high: Floats
    bandwidth: float
    level: float

    @property
    def dominance(self) -> Floats:
        """The chance that the posterior is higher on the identified set than on the shells."""
        return np.maximum(self.u_high - self.u_low, 0)

    @property
    def shell_mass(self) -> Floats:
        """The lesser of u R₊ + (1 − u) R₋ at ``u_low`` and ``u_high``."""
        low, high = (
            u * self.upper_shell + (1 - u) * self.lower_shell for u in (self.u_low, self.u_high)
        )
        return np.minimum(low, high)

    @property
    def required_mass(self) -> Floats:
        """α B / (1 − α)."""
        return self.ball * (1 - self.level) / self.level

    @property
    def meets_dominance(self) -> Booleans:
        """Condition (4): ``dominance`` is at least the level."""
        return self.dominance >= self.level - _ROUNDING

    @property
    def meets_mass(self) -> Booleans:
        """Condition (5): ``shell_mass`` is at least ``required_mass``."""
        return self.shell_mass >= self.required_mass * (1 - _ROUNDING)

    @property
    def is_calibrated(self) -> bool:
        """Whether some tolerance met both conditions."""
        return bool((self.meets_dominance & self.meets_mass).any())

    @property
    def stop(self) -> int:
        """Where the search ends: the first tolerance that meets both conditions, or the last."""
        passed = np.flatnonzero(self.meets_dominance & self.meets_mass)
        return int(passed[0]) if passed.size else len(self.epsilon) - 1

    def to_frame(self) -> Any:
        """Return a pandas frame with a row for each tolerance."""
        names = [field.name for field in fields(self)][:6]
        names += ["dominance", "shell_mass", "required_mass", "meets_dominance", "meets_mass"]
        columns = {name: getattr(self, name) for name in names}
        return import_extra("pandas").DataFrame(columns).set_index("epsilon")

    def plot(self, ax: Any = None) -> Any:
        """Draw each condition against ε, with the tolerance chosen, and return the two axes."""
        first, second = axes = axes_grid(ax, (1, 2), (8.0, 3.2), sharex=True)[0]
        first.plot(self.epsilon, self.dominance, color=INK, label="reached")
        first.axhline(self.level, color=GREY, linestyle="--", label="required")
        first.set(title="(4) Prior on the set against the shells", ylim=(-0.03, 1.03))
        first.set_ylabel("probability")
        second.plot(self.epsilon, self.shell_mass, color=INK)
        second.plot(self.epsilon, self.required_mass, color=GREY, linestyle="--")
        second.set(title="(5) Mass of the shells", ylabel="share of simulations")
        for panel in axes:
            label = "calibrated ε" if self.is_calibrated else "ε used, not calibrated"
            panel.axvline(self.epsilon[self.stop], color="#b5482a", linewidth=1, label=label)
            panel.set_xlabel("tolerance ε")
        first.legend(loc="center", edgecolor="none", framealpha=1)
        return axes

    def __repr__(self) -> str:
        verdict = f"stopped at {self.epsilon[self.stop]:.4g}" if self.is_calibrated else "failed"
        return f"CalibrationPath from {self.epsilon[0]:.4g} to {self.epsilon[-1]:.4g}: {verdict}"


def describe_failure(path: CalibrationPath) -> str:
    if not path.meets_dominance.any():
        cause = (
            "Condition (4) failed at every one: the prior density is higher somewhere near the "
            f"identified set than on it (it reached {path.dominance.max():.3g} and needs "
            f"{path.level:g}). A flat prior meets it."
        )
    else:
        cause = (
            "Condition (5) failed wherever (4) held: too few simulations lie at the edge of the "
            "tolerance. The observed statistic may be near the end of its range, or discrete."
        )
    return (
        f"No tolerance from {path.epsilon[0]:.4g} down to {path.epsilon[-1]:.4g} calibrates. "
        f"{cause} Credible sets use the smallest, and may be far too narrow as confidence sets. "
        "Report confidence_set(), which does not depend on the prior."
    )


@dataclass(frozen=True)
class Grid:
    """The paper's range of tolerances, its step and its bandwidth b."""

    low: float
    high: float
    step: float
    bandwidth: float

    @classmethod
    def with_defaults(
        cls, low: float, high: float, step: float | None, bandwidth: float | None
    ) -> "Grid":
        # Exact matches of a discrete statistic can make the smallest tolerance 0.
        bandwidth = bandwidth or low or high / 25
        step = step or (high - low) / _DEFAULT_STEPS or 1.0
        if (high - low) / step > _MOST_STEPS:
            raise InputError(
                f"A step of {step:g} takes over {_MOST_STEPS:,} steps from {high:g} down to "
                f"{low:g}. Use a larger one."
            )
        return cls(low, high, step, bandwidth)

    @property
    def tolerances(self) -> Floats:
        n_steps = int((self.high - self.low) / self.step + 1e-9)
        return np.maximum(self.high - self.step * np.arange(n_steps + 1), self.low)


class Calibration:
    """Streams offsets from the observed statistic into the cells between all the limits that the
    search will ask about, so that no simulation need be stored."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.tolerances = grid, grid.tolerances
        epsilon, b = self.tolerances, grid.bandwidth
        limits = {
            "core": (np.array([-grid.low]), np.array([grid.low])),
            "ball": (-epsilon, epsilon),
            "upper": (epsilon - b, epsilon + b),
            "lower": (-epsilon - b, -epsilon + b),
        }
        # The paper's intervals are closed, and cells leave out their upper edge.
        ends = {name: [low, np.nextafter(high, np.inf)] for name, (low, high) in limits.items()}
        self._edges = np.unique(np.concatenate([end for pair in ends.values() for end in pair]))
        self._cells = {name: np.searchsorted(self._edges, pair) + 1 for name, pair in ends.items()}
        self._counts = np.zeros(len(self._edges) + 1, dtype=np.int64)
        self._least = np.full(len(self._counts), np.inf)
        self._greatest = -self._least

    @property
    def radius(self) -> float:
        """The distance beyond which a simulation does not matter."""
        return self.grid.high + self.grid.bandwidth

    def add(self, offsets: Floats, log_prior: Floats | None, n_threads: int) -> None:
        """``log_prior`` is None for a flat prior."""
        tallies = kernel(_core.cell_tallies)(offsets, log_prior, self._edges, n_threads)
        self._counts += tallies[0].sum(axis=0)
        self._least = np.minimum(self._least, tallies[1].min(axis=0))
        self._greatest = np.maximum(self._greatest, tallies[2].max(axis=0))

    def count(self, region: str) -> Integers:
        below = np.concatenate([[0], np.cumsum(self._counts)])
        first, end = self._cells[region]
        return np.asarray(below[end] - below[first])

    def contenders(self, n_simulations: int, level: float, is_flat: bool) -> Booleans:
        """Tell at which tolerances the search may yet stop, after more simulations."""
        if not self.count("core")[0]:
            return np.ones(len(self.tolerances), dtype=bool)
        path = self.path(n_simulations, level)
        may_stop = path.meets_dominance  # π₀ can only fall and π± only rise
        may_stop[-1] = True
        margin = (path.shell_mass - path.required_mass) * n_simulations
        is_sure = margin > _SURE * np.sqrt(path.shell_mass * n_simulations / min(level**2, 0.5))
        if is_flat and is_sure.any():
            may_stop[is_sure.argmax() + 1 :] = False
        return may_stop

    def path(self, n_simulations: int, level: float) -> CalibrationPath:
        (first,), (end,) = self._cells["core"]
        least_inside = self._least[first:end].min()

        def density_ratio(shell: str) -> Floats:
            """min(1, π₀/π±), which is 1 for an empty shell."""
            greatest = np.maximum.reduceat(self._greatest, self._cells[shell].T.ravel())[::2]
            is_higher = greatest > least_inside
            gap = np.subtract(least_inside, greatest, out=np.zeros(len(greatest)), where=is_higher)
            return np.asarray(np.exp(gap))

        return CalibrationPath(
            epsilon=self.tolerances,
            ball=self.count("ball") / n_simulations,
            upper_shell=self.count("upper") / n_simulations,
            lower_shell=self.count("lower") / n_simulations,
            u_low=1 - density_ratio("lower"),
            u_high=density_ratio("upper"),
            bandwidth=self.grid.bandwidth,
            level=level,
        )
