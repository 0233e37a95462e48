"""Weighted draws from the posterior, until they are worth as many as were asked for."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from pyident._display.progress import Progress
from pyident._display.wording import counted
from pyident._guards.memory import physical_bytes
from pyident._kernels.chunks import row_chunks
from pyident._kernels.plan import POSTERIOR_BLOCK
from pyident._kernels.random import split_seed
from pyident._parallel.blocks import Runner, Task
from pyident._statistics.weighted import effective_size
from pyident._typing import Floats, Integers
from pyident.exceptions import AccuracyWarning, SamplingError, _warn
from pyident.svar._identification.scheme import Scheme, VARLayout
from pyident.svar._reduced_form.conjugate import Posterior
from pyident.svar._samplers.rejection import accepts_few, plan_rotations

_BYTES_PER_ROUND = 2**23
_FEW_BLOCKS, _MOST_BLOCKS = 2**8, 2**13
_MOST_DRAWS_PER_EFFECTIVE = 100
_DRAWS_TO_JUDGE, _FEWEST_EFFECTIVE = 1024, 40
UNEVEN_WEIGHTS = "The importance weights are very uneven. Relax a zero or narrative restriction."


class PosteriorDraws(NamedTuple):
    """Each draw has its own reduced form, so nothing later needs the prior that it came from."""

    weights: Floats
    cholesky: Floats
    columns: Floats  # draws by shocks by variables
    coefficients: Floats


@dataclass(frozen=True)
class Outcome:
    """What any sampler returns. For a Markov chain, ``ess`` allows for autocorrelation.

    ``states`` has each draw's hyperparameters and volatility, if they vary. ``probability`` is
    that of the restrictions, with its standard error. ``responses`` are there if they were needed.
    """

    draws: PosteriorDraws
    ess: float
    n_tries: int
    acceptance_rate: float
    rhat: float = 1.0
    states: Floats | None = None
    probability: tuple[float, float] | None = None
    method: str = "rejection"
    responses: Floats | None = None
    cautions: Sequence[str] = ()


# From reduced forms and a number of draws, to those with the position of each among the forms.
Rotate = Callable[[Iterator[tuple[Floats, Floats]], int], tuple[Outcome, Integers]]


class UnevenWeightsError(Exception):
    """A tentative sampler gave up."""


@dataclass(frozen=True)
class PosteriorSampler:
    scheme: Scheme
    model: VARLayout
    posterior: Posterior
    stable_only: bool
    seed: int
    n_threads: int

    def joint(
        self,
        n_draws: int,
        max_tries: int | None,
        bytes_per_draw: int,
        progress: Progress,
        *,
        is_tentative: bool = False,
    ) -> Outcome:
        """Keep the fewest leading draws whose effective size is ``n_draws``."""
        most_draws = most_draws_for(n_draws, bytes_per_draw)
        budget = plan_rotations(n_draws, max_tries or None)
        store = _Store(self.posterior, self.scheme, n_draws)
        runner = Runner(self._task(self.scheme, self.seed), self.n_threads)
        verdicts = np.zeros((len(self.scheme.checks) + 2, 2), dtype=np.int64)
        n_blocks, n_accepted, size = 0, 0, 1
        while store.ess < n_draws and store.size < most_draws:
            reach = budget.max_tries if store.size else budget.patience
            blocks = range(n_blocks, min(n_blocks + size, -(-reach // POSTERIOR_BLOCK)))
            if not blocks:
                break
            counts, records, seen = runner.run(
                blocks, room=None if runner.is_remote else store.room
            )
            n_taken = store.add(records[: most_draws - store.size])
            if is_tentative and store.size >= _DRAWS_TO_JUDGE:
                is_tentative = give_up_if_uneven(store.draws().weights)
            # Blocks past the last draw do not count, so the sizes of rounds never show.
            is_last = store.ess >= n_draws or store.size == most_draws
            n_used = (
                int(np.searchsorted(np.cumsum(counts), n_taken)) + 1 if is_last else len(blocks)
            )
            n_blocks, n_accepted = n_blocks + n_used, n_accepted + int(counts[:n_used].sum())
            verdicts += seen.sum(axis=0)
            limit = budget.max_tries if store.size else budget.patience
            progress.show(int(store.ess), n_draws, n_blocks * POSTERIOR_BLOCK / limit)
            to_go = (n_draws - store.ess) * n_blocks / (store.ess + 3)
            room = _BYTES_PER_ROUND * n_blocks / (records.shape[1] * 8 * (n_accepted + 1))
            # Rounds grow by steps, so that a slow search can say early how long it will take.
            most = min(room, _MOST_BLOCKS, max(n_blocks // 4, _FEW_BLOCKS))
            size = max(int(min(to_go, most * runner.width)), runner.width)

        n_tries = n_blocks * POSTERIOR_BLOCK
        if store.size == 0:
            raise self.nothing(n_tries, verdicts)
        if store.ess < n_draws:
            cause = UNEVEN_WEIGHTS if store.size == most_draws else self.scheme.blame(verdicts)
            warn_of_shortfall(store.ess, n_draws, store.size, n_tries, cause)
        draws = store.draws()
        rate, probability = n_accepted / n_tries, self._probability(n_accepted, n_tries)
        return Outcome(draws, effective_size(draws.weights), n_tries, rate, probability=probability)

    def conditional(self, n_draws: int, rotate: Rotate) -> Outcome:
        """Give each reduced form an admissible rotation, and drop it if it has none."""
        return rotate(self.each_form(), n_draws)[0]

    def is_thin(self, rate: float) -> bool:
        """Tell whether the restrictions let pass fewer than about that share of tries."""
        task = self._task(self.scheme, self.seed).given(stable_only=False)
        return accepts_few(task, POSTERIOR_BLOCK, rate, self.n_threads)

    def leading_weights(self, n_tries: int) -> Floats:
        """Return the weights of the draws among the first tries of `joint`."""
        blocks = range(-(-n_tries // POSTERIOR_BLOCK))
        return self._task(self.scheme, self.seed).run(blocks, self.n_threads)[1][:, 0]

    def each_form(self) -> Iterator[tuple[Floats, Floats]]:
        """Yield L and B from the posterior without restrictions, without end."""
        empty = Scheme({}, self.model)
        task, n_empty = self._task(empty, split_seed(self.seed, 2)[0]), 0
        for block in range(2**62):
            records = task.run_here(range(block, block + 1))[1]
            n_empty = 0 if len(records) else n_empty + 1
            if n_empty > 200:
                raise none_stable(n_empty * POSTERIOR_BLOCK)
            draws = split_records(records, self.posterior, [])
            yield from zip(draws.cholesky, draws.coefficients, strict=True)

    def rotations(self, n_each: int, max_rotations: int) -> Task:
        """A block seeks ``n_each`` rotations of its own ``cholesky`` and ``coefficients``."""
        return Task("rotate_forms", {"plan": self.scheme.plan}).given(
            seed=split_seed(self.seed, 2)[1],
            block_size=max_rotations,
            max_tries=2**62,
            limit=n_each,
            stops_early=True,
        )

    def _task(self, scheme: Scheme, seed: int) -> Task:
        arguments = {"plan": scheme.plan, "posterior": self.posterior, "seed": seed}
        return Task("posterior_draws", arguments).given(stable_only=self.stable_only)

    def _probability(self, n_accepted: int, n_tries: int) -> tuple[float, float]:
        rate, count = n_accepted / n_tries, self.scheme.n_symmetries
        return rate / count, float(np.sqrt(rate * (1 - rate) / n_tries)) / count

    def nothing(self, n_tries: int, verdicts: Integers) -> SamplingError:
        tries = counted(n_tries, "try", "tries")
        return SamplingError(
            f"No draw met the restrictions in {tries}. {self.scheme.blame(verdicts)}"
        )


def most_draws_for(n_draws: int, bytes_per_draw: int) -> int:
    room = max(physical_bytes() // (3 * bytes_per_draw), n_draws)
    return min(_MOST_DRAWS_PER_EFFECTIVE * n_draws, room)


def none_stable(n_forms: int) -> SamplingError:
    return SamplingError(
        f"None of {n_forms:,} reduced forms was stable. Difference the series, or set stable=False."
    )


def warn_of_shortfall(ess: float, n_draws: int, n_kept: int, n_tries: int, cause: str) -> None:
    _warn(
        f"The effective sample size is only {ess:,.0f} of the {n_draws:,} asked for, from "
        f"{counted(n_kept, 'draw')} in {n_tries:,} tries. {cause}",
        AccuracyWarning,
    )


def give_up_if_uneven(weights: Floats) -> bool:
    """Return whether there are still too few to tell."""
    first = weights[:_DRAWS_TO_JUDGE]
    if len(first) == _DRAWS_TO_JUDGE and effective_size(first / first.max()) < _FEWEST_EFFECTIVE:
        raise UnevenWeightsError
    return len(first) < _DRAWS_TO_JUDGE


def check_weights(weights: Floats) -> None:
    if not (np.isfinite(weights) & (weights >= 0)).all():
        raise SamplingError(
            "An importance weight is not finite, so the zeros are nearly redundant or the "
            "responses overflow. Drop a zero, or use stable=True."
        )


def take_forms(forms: Iterator[tuple[Floats, Floats]], count: int) -> tuple[Floats, Floats]:
    cholesky, coefficients = map(np.array, zip(*islice(forms, count), strict=True))
    return cholesky, coefficients


def split_records(records: Floats, posterior: Posterior, positions: list[int]) -> PosteriorDraws:
    """Return views, with the columns in the order of the shocks' names."""
    size, n = len(records), posterior.mean.shape[1]
    matrices = records[:, 1:].reshape(size, (records.shape[1] - 1) // n, n)
    draws = PosteriorDraws(records[:, 0], *np.split(matrices, [n, n + len(positions)], axis=1))
    if positions == sorted(positions):
        return draws
    return draws._replace(columns=draws.columns.take(positions, 1))


class _Store:
    """Records in an array that grows, and the effective size of all so far."""

    def __init__(self, posterior: Posterior, scheme: Scheme, n_draws: int) -> None:
        self._posterior, self._positions, self._wanted = posterior, scheme.positions, n_draws
        (k, n), self.size, self.ess = posterior.mean.shape, 0, 0.0
        self._records = np.empty((0, 1 + (n + len(scheme.names) + k) * n))
        self._unit, self._sums = 0.0, np.zeros((2, 1))
        self._weights: list[Floats] = []

    @property
    def room(self) -> Floats:
        """Where the next records go. A kernel that writes them there saves a copy."""
        return self._records[self.size :]

    def add(self, records: Floats) -> int:
        """Take records until the effective size is reached, and return how many."""
        if not len(records):
            return 0
        self._unit = self._unit or records[0, 0]
        check_weights(weights := records[:, 0] / self._unit)
        sums = np.array([weights, weights**2])
        sums[:, :1] += self._sums
        np.cumsum(sums, axis=1, out=sums)
        sizes = sums[0] ** 2 / sums[1]
        count = min(int(np.append(sizes >= self._wanted, True).argmax()) + 1, len(records))
        self._sums, self.ess = sums[:, count - 1 : count], float(sizes[count - 1])

        end = self.size + count
        if end > len(self._records):  # make room for as many as the weights so far suggest
            capacity = int(max(min(1.15 * end / self.ess, 3) * self._wanted, 1.5 * end))
            old, self._records = self._records, np.empty((capacity, records.shape[1]))
            for rows in row_chunks(old[: self.size]):
                self._records[rows] = old[rows]
        self._records[self.size : end] = records[:count]  # nothing to do if they are there
        self._weights.append(weights[:count])
        self.size = end
        return count

    def draws(self) -> PosteriorDraws:
        draws = split_records(self._records[: self.size], self._posterior, self._positions)
        return draws._replace(weights=np.concatenate(self._weights))
