"""Where rejection gets its simulations, a round at a time: from a simulator, or from a table."""

from abc import ABC, abstractmethod

import numpy as np

from pyident import _core
from pyident._config import get_config
from pyident._display.progress import Progress
from pyident._kernels.random import Streams, split_seed
from pyident._typing import Floats
from pyident.likelihood_free._model.distance import Gauge
from pyident.likelihood_free._model.prior import Prior
from pyident.likelihood_free._model.simulator import Simulator
from pyident.likelihood_free._model.table import SimulationTable
from pyident.likelihood_free._samplers.tolerance_search import Calibration

# A round of this many numbers for each thread stays in the cache.
_VALUES_PER_THREAD = 200_000
# How many times longer a round is when only the near simulations leave the compiled loop, and when
# only their counts do.
_FUSED_ROUNDS, _COUNTED_ROUNDS = 4, 16


def rows_per_block(n_simulations: int) -> int:
    """Short runs have slow simulators, so they too get many blocks. Part of what a seed means."""
    return min(max(1 << max(n_simulations // 64, 1).bit_length() - 1, 16), 8192)


class Source(ABC):
    """Simulations in a fixed order. The sizes of the rounds never affect a result."""

    def __init__(self, n_simulations: int) -> None:
        self.n_simulations = n_simulations
        self._n_used = 0
        self._pilot: tuple[Floats, Floats] | None = None

    @property
    def has_more(self) -> bool:
        return self._pilot is not None or self._n_used < self.n_simulations

    def pilot(self, size: int) -> Floats:
        """Return the first statistics, which the first round will also hold."""
        self._pilot = self._next(size)
        return self._pilot[1][:size]

    def set_aside(self, size: int) -> tuple[Floats, Floats]:
        """Return the first simulations, which no round will hold. ``size`` is in whole blocks."""
        return self._next(size)

    def sift_with_statistics(self, gauge: Gauge, radius: float) -> tuple[Floats, Floats]:
        """Do as `sift`, with each row's statistics after its parameters."""
        if len(gauge.observed) == 1 and gauge.summaries is None:
            near, offsets = self.sift(gauge, radius)
            return np.column_stack([near, gauge.observed + gauge.scale * offsets]), offsets
        (theta, statistics), self._pilot = self._pilot or self._next(), None
        rows, offsets = gauge.admit_rows(statistics, radius)
        return np.hstack([theta.take(rows, axis=0), statistics.take(rows, axis=0)]), offsets

    def sift(
        self, gauge: Gauge, radius: float, calibration: Calibration | None = None
    ) -> tuple[Floats, Floats]:
        """Return the parameters and offsets of the next round's simulations within ``radius``.

        The whole round is also added to ``calibration``, whose prior must be flat.
        """
        (theta, statistics), self._pilot = self._pilot or self._next(), None
        if calibration is None:
            return gauge.admit(theta, statistics, radius)
        offsets = gauge.admit(theta[:, :0], statistics, calibration.radius)[1]
        calibration.add(offsets, None, gauge.n_threads)
        rows = slice(None if radius >= 0 else 0)
        return gauge.nearby(theta[rows], statistics[rows], radius)

    @abstractmethod
    def _next(self, at_least: int | None = None) -> tuple[Floats, Floats]: ...


class StoredSimulations(Source):
    def __init__(self, table: SimulationTable) -> None:
        super().__init__(len(table))
        self._table = table

    def _next(self, at_least: int | None = None) -> tuple[Floats, Floats]:
        rows = slice(self._n_used, self._n_used + (at_least or _VALUES_PER_THREAD))
        self._n_used = rows.stop
        return self._table.parameters[rows], self._table.statistics[rows]


class Simulation(Source):
    def __init__(
        self,
        prior: Prior,
        simulator: Simulator,
        n_simulations: int,
        seed: int,
        n_threads: int,
        progress: Progress,
    ) -> None:
        super().__init__(n_simulations)
        self._prior, self._simulator = prior, simulator
        self._n_threads, self._progress = n_threads, progress
        self._for_prior, self._for_noise, for_check = split_seed(seed, 3)
        simulator.check(prior.draw(7, Streams(for_check, 7)), for_check ^ 2)

        self._block_rows = rows_per_block(n_simulations)
        block_values = self._block_rows * (len(prior.names) + (simulator.n_statistics or 1))
        width = max(simulator.workers.count, n_threads)
        n_blocks = width * max(_VALUES_PER_THREAD // block_values, 4)
        self._round_rows = n_blocks * self._block_rows

    def table(self) -> SimulationTable:
        widths = len(self._prior.names), self._simulator.n_statistics or 1
        table = SimulationTable(*(np.empty((self.n_simulations, width)) for width in widths))
        while self.has_more:
            first, (theta, statistics) = self._n_used, self._next()
            table.parameters[first : self._n_used] = theta
            table.statistics[first : self._n_used] = statistics
        return table

    def sift(
        self, gauge: Gauge, radius: float, calibration: Calibration | None = None
    ) -> tuple[Floats, Floats]:
        n_rounds = _FUSED_ROUNDS if radius >= 0 else _COUNTED_ROUNDS
        n_rows = min(n_rounds * self._round_rows, self.n_simulations - self._n_used)
        function, prior = self._simulator.quick_function(n_rows), self._prior.compiled_form
        is_plain = gauge.is_inside and gauge.summaries is None
        if function and prior and is_plain and get_config()["engine"] == "native":
            found = _core.simulate_nearby(
                function.handle,
                prior,
                (self._for_prior, self._for_noise),
                self._n_used // self._block_rows,
                self._block_rows,
                n_rows,
                gauge.observed,
                1 / gauge.scale,
                radius,
                calibration.edges if calibration else None,
                self._n_threads,
            )
            if found is not None:  # else the plain steps meet the same failure, and explain it
                theta, offsets, n_invalid, counts = found
                gauge.count(n_rows, n_invalid)
                if calibration:
                    calibration.add_counts(counts)
                self._advance(n_rows)
                return theta, offsets
        return super().sift(gauge, radius, calibration)

    def _next(self, at_least: int | None = None) -> tuple[Floats, Floats]:
        size, first = self._block_rows, self._n_used
        n_rows = min(size * -(-(at_least or self._round_rows) // size), self.n_simulations - first)

        def report(n_blocks: int) -> None:
            self._progress.show(first + min(n_blocks * size, n_rows), self.n_simulations)

        streams = (
            Streams(seed, size, first // size) for seed in (self._for_prior, self._for_noise)
        )
        theta = self._prior.draw(n_rows, next(streams), self._n_threads)
        statistics = self._simulator(theta, next(streams), report)
        self._advance(n_rows)
        return theta, statistics

    def _advance(self, n_rows: int) -> None:
        self._n_used += n_rows
        self._progress.show(self._n_used, self.n_simulations)
