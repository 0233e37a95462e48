"""Confidence bands for one shock's identified set."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from pyident._display.progress import Progress
from pyident._guards.memory import check_memory
from pyident._kernels.random import draw_seed
from pyident._statistics.least_squares import influence
from pyident._typing import Booleans, Floats, ProgressMode
from pyident.exceptions import RestrictionError
from pyident.svar._identification.identified_set import IdentifiedSet
from pyident.svar._identification.restrictions import Restriction
from pyident.svar._inference import block_bootstrap
from pyident.svar._inference.delta_method import delta_ends
from pyident.svar._inference.envelope import Envelope
from pyident.svar._inference.fitted_process import FittedProcess
from pyident.svar._inference.residual_bootstrap import FittedSample


@dataclass(frozen=True)
class SetBand:
    """A method with its settings. Results have the two ends first, and then the responses, flat."""

    restrictions: Sequence[Restriction]
    names: Sequence[Hashable]
    level: float
    method: str
    n_draws: int

    def ends(
        self, sample: FittedSample, seed: int, n_threads: int, progress: ProgressMode
    ) -> Floats:
        if self.method == "delta" or not block_bootstrap.can_studentise(sample, "delta"):
            lagged = influence(sample.regressors)[sample.kept, : len(sample.slopes)]
            residuals = sample.residuals[sample.kept]
            return delta_ends(self._problem(sample), residuals, lagged, self.level)
        size = 12 * (sample.horizon + 1) * len(self.names) * self.n_draws
        check_memory(size, f"{self.n_draws:,} bootstrap draws", "Ask for fewer.")
        corrected, envelope = self.envelope(
            block_bootstrap.correct_bias(sample, seed, n_threads), sample
        )
        with Progress(progress, "draws") as bar:
            found = block_bootstrap.studentise(
                sample, corrected, envelope.changes, self.n_draws, seed, n_threads, bar
            )
        outward = block_bootstrap.pointwise_critical_values(found.t[:, :2], self.level)[1]
        variables = np.arange(outward.shape[-1]) % len(self.names)
        block_bootstrap.warn_if_erratic(outward, variables, self.level, sample)
        critical = outward.max(axis=0) * (1 + block_bootstrap.unevenness(sample))
        doubts = found.std_error[3:]
        if len(doubts):
            doubts = doubts * block_bootstrap.critical_values(np.abs(found.t[:, 3:]), self.level)
        return envelope.widened(critical * found.std_error[:2], doubts)

    def envelope(
        self, corrected: FittedSample, plain: FittedSample
    ) -> tuple[FittedSample, Envelope]:
        """Correcting the bias can empty the set. The plain estimate is then used."""
        try:
            return corrected, Envelope(self._problem(corrected))
        except RestrictionError:
            return plain, Envelope(self._problem(plain))

    def replicate(
        self, process: FittedProcess, truth: Floats, rng: np.random.Generator
    ) -> tuple[Booleans, Floats]:
        """``truth`` has the ends, in the shape of a band."""
        lower, upper = self.ends(process.refit(rng), draw_seed(rng), 1, False).reshape(truth.shape)
        rounding = 1e-9 * np.abs(np.where(np.isinf(truth), 0, truth)).max(axis=(0, 1))
        return (lower <= truth[0] + rounding) & (truth[1] - rounding <= upper), upper - lower

    def _problem(self, sample: FittedSample) -> IdentifiedSet:
        known = sample.slopes, sample.cholesky, sample.residuals, sample.cumulative
        return IdentifiedSet.at(
            self.restrictions, self.names, *known, {}, sample.horizon, sample.normalization
        )
