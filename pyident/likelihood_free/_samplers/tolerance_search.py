"""Algorithm 1 of Alvarez (2023): the largest tolerance that meets conditions (4) and (5)."""

from dataclasses import dataclass

import numpy as np

from pyident import _core
from pyident._config import kernel
from pyident._typing import Booleans, Floats, Integers
from pyident.exceptions import InputError
from pyident.likelihood_free._samplers.calibration import CalibrationPath

_DEFAULT_STEPS = 100
_MOST_STEPS = 100_000
# Standard errors by which condition (5) holds, when later simulations cannot undo it
_DECISIVE = 8.0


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
        self.edges = np.unique(np.concatenate([end for pair in ends.values() for end in pair]))
        self._cells = {name: np.searchsorted(self.edges, pair) + 1 for name, pair in ends.items()}
        self._counts = np.zeros(len(self.edges) + 1, dtype=np.int64)
        self._least = np.full(len(self._counts), np.inf)
        self._greatest = -self._least

    @property
    def radius(self) -> float:
        """The distance beyond which a simulation does not matter."""
        return self.grid.high + self.grid.bandwidth

    def add(self, offsets: Floats, log_prior: Floats | None, n_threads: int) -> None:
        """``log_prior`` is None for a flat prior."""
        tallies = kernel(_core.cell_tallies)(offsets, log_prior, self.edges, n_threads)
        self._counts += tallies[0].sum(axis=0)
        self._least = np.minimum(self._least, tallies[1].min(axis=0))
        self._greatest = np.maximum(self._greatest, tallies[2].max(axis=0))

    def add_counts(self, counts: Integers) -> None:
        """Add simulations under a flat prior, which are already counted by cell."""
        self._counts += counts
        self._least[counts > 0] = self._greatest[counts > 0] = 0.0

    def count(self, region: str) -> Integers:
        below = np.concatenate([[0], np.cumsum(self._counts)])
        first, end = self._cells[region]
        return np.asarray(below[end] - below[first])

    def candidate_tolerances(self, n_simulations: int, level: float, is_flat: bool) -> Booleans:
        """Tell at which tolerances the search may yet stop, after more simulations."""
        if not self.count("core")[0]:
            return np.ones(len(self.tolerances), dtype=bool)
        path = self.path(n_simulations, level)
        may_stop = path.meets_dominance  # π₀ can only fall and π± only rise
        may_stop[-1] = True
        margin = (path.shell_mass - path.required_mass) * n_simulations
        is_sure = margin > _DECISIVE * np.sqrt(path.shell_mass * n_simulations / min(level**2, 0.5))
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
