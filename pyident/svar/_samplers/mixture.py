"""Accept-reject where the hyperparameters or the volatility vary.

Each state of the chains gets the same number of tries, so a state has as many draws as the
restrictions favour it. That number is small, so that few draws share a state.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pyident._display.progress import Progress
from pyident._kernels.hierarchy import MIXTURE_BLOCK
from pyident._kernels.plan import POSTERIOR_BLOCK
from pyident._kernels.random import split_seed
from pyident._parallel.blocks import Runner
from pyident._statistics.chains import Places, diagnose
from pyident._statistics.weighted import effective_size
from pyident._typing import Floats, Integers
from pyident.exceptions import AccuracyWarning, _warn
from pyident.svar._identification.scheme import Scheme
from pyident.svar._samplers.hyper_chains import N_CHAINS, N_GROUPS, HyperChains
from pyident.svar._samplers.posterior import (
    UNEVEN_WEIGHTS,
    Outcome,
    PosteriorDraws,
    PosteriorSampler,
    Rotate,
    check_weights,
    give_up_if_uneven,
    most_draws_for,
    none_stable,
    split_records,
    warn_of_shortfall,
)
from pyident.svar._samplers.rejection import plan_rotations

_DRAWS_PER_STATE = 1.0
_PILOT_DRAWS = 32
_NUMBERS_PER_RUN, _TRIES_PER_RUN = 2**22, 2**23
_HIGHEST_RHAT = 1.05
_SLOW_CHAINS = "The chains mix slowly. Use fewer lags, a tighter prior or another volatility."


class _Found(NamedTuple):
    """Draws, each with its state and the number of that among all states."""

    records: Floats
    states: Floats
    numbers: Integers


@dataclass(frozen=True)
class MixtureSampler(PosteriorSampler):
    """``posterior`` is that at the centre of the chains."""

    chains: HyperChains

    def joint(
        self,
        n_draws: int,
        max_tries: int | None,
        bytes_per_draw: int,
        progress: Progress,
        *,
        is_tentative: bool = False,
    ) -> Outcome:
        chains, budget = self.chains.restarted(), plan_rotations(n_draws, max_tries or None)
        most_draws = max(most_draws_for(n_draws, bytes_per_draw), 4 * N_CHAINS)
        rate = self._pilot_rate(budget.patience, progress)
        each = int(np.clip(round(_DRAWS_PER_STATE / rate), 1, max(budget.max_tries // 1024, 1)))
        longest = max(min(self._longest_run(), _TRIES_PER_RUN // (each * N_CHAINS)), 1)
        wanted = int(np.ceil(n_draws * (1.6 + (1 - rate) / (each * rate)) / N_CHAINS))
        parts, n_steps, n_kept, ess = list[_Found](), 0, 0, 0.0
        verdicts = np.zeros((len(self.scheme.checks) + 2, 2), dtype=np.int64)
        while True:
            reach = budget.max_tries if n_kept else budget.patience
            if (size := min(wanted, -(-reach // (each * N_CHAINS))) - n_steps) <= 0:
                break
            found, seen = self._try(self.scheme, chains, n_steps, min(size, longest), each)
            parts.append(found)
            n_steps, n_kept = n_steps + min(size, longest), n_kept + len(found.records)
            verdicts += seen
            if is_tentative:
                is_tentative = give_up_if_uneven(np.concatenate([x.records[:, 0] for x in parts]))
            progress.show(n_draws * n_steps // wanted, n_draws, n_steps * each * N_CHAINS / reach)
            if n_kept >= most_draws:
                break
            if n_steps == wanted:
                ess = self._effective_size(parts) if n_kept else 0.0
                if ess < n_draws:
                    wanted = int(np.ceil(n_steps * min(1.06 * n_draws / max(ess, 1), 4)))
        n_tries = n_steps * N_CHAINS * each
        if n_kept == 0:
            raise self.nothing(n_tries, verdicts)
        ess = ess if ess >= n_draws else self._effective_size(parts)
        records, states, _ = _joined(parts)
        draws = split_records(records, self.posterior, self.scheme.positions)
        if ess < n_draws:
            is_uneven = effective_size(draws.weights / draws.weights.max()) < 2 * n_draws
            cause = UNEVEN_WEIGHTS if is_uneven else _SLOW_CHAINS
            cause = cause if n_kept >= most_draws else self.scheme.blame(verdicts)
            warn_of_shortfall(ess, n_draws, n_kept, n_tries, cause)
        rhat, probability = checked_rhat(chains.rhat()), self._probability(n_kept, n_tries)
        return Outcome(draws, ess, n_tries, n_kept / n_tries, rhat, states, probability)

    def conditional(self, n_draws: int, rotate: Rotate) -> Outcome:
        size = int(1.3 * n_draws) + 1
        while True:
            chains, log = self.chains.restarted(), list[_Found]()
            outcome, at = rotate(self._forms(chains, log), size)
            forms = _joined(log)
            states, numbers = forms.states[at], forms.numbers[at]
            ess = self._diagnose(
                self._watched(outcome.draws, states), outcome.draws.weights, numbers
            )
            if ess >= n_draws or len(at) < size or size > 8 * n_draws:
                break
            size = int(size * min(1.2 * n_draws / ess, 4))
        if ess < n_draws and len(at) == size:
            warn_of_shortfall(ess, n_draws, size, outcome.n_tries, _SLOW_CHAINS)
        return replace(outcome, ess=ess, rhat=checked_rhat(chains.rhat()), states=states)

    def each_form(self) -> Iterator[tuple[Floats, Floats]]:
        return self._forms(self.chains.restarted(), [])

    def _forms(self, chains: HyperChains, log: list[_Found]) -> Iterator[tuple[Floats, Floats]]:
        """Each has a state of its own, which is added to ``log``."""
        empty, size, n_empty = Scheme({}, self.model), 4, 0
        chains.thinning *= 2
        for first in range(0, 2**62, size):
            found = self._try(empty, chains, first, size, 1)[0]
            n_empty = 0 if len(found.records) else n_empty + size * N_CHAINS
            if n_empty > 20_000:
                raise none_stable(n_empty)
            log.append(found._replace(records=found.records[:, :0].copy()))
            draws = split_records(found.records, self.posterior, [])
            yield from zip(draws.cholesky, draws.coefficients, strict=True)

    def _pilot_rate(self, patience: int, progress: Progress) -> float:
        """Return the effective draws for each try, at the centre of the chains."""
        runner = Runner(self._task(self.scheme, split_seed(self.seed, 4)[3]), self.n_threads)
        weights, n_blocks, most = np.empty(0), 0, -(-patience // (8 * POSTERIOR_BLOCK))
        while len(weights) < _PILOT_DRAWS and n_blocks < most:
            blocks = range(n_blocks, min(2 * n_blocks + 1, most))
            weights, n_blocks = np.append(weights, runner.run(blocks)[1][:, 0]), blocks.stop
            progress.show(0, None)
        check_weights(weights)
        size = effective_size(weights / weights.max()) if len(weights) else 1.0
        return size / (n_blocks * POSTERIOR_BLOCK)

    def _longest_run(self) -> int:
        size: int = self.chains.states.shape[1] + self.posterior.mean.size
        return _NUMBERS_PER_RUN // (N_CHAINS * size)

    def _try(
        self, scheme: Scheme, chains: HyperChains, first: int, n_steps: int, n_tries: int
    ) -> tuple[_Found, Integers]:
        """Try the next steps of the chains, and return the verdicts too."""
        model, states = chains.model, chains.advance(n_steps).reshape(n_steps * N_CHAINS, -1)
        start, n_blocks = first * N_CHAINS // MIXTURE_BLOCK, len(states) // MIXTURE_BLOCK
        by_block = model.mixture_at(states, scheme.dates)
        task = self._task(scheme, self.seed if scheme.names else split_seed(self.seed, 2)[0]).given(
            posterior=model.usual, regression=model.hierarchy.posterior, n_tries=n_tries
        )
        counts, records, verdicts = Runner(task, self.n_threads).run(
            range(start, start + n_blocks),
            by_block={
                k: x.reshape(n_blocks, MIXTURE_BLOCK, x.shape[1]) for k, x in by_block.items()
            },
        )
        check_weights(records[:, 0])
        own = np.repeat(np.arange(n_blocks) * MIXTURE_BLOCK, counts) + records[:, -1].astype(int)
        return _Found(records[:, :-1], states[own], first * N_CHAINS + own), verdicts.sum(axis=0)

    def _effective_size(self, parts: list[_Found]) -> float:
        each = [split_records(x.records, self.posterior, self.scheme.positions) for x in parts]
        watched = [self._watched(draws, x.states) for draws, x in zip(each, parts, strict=True)]
        weights = np.concatenate([draws.weights for draws in each])
        return self._diagnose(
            np.vstack(watched), weights, np.concatenate([x.numbers for x in parts])
        )

    def _watched(self, draws: PosteriorDraws, states: Floats) -> Floats:
        """Given its state, a draw is independent of the others. So these are the slowest."""
        own = states[:, : self.chains.model.n_parameters]
        return np.hstack([own, states[:, -1:], np.diagonal(draws.cholesky, 0, 1, 2)])

    def _diagnose(self, values: Floats, weights: Floats, numbers: Integers) -> float:
        return diagnose(values, weights / weights.max(), Places.of(numbers, N_CHAINS), N_GROUPS)[0]


def _joined(parts: list[_Found]) -> _Found:
    return parts[0] if len(parts) == 1 else _Found(*map(np.concatenate, zip(*parts, strict=True)))


def checked_rhat(rhat: float) -> float:
    if rhat > _HIGHEST_RHAT:
        _warn(
            f"The chains disagree: R-hat is {rhat:.2f}, and should be under {_HIGHEST_RHAT}. They "
            "have not converged, or the posterior has several modes. Raise n_draws, which "
            "lengthens them, and compare two seeds.",
            AccuracyWarning,
        )
    return rhat
