"""An exact Monte Carlo test of one value of the parameters.

If θ is true, the observed statistics are exchangeable with those simulated at θ, so their rank is
uniform. Every θ is simulated with common random numbers. The accepted θ are then one fixed set,
which does not grow with the number of candidates that are tried.
"""

import copy
import math
from typing import Self

import numpy as np
from scipy.linalg import solve_triangular

from pyident._display.progress import Progress
from pyident._kernels.chunks import slices
from pyident._kernels.random import Streams
from pyident._typing import Floats
from pyident.exceptions import InputError
from pyident.likelihood_free._model.simulator import Simulator

# Added to the correlations of the statistics, some of which may be sums of others.
_RIDGE = 1e-4
_VALUES_PER_CALL = 2**20


def default_n_simulations(level: float) -> int:
    """Enough simulations for 25 in each tail, and no fewer than 999."""
    return max(math.ceil(50 / (1 - level) - 1e-6), 1000) - 1


class MonteCarloTest:
    """Gives each θ a residual vector, whose length is at most 1 if θ is not rejected.

    For one statistic the test has equal tails. For several, it ranks Mahalanobis distances, whose
    centre and covariance come from further simulations at the same θ.
    """

    def __init__(
        self,
        simulator: Simulator,
        observed: Floats,
        level: float,
        n_ranks: int,
        seed: int,
        progress: Progress,
    ) -> None:
        self._simulator, self._progress = simulator, progress
        self._raw = self._observed = observed
        self.level, self.n_ranks = level, n_ranks
        self._combinations: Floats | None = None
        if not self.can_reject(level, len(observed)):
            raise InputError(
                f"{n_ranks:,} simulations cannot reject at level {level:g}. Set n_simulations to "
                f"at least {math.ceil(1 / _tail(level, len(observed)) - 1e-9) - 1:,}."
            )
        self._n_shape = 0 if len(observed) == 1 else max(n_ranks // 4, 20 * len(observed))
        self._streams = Streams(seed, n_ranks + self._n_shape, step=0)
        self._n_simulations = np.zeros((), dtype=np.int64)  # which copies share

    def can_reject(self, level: float, n_statistics: int) -> bool:
        return _tail(level, n_statistics) * (self.n_ranks + 1) + 1e-9 >= 1

    def at_level(self, level: float, combinations: Floats | None = None) -> Self:
        """Return a test on the same simulations, of these combinations of the statistics or all."""
        test = copy.copy(self)
        test.level, test._combinations = level, combinations
        test._observed = self._raw if combinations is None else np.zeros(combinations.shape[1])
        return test

    def simulate(self, points: Floats, streams: Streams, count: int | None = None) -> Floats:
        """Return ``count`` rows of statistics for each point, by default one block."""
        theta = np.repeat(points, count or streams.block_rows, axis=0)
        with np.errstate(all="ignore"):  # the search visits parameters far outside the prior's bulk
            statistics = self._simulator(theta, streams)
        self._n_simulations += len(theta)
        self._progress.show(int(self._n_simulations), None)
        return statistics.reshape(len(points), -1, statistics.shape[1])

    def residuals(self, candidates: Floats) -> Floats:
        """Return a row for each candidate. It is infinite if no simulation there is valid."""
        return self.residuals_with(candidates)[0]

    def residuals_with(self, candidates: Floats, *others: Self) -> list[Floats]:
        """Return this test's residuals, and those of copies of it, from one set of simulations."""
        size, tests = self._streams.block_rows, (self, *others)
        per_call = _VALUES_PER_CALL // (size * (candidates.shape[1] + len(self._raw)))
        per_call = max(per_call, self._simulator.workers.count, 2)
        results = [np.empty((len(candidates), len(test._observed))) for test in tests]
        with np.errstate(all="ignore"):
            for some in slices(len(candidates), per_call):
                for i, rows in enumerate(
                    self.simulate(candidates[some], self._streams), some.start
                ):
                    is_valid = np.isfinite(rows)
                    rows = rows if is_valid.all() else rows[is_valid.all(axis=1)]
                    for test, result in zip(tests, results, strict=True):
                        result[i] = test._residual(rows) if len(rows) > 3 else np.inf
        return [np.where(np.isfinite(x).all(axis=1, keepdims=True), x, np.inf) for x in results]

    def _residual(self, statistics: Floats) -> Floats:
        if self._combinations is not None:
            statistics = (statistics - self._raw) @ self._combinations
        is_scalar = len(self._observed) == 1
        return self._between_tails(statistics) if is_scalar else self._in_ellipsoid(statistics)

    def _n_extreme(self, n_ranks: int) -> int:
        return int(_tail(self.level, len(self._observed)) * (n_ranks + 1) + 1e-9)

    def _between_tails(self, statistics: Floats) -> Floats:
        ordered, k = np.sort(statistics[:, 0]), max(self._n_extreme(len(statistics)), 1)
        low, high = ordered[k - 1], ordered[-k]
        gap = (low + high) / 2 - self._observed
        return np.asarray(gap / ((high - low) / 2 + _rounding(low, high, gap)))

    def _in_ellipsoid(self, statistics: Floats) -> Floats:
        n_shape = max(len(statistics) * self._n_shape // self._streams.block_rows, 2)
        centre = statistics[:n_shape].mean(axis=0)
        gaps = centre - np.vstack([statistics, self._observed])
        gaps /= gaps[:n_shape].std(axis=0) + _rounding(centre, centre, gaps[-1])
        correlation = gaps[:n_shape].T @ gaps[:n_shape] / n_shape + _RIDGE * np.eye(len(centre))
        if not np.isfinite(correlation).all():
            return np.full(len(centre), np.inf)
        root = np.linalg.cholesky(correlation)
        whitened = solve_triangular(root, gaps[n_shape:].T, lower=True, check_finite=False)
        lengths = np.sqrt(np.sort(np.einsum("ij,ij->j", whitened, whitened)[:-1]))
        critical = lengths[-max(self._n_extreme(len(lengths)), 1)]
        return np.asarray(whitened[:, -1] / max(critical * (1 + 1e-9), 1e-2))


def _tail(level: float, n_statistics: int) -> float:
    return (1 - level) / (2 if n_statistics == 1 else 1)


def _rounding(low: Floats, high: Floats, gap: Floats) -> Floats:
    """A width so small that it only accepts ties, and saves a constant from division by zero."""
    return np.asarray(1e-12 * (np.abs(low) + np.abs(high) + np.abs(gap)) + 1e-300)
