"""Accept-reject over rotations, for a band or for the draws themselves."""

from dataclasses import dataclass

import numpy as np

from pyident._cached import cached_property
from pyident._display.progress import Progress
from pyident._guards.memory import check_memory
from pyident._kernels.chunks import slices
from pyident._parallel.blocks import Arrays, Budget, Tally, Task, accept_reject
from pyident._typing import Floats, ProgressMode
from pyident.exceptions import AccuracyWarning, SamplingError, _warn
from pyident.regions._guarantee import describe_shortfall, plan_tries
from pyident.svar._identification.cones import ConeUnion
from pyident.svar._identification.consistency import consistent_scheme
from pyident.svar._identification.identified_set import IdentifiedSet
from pyident.svar._identification.scheme import Scheme, blame

_SHOCKS_WORTH_MATCHING = 4
_TRIES_TO_BLAME = 2**18


def plan_rotations(n_draws: int, max_tries: int | None) -> Budget:
    return plan_tries(n_draws, max_tries, default=10**9, patience=3 * 10**7)


@dataclass(frozen=True)
class Sampler:
    problem: IdentifiedSet
    seed: int
    max_tries: int | None
    n_threads: int
    progress: ProgressMode

    @cached_property
    def scheme(self) -> Scheme | None:
        """The plan for the general kernel, where the kernel for cones cannot serve or is slower."""
        scheme = Scheme(self.problem.items, self.problem.model)
        if scheme.is_linear and len(scheme.matched) < _SHOCKS_WORTH_MATCHING:
            return None
        return consistent_scheme(self.problem.items, self.problem.model)

    def band(self, n_draws: int) -> tuple[Floats, Floats, Tally]:
        """Return the range of each response. Too few draws are a warning, and none an error."""
        problem = self.problem
        lower = np.full(len(problem.shocks) * len(problem.responses), np.inf)
        upper = -lower

        def widen(arrays: Arrays, n_blocks: int, n_kept: int) -> None:
            np.minimum(lower, arrays[0][:n_blocks].min(axis=0), out=lower)
            np.maximum(upper, arrays[1][:n_blocks].max(axis=0), out=upper)

        def widen_by_draws(arrays: Arrays, n_blocks: int, n_kept: int) -> None:
            for rows in slices(n_kept, 1024):
                columns = self._in_order(arrays[0][rows])
                values = (columns @ problem.responses.T).reshape(len(columns), -1)
                widen((values, values), len(values), len(values))

        keep, task = widen_by_draws, self._draw_task()
        if self.scheme is None:
            keep, task = widen, self._task("rotation_bands").given(responses=problem.responses)
        budget = plan_rotations(n_draws, self.max_tries)
        with Progress(self.progress, "draws") as bar:
            tally = accept_reject(task, budget, keep, self.n_threads, bar)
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
        check_memory(
            n_draws * int(np.prod(problem.shape)),
            f"{n_draws:,} draws of shape {problem.shape}",
            "Ask for fewer. band_ covers any number of draws without storing them.",
        )
        result = np.empty((n_draws, len(problem.responses), len(problem.names)))
        weights = [problem.responses_to(shock).T for shock in problem.shocks]
        filled = 0

        def store(arrays: Arrays, n_blocks: int, n_kept: int) -> None:
            nonlocal filled
            columns = self._in_order(arrays[0][:n_kept])
            for shock, j in enumerate(problem.positions):
                out = result[filled : filled + n_kept, :, shock]
                np.matmul(columns[:, j], weights[j], out=out)
            filled += n_kept

        budget = plan_rotations(n_draws, self.max_tries)
        with Progress(self.progress, "draws") as bar:
            tally = accept_reject(self._draw_task(), budget, store, self.n_threads, bar)
        if tally.n_kept < n_draws:
            raise SamplingError(self._explain(tally, budget))
        return result.reshape(n_draws, *problem.shape)

    def _draw_task(self) -> Task:
        if self.scheme is None:
            return self._task("rotation_draws")
        estimate = self.problem.estimate
        form = {"cholesky": estimate.cholesky, "coefficients": estimate.coefficients}
        return Task("rotate_forms", form).given(
            plan=self.scheme.plan, seed=self.seed, stops_early=False
        )

    def _in_order(self, columns: Floats) -> Floats:
        """Put the general kernel's columns in the order of the problem's shocks."""
        if self.scheme is None:
            return columns
        return columns[:, np.take(self.scheme.positions, np.argsort(self.problem.positions))]

    def _task(self, kernel: str) -> Task:
        return Task(kernel, {"columns": self.problem.columns, "seed": self.seed})

    def _explain(self, tally: Tally, budget: Budget) -> str:
        shortfall = describe_shortfall(tally, budget, "rotation", "met the restrictions")
        if self.scheme is not None:
            replay = self._draw_task().given(block_size=2**20, max_tries=2**20, limit=0)
            return f"{shortfall} {self.scheme.blame(replay.run_here(range(1))[3][0])}"
        message = f"{shortfall} {self._blame()}"
        if len(self.problem.shocks) == 1:
            return f"{message} The set is not empty, and n_draws=0 gives its exact band."
        if tally.n_kept == 0:
            return f"{message} Shocks are uncorrelated, so their restrictions may be in conflict."
        return message

    def _blame(self) -> str:
        """The kernel for cones judges restrictions in groups, so they are added one at a time."""
        task = self._task("rotation_draws").given(
            block_size=_TRIES_TO_BLAME, max_tries=2**62, limit=0
        )
        culprits, passed, n = [], [_TRIES_TO_BLAME], self.problem.shape[1]
        for j, shock in enumerate(self.problem.shocks):
            imposed = [condition for condition in shock.conditions if condition.item.is_zero]
            for condition in shock.conditions:
                if passed[-1] and not condition.item.is_zero:
                    imposed.append(condition)
                    columns = [*self.problem.columns[:j], ConeUnion(imposed, n).column]
                    count = task.given(columns=columns).run_here(range(1))[0][0]
                    culprits.append(condition.item.restriction)
                    passed.append(min(count, passed[-1]))
        return blame(culprits, np.column_stack([passed[:-1], -np.diff(passed)]))
