"""Accept-reject over rotations, for a band or for the draws themselves."""

import os
from dataclasses import dataclass

import numpy as np

from pyident._blocks import Arrays, Budget, Tally, Task, accept_reject
from pyident._progress import Progress
from pyident._typing import Floats, ProgressMode
from pyident.exceptions import AccuracyWarning, InputError, SamplingError, _warn
from pyident.regions._guarantee import describe_shortfall, plan_tries
from pyident.svar._diagnosis import blame
from pyident.svar._identification import Identification


@dataclass(frozen=True)
class Sampler:
    problem: Identification
    seed: int
    max_tries: int | None
    n_threads: int
    progress: ProgressMode

    def band(self, n_draws: int) -> tuple[Floats, Floats, Tally]:
        """Return the range of each response. Too few draws are a warning, and none an error."""
        problem = self.problem
        lower = np.full(len(problem.shocks) * len(problem.responses), np.inf)
        upper = -lower

        def widen(arrays: Arrays, n_blocks: int, n_kept: int) -> None:
            np.minimum(lower, arrays[0][:n_blocks].min(axis=0), out=lower)
            np.maximum(upper, arrays[1][:n_blocks].max(axis=0), out=upper)

        task = self._task("rotation_bands").given(responses=problem.responses)
        budget = self._budget(n_draws)
        with Progress(self.progress, "draws") as bar:
            tally = accept_reject(task, budget, widen, self.n_threads, bar)
        if tally.n_kept == 0:
            raise SamplingError(self._explain(tally, budget))
        if tally.n_kept < n_draws:
            weaker = "The band has a weaker guarantee than was asked for."
            _warn(f"{self._explain(tally, budget)} {weaker}", AccuracyWarning)

        moves = np.array([problem.responses_to(shock).any(axis=1) for shock in problem.shocks])
        low, high = (
            np.where(moves, ends.reshape(moves.shape), 0.0)[problem.positions].T
            for ends in (lower, upper)
        )
        return low.reshape(problem.shape), high.reshape(problem.shape), tally

    def draws(self, n_draws: int) -> Floats:
        """Return the responses of exactly ``n_draws`` accepted rotations."""
        problem = self.problem
        _check_memory(n_draws, problem.shape)
        result = np.empty((n_draws, len(problem.responses), len(problem.names)))
        weights = [problem.responses_to(shock).T for shock in problem.shocks]
        filled = 0

        def store(arrays: Arrays, n_blocks: int, n_kept: int) -> None:
            nonlocal filled
            for shock, j in enumerate(problem.positions):
                out = result[filled : filled + n_kept, :, shock]
                np.matmul(arrays[0][:n_kept, j], weights[j], out=out)
            filled += n_kept

        budget = self._budget(n_draws)
        with Progress(self.progress, "draws") as bar:
            tally = accept_reject(self._task("rotation_draws"), budget, store, self.n_threads, bar)
        if tally.n_kept < n_draws:
            raise SamplingError(self._explain(tally, budget))
        return result.reshape(n_draws, *problem.shape)

    def _task(self, kernel: str) -> Task:
        return Task(kernel, {"columns": self.problem.columns, "seed": self.seed})

    def _budget(self, n_draws: int) -> Budget:
        return plan_tries(n_draws, self.max_tries, default=10**9, patience=3 * 10**7)

    def _explain(self, tally: Tally, budget: Budget) -> str:
        shortfall = describe_shortfall(tally, budget, "rotation", "met the restrictions")
        message = f"{shortfall} {blame(self.problem, self.seed)}"
        if len(self.problem.shocks) == 1:
            return f"{message} The set is not empty, and n_draws=0 gives its exact band."
        if tally.n_kept == 0:
            return f"{message} Shocks are uncorrelated, so their restrictions may be in conflict."
        return message


def _check_memory(n_draws: int, shape: tuple[int, ...]) -> None:
    needed = 8 * n_draws * int(np.prod(shape))
    if needed > os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"):
        raise InputError(
            f"{n_draws:,} draws of shape {shape} need {needed / 2**30:,.0f} GiB, more than this "
            "machine has. Ask for fewer. band_ covers any number of draws without storing them."
        )
