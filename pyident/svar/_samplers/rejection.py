"""Accept-reject over rotations, for a band or for the draws themselves."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pyident import _core
from pyident._cached import cached_property
from pyident._config import kernel
from pyident._display.progress import Progress
from pyident._guards.memory import check_memory
from pyident._parallel.blocks import Arrays, Budget, Tally, Task, accept_reject
from pyident._typing import Floats, ProgressMode
from pyident.exceptions import AccuracyWarning, SamplingError, _warn
from pyident.regions._guarantee import describe_shortfall, plan_tries
from pyident.svar._identification.cones import ConeUnion
from pyident.svar._identification.consistency import consistent_scheme
from pyident.svar._identification.identified_set import IdentifiedSet
from pyident.svar._identification.scheme import Scheme, blame
from pyident.svar._structural.normalization import apply_normalization

PILOT_DRAWS = 8

_PILOT_BLOCK = 1024
_SHOCKS_WORTH_MATCHING = 4
_TRIES_TO_BLAME = 2**18


def plan_rotations(n_draws: int, max_tries: int | None) -> Budget:
    return plan_tries(n_draws, max_tries, default=10**9, patience=3 * 10**7)


def accepts_few(task: Task, block_size: int, rate: float, n_threads: int) -> bool:
    """Tell from a count, and so alike on every machine, if it accepts under about ``rate``."""
    n_blocks, n_accepted, most = 0, 0, int(np.ceil(PILOT_DRAWS / rate / block_size))
    while n_accepted < PILOT_DRAWS and n_blocks < most:
        blocks = range(n_blocks, min(2 * n_blocks + 1, most))
        counts = task.run_here(blocks, n_threads if len(blocks) > 4 else 1)[0]
        n_blocks, n_accepted = blocks.stop, n_accepted + int(counts.sum())
    return n_accepted < PILOT_DRAWS


@dataclass(frozen=True)
class Sampler:
    name: ClassVar[str] = "rejection"

    problem: IdentifiedSet
    seed: int
    max_tries: int | None
    n_threads: int
    progress: ProgressMode

    @cached_property
    def scheme(self) -> Scheme | None:
        """The plan for the general kernel, where the kernel for cones cannot serve or is slower."""
        scheme = Scheme(self.problem.items, self.problem.model)
        if scheme.is_conic and len(scheme.matched) < _SHOCKS_WORTH_MATCHING:
            return None
        return consistent_scheme(self.problem.items, self.problem.model)

    def band(
        self, n_draws: int, *, of_shares: bool = False, seen: list[Floats] | None = None
    ) -> tuple[Floats, Floats, Tally]:
        """Return the range of each response. Too few draws are a warning, and none an error.

        ``seen`` collects the normalising responses, as draws by shocks.
        """
        problem = self.problem
        lower = np.full(len(problem.shocks) * len(problem.responses), np.inf)
        upper = -lower
        rows, factors = _rows_for_shares(problem) if of_shares else (problem.responses, None)

        def widen(arrays: Arrays, n_blocks: int, n_kept: int) -> None:
            np.minimum(lower, arrays[0][:n_blocks].min(axis=0), out=lower)
            np.maximum(upper, arrays[1][:n_blocks].max(axis=0), out=upper)

        def widen_by_draws(arrays: Arrays, n_blocks: int, n_kept: int) -> None:
            if n_kept:
                columns = self._in_order(arrays[0][:n_kept])
                columns = columns if of_shares else self._normalised(columns, seen)
                ends = kernel(_core.response_ranges)(columns, rows, factors, self.n_threads)
                widen(ends, len(ends[0]), n_kept)

        keep, task = widen_by_draws, self._draw_task()
        if self.scheme is None and not (of_shares or problem.normalization):
            keep, task = widen, self._task("rotation_bands").given(responses=problem.responses)
        budget = plan_rotations(n_draws, self.max_tries)
        tally = self._collect(task, budget, keep)
        if tally.n_kept == 0:
            raise SamplingError(self._explain(tally, budget))
        if tally.n_kept < n_draws:
            weaker = "The band has a weaker guarantee than was asked for."
            _warn(f"{self._explain(tally, budget)} {weaker}", AccuracyWarning)

        moves = np.array([problem.responses_to(shock).any(axis=1) for shock in problem.shocks])
        if of_shares:
            by_horizon = moves.reshape(len(moves), *problem.shape[:2])
            moves = np.logical_or.accumulate(by_horizon, axis=1).reshape(moves.shape)
        ends = np.where(moves, np.reshape([lower, upper], (2, *moves.shape)), 0.0)
        ends = ends[:, problem.positions].mT.reshape(2, *problem.shape)
        for effect in () if of_shares else problem.normalization:
            ends[effect.at] = effect.size
        return ends[0], ends[1], tally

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
        tally = self._collect(self._draw_task(), budget, store)
        if tally.n_kept < n_draws:
            raise SamplingError(self._explain(tally, budget))
        return apply_normalization(problem.normalization, result.reshape(n_draws, *problem.shape))

    def is_thin(self, rate: float) -> bool:
        task = self._draw_task().given(block_size=_PILOT_BLOCK, max_tries=2**62, limit=0)
        return accepts_few(task, _PILOT_BLOCK, rate, self.n_threads)

    def _collect(
        self, task: Task, budget: Budget, keep: Callable[[Arrays, int, int], None]
    ) -> Tally:
        with Progress(self.progress, "draws") as bar:
            return accept_reject(task, budget, keep, self.n_threads, bar)

    def _normalised(self, columns: Floats, seen: list[Floats] | None) -> Floats:
        problem = self.problem
        sizes = np.empty((len(columns), len(problem.normalization)))
        for effect, size in zip(problem.normalization, sizes.T, strict=True):
            column = columns[:, problem.positions[effect.shock]]
            size[:] = column @ problem.responses[problem.row_of(effect)]
            column *= (effect.size / size)[:, None]
        if seen is not None:
            seen.append(sizes)
        return columns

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

    def _task(self, name: str) -> Task:
        return Task(name, {"columns": self.problem.columns, "seed": self.seed})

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
            imposed = [constraint for constraint in shock.constraints if constraint.item.is_zero]
            for constraint in shock.constraints:
                if passed[-1] and not constraint.item.is_zero:
                    imposed.append(constraint)
                    columns = [*self.problem.columns[:j], ConeUnion(imposed, n).column]
                    count = task.given(columns=columns).run_here(range(1))[0][0]
                    culprits.append(constraint.item.restriction)
                    passed.append(min(count, passed[-1]))
        return blame(culprits, np.column_stack([passed[:-1], -np.diff(passed)]))


def _rows_for_shares(problem: IdentifiedSet) -> tuple[Floats, Floats]:
    """Return the responses in units of each variable, and one over its forecast error variance."""
    length, n, _ = problem.shape
    rows = problem.responses.reshape(length, n, n)
    rows = rows / np.linalg.norm(rows[0], axis=1, keepdims=True)
    return rows.reshape(-1, n), 1 / np.sum(rows**2, axis=2).cumsum(axis=0).ravel()
