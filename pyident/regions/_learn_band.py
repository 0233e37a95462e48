"""The band of a region that the user describes with functions."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import LowLevelCallable

from pyident._display.progress import Progress
from pyident._kernels.random import draw_seed
from pyident._parallel.blocks import Budget, Tally
from pyident._parallel.threads import count_threads
from pyident._parallel.workers import Workers
from pyident._typing import ProgressMode, RandomState
from pyident.exceptions import AccuracyWarning, InputError, SamplingError, _warn
from pyident.regions._bounds import Bound
from pyident.regions._guarantee import Accuracy, describe_shortfall, plan_tries
from pyident.regions._proposals import Found, Proposals
from pyident.regions._ranges import Axes
from pyident.sets import Band

_MOST_BLOCKS_PER_WORKER = 256  # in one round
_NO_STREAM = (
    "propose never drew from the generator that it was handed. If it seeds one of its own, every "
    "block repeats the same proposals, and the guarantee is false. Draw them from rng."
)


def learn_band(
    propose: Callable[[int, np.random.Generator], Any] | LowLevelCallable,
    accept: Callable[[Any], Any] | LowLevelCallable,
    functional: Callable[[Any], Any] | LowLevelCallable | None = None,
    *,
    epsilon: float = 0.01,
    delta: float = 0.01,
    n_draws: int | None = None,
    bound: Bound = "exact",
    max_tries: int | None = None,
    random_state: RandomState = None,
    n_jobs: int | None = -1,
    progress: ProgressMode = "auto",
) -> Band:
    """Learn the tightest band around λ(S), where S is the set of parameters that ``accept`` keeps.

    Proposals are drawn until enough lie inside S for the band to miss at most a share ε of the
    accepted ones, with probability at least 1 − δ (Montiel Olea and Nesbit, 2019). This bounds
    probability mass, not the distance to the extremes of λ(S). Draws are not stored.

    Any of the three functions may be compiled, as `pyident.compiled` describes. It then takes one
    row at a time, on all threads. ``propose`` has no input, and ``accept`` writes 1 or 0.

    Parameters
    ----------
    propose : callable
        ``propose(m, rng)`` returns ``m`` independent parameters, with shape (m, p), drawn with the
        NumPy generator ``rng``.
    accept : callable
        ``accept(theta)`` returns a bool for each row.
    functional : callable, optional
        λ. ``functional(theta)`` returns a row for each accepted parameter, as an array or a frame.
        The default is the parameter itself.
    epsilon, delta : float
        ε and δ.
    n_draws : int, optional
        A number of accepted draws, to use in place of the one that ε calls for.
    bound : {"exact", "paper"}
        See `required_draws`.
    max_tries : int, optional
        The most proposals. If it is reached, the band comes with a warning and a weaker guarantee.
        By default it is 100 million or 1,000 a draw, whichever is more, and the search ends after
        10 million if none was accepted.
    random_state : int, Generator, RandomState or None
    n_jobs : int or None
        Threads for ranges and compiled functions. Python functions run on the calling thread,
        or on the workers of a backend that ``joblib.parallel_config`` names.
    progress : bool or "auto"

    Examples
    --------
    >>> band = learn_band(
    ...     lambda m, rng: rng.uniform(-2, 2, (m, 2)),
    ...     lambda theta: (theta**2).sum(axis=1) <= 1,
    ...     random_state=0,
    ... )
    >>> band.n_draws, band.upper.round(1)
    (1001, array([1., 1.]))
    """
    accuracy = Accuracy(epsilon, delta, n_draws, bound)
    seed, n_threads = draw_seed(random_state), count_threads(n_jobs)
    proposals = Proposals(propose, accept, functional, accuracy, seed, n_threads)
    workers, search = Workers(proposals, n_threads, is_users=True), _Search(proposals, max_tries)
    with Progress(progress, "draws") as bar:
        while calls := search.plan(workers.count):
            for (_, size, _), found in zip(calls, list(workers.map(calls)), strict=True):
                if not search.take(size, found):
                    break
            n_kept = search.tally.n_kept
            bar.show(n_kept, search.budget.n_draws if n_kept else None, search.spent)

    tally, budget = search.tally, search.budget
    if search.ignores_stream:
        _warn(_NO_STREAM, AccuracyWarning)
    if tally.n_kept < budget.n_draws:
        message = describe_shortfall(tally, budget, "proposal", "passed accept")
        message += " Propose closer to the region, or raise max_tries."
        if tally.n_kept == 0:
            raise SamplingError(message)
        _warn(f"{message} The band has a weaker guarantee than was asked for.", AccuracyWarning)
    is_complete = tally.n_kept == budget.n_draws
    return accuracy.band(search.lower, search.upper, search.axes, tally.n_kept, is_complete)


class _Search:
    """Takes blocks in order. One that ran ahead counts only if it would have run the same alone."""

    def __init__(self, proposals: Proposals, max_tries: int | None) -> None:
        self._proposals, self._max_tries, self._block = proposals, max_tries, 0
        # The number of draws depends on the band's size, which the first accepted draw reveals.
        self.tally, self.budget = Tally(), self._budget(1)
        self.lower, self.upper = np.empty(0), np.empty(0)
        self.axes: Axes = None
        self.ignores_stream = False

    @property
    def spent(self) -> float:
        """The share of the tries that has been used."""
        return self.tally.n_tries / (self.tally.n_tries + self._tries_left())

    def plan(self, n_workers: int) -> list[tuple[int, int, int]]:
        """Return the arguments of the next blocks, or none at the end."""
        tally, calls = self.tally, list[tuple[int, int, int]]()
        left, needed = self._tries_left(), self.budget.n_draws - tally.n_kept
        expected = needed * tally.n_tries / (tally.n_accepted + 1)
        for i in range(_MOST_BLOCKS_PER_WORKER * n_workers if n_workers > 1 else 1):
            if left <= 0 or needed == 0 or (calls and expected <= 0):
                break
            size = min(self._proposals.block_size(self._block + i), left)
            calls.append((self._block + i, size, tally.n_kept))
            left, expected = left - size, expected - size
        return calls

    def take(self, size: int, found: Found | None) -> bool:
        """Return False if the block must run again, now that more is known."""
        tally = self.tally
        is_same = size == min(self._proposals.block_size(self._block), self._tries_left())
        if not is_same or tally.n_kept == self.budget.n_draws:
            return False
        if found is not None:
            if tally.n_kept == 0:
                self.budget = self._budget(found.n_wanted)
                self.lower, self.upper, self.axes = found.lower, found.upper, found.axes
                self.ignores_stream = found.ignores_stream
            if found.lower.shape != self.lower.shape:
                raise InputError(
                    f"{self._proposals.source} must have rows of one size throughout, but has "
                    f"shape {self.lower.shape} and then {found.lower.shape}."
                )
            if found.n_kept > self.budget.n_draws - tally.n_kept:
                return False
            self.lower = np.minimum(self.lower, found.lower)
            self.upper = np.maximum(self.upper, found.upper)
            tally.n_accepted += found.n_accepted
            tally.n_kept += found.n_kept
        tally.n_tries += size
        self._block += 1
        return True

    def _tries_left(self) -> int:
        budget, tally = self.budget, self.tally
        return (budget.max_tries if tally.n_kept else budget.patience) - tally.n_tries

    def _budget(self, n_draws: int) -> Budget:
        return plan_tries(n_draws, self._max_tries, default=10**8, patience=10**7)
