"""Draws of the joint posterior by slice sampling, until the worst response has enough."""

from dataclasses import replace

import numpy as np

from pyident._display.progress import Progress
from pyident._kernels.plan import WEIGHTED_DRAWS
from pyident._kernels.random import split_seed
from pyident._statistics.chains import Places, diagnose
from pyident._statistics.weighted import effective_size
from pyident._typing import Floats, Integers
from pyident.exceptions import AccuracyWarning, _warn
from pyident.svar._identification.scheme import Scheme
from pyident.svar._samplers.mixed_moves import MixedMoves
from pyident.svar._samplers.mixture import MixtureSampler, checked_rhat
from pyident.svar._samplers.posterior import (
    UNEVEN_WEIGHTS,
    Outcome,
    PosteriorDraws,
    PosteriorSampler,
    check_weights,
    most_draws_for,
    none_stable,
    split_records,
    warn_of_shortfall,
)
from pyident.svar._samplers.rejection import plan_rotations
from pyident.svar._samplers.slice_chains import (
    IN_PIECES,
    N_CHAINS,
    N_GROUPS,
    N_PARTICLES,
    SliceChains,
)
from pyident.svar._samplers.slice_moves import Particles, SliceMoves
from pyident.svar._structural.structures import Structures

_DRAWS_PER_EFFECTIVE, _FEWEST_STEPS = 1.6, 4
_UNSTABLE_STEPS = 200


class SlicePosterior:
    """It has the target of ``rejection``, and the same importance weights."""

    def __init__(self, rejection: PosteriorSampler, progress: Progress) -> None:
        self._rejection, self._progress = rejection, progress
        self._scheme = Scheme(rejection.scheme.shocks, rejection.model, matches=False)
        settings = self._scheme, split_seed(rejection.seed, 6)[5], rejection.n_threads
        moves = (
            MixedMoves(*settings, rejection.chains, rejection.stable_only)
            if isinstance(rejection, MixtureSampler)
            else SliceMoves(*settings, rejection.posterior, rejection.stable_only)
        )
        self._chains = SliceChains(moves, moves.fresh(N_PARTICLES), progress)
        if self._scheme.plan.has_contribution:
            self._chains.tilt_towards_narratives()
        self._chains.warm_up(progress)
        moves.spread()

    def beats_rejection(self, n_draws: int, max_tries: int | None) -> bool:
        rate = self._chains.probability[0] * self._rejection.scheme.n_symmetries
        if self._scheme.plan.has_contribution and self._chains.mixes:
            return True  # its weights are the more even
        return self._chains.beat_rejection(rate, plan_rotations(n_draws, max_tries))

    def joint(
        self, n_draws: int, max_tries: int | None, bytes_per_draw: int, horizon: int
    ) -> Outcome:
        """A sweep of a chain after its warm-up counts as a try."""
        chains, store = self._chains, _Store(self._rejection, self._scheme, horizon)
        most_steps = -(
            -plan_rotations(n_draws, max_tries).max_tries // (N_CHAINS * chains.thinning)
        )
        most_draws = max(most_draws_for(n_draws, bytes_per_draw), 16 * N_CHAINS)
        wanted = max(int(np.ceil(_DRAWS_PER_EFFECTIVE * n_draws / N_CHAINS)), _FEWEST_STEPS)
        n_steps, ess, rhat, cause, efficiency = 0, 0.0, 1.0, "Raise max_tries.", 0.0
        while ess < n_draws and n_steps < most_steps:
            wanted = min(wanted, most_steps, n_steps - (store.size - most_draws) // N_CHAINS)
            store.open(wanted - n_steps)
            while n_steps < wanted:
                drawn = chains.step(WEIGHTED_DRAWS)
                store.add(drawn, self._weights(drawn), n_steps)
                n_steps += 1
                self._progress.show(int(ess + (n_draws - ess) * n_steps / wanted), n_draws)
            if not store.close() and n_steps >= min(_UNSTABLE_STEPS, most_steps):
                raise none_stable(n_steps * N_CHAINS)
            ess, rhat = store.diagnose(chains.moves, N_CHAINS) if store.size else (0.0, 1.0)
            # If chains stay apart, more steps add draws but no information.
            even = effective_size(store.weights) if store.size else 1.0
            efficiency = max(efficiency, ess / even)
            if not chains.mixes or ess / even < efficiency / 3:
                ess, cause = min(ess, store.diagnose(chains.moves, N_GROUPS)[0]), IN_PIECES
                break
            if store.size >= most_draws:
                cause = UNEVEN_WEIGHTS if even < 10 * n_draws else IN_PIECES
                break
            wanted = int(np.ceil(n_steps * min(1.1 * n_draws / max(ess, 1), 4)))
        n_tries = n_steps * N_CHAINS * chains.thinning
        if ess < n_draws:
            warn_of_shortfall(ess, n_draws, store.size, n_tries, cause)
        elif cause == IN_PIECES:
            _warn(cause, AccuracyWarning)
        share = store.size / (n_steps * N_CHAINS)
        probability, error = (share * x for x in chains.probability)
        rate = min(probability * self._rejection.scheme.n_symmetries, 1.0)
        draws, responses, hyper = store.joined()
        rhat = rhat if cause == IN_PIECES else checked_rhat(rhat)
        outcome = Outcome(draws, ess, n_tries, rate, rhat, hyper if hyper.size else None)
        return replace(
            outcome,
            probability=(probability, error),
            method="slice",
            responses=responses,
            cautions=chains.cautions,
        )

    def reweighed(self, metric: Floats, size: int) -> tuple[PosteriorDraws, Floats]:
        """Return further draws, and their weights if the zeros had that metric."""
        chains, layout = self._chains, replace(self._rejection.model, metric=metric)
        other = chains.moves.under(Scheme(self._scheme.shocks, layout, matches=False))
        records, weights = [], []
        for _ in range(-(-size // N_CHAINS)):
            again = other.move(chains.particles, chains.thinning, keeps=WEIGHTED_DRAWS)
            drawn = chains.step(WEIGHTED_DRAWS)
            drawn.records[:, 0] = self._weights(drawn)
            records.append(drawn.records)
            weights.append(self._weights(again))
        draws = split_records(np.vstack(records), self._rejection.posterior, self._scheme.positions)
        return draws, np.concatenate(weights)

    def _weights(self, drawn: Particles) -> Floats:
        check_weights(drawn.records[:, 0])
        return np.asarray(drawn.records[:, 0] * np.exp(-self._chains.moves.power * drawn.surprise))


class _Store:
    """The draws that have a weight, with their responses. Its arrays grow in place."""

    def __init__(self, rejection: PosteriorSampler, scheme: Scheme, horizon: int) -> None:
        self._rejection, self._scheme, self._horizon, self.size = rejection, scheme, horizon, 0
        (k, n), last = rejection.posterior.mean.shape, scheme.plan.last_horizon
        self._records = np.empty((0, 1 + (n + len(scheme.names) + k) * n))
        self._responses = np.empty(0)
        self._hyper, self._numbers = list[Floats](), list[Integers]()
        # Later responses owe more and more to coefficients that are drawn anew at every step.
        self._watched = np.unique(np.minimum([0, 1, 4, last, horizon], horizon))

    def open(self, n_steps: int) -> None:
        self._records = _resized(self._records, self.size + n_steps * N_CHAINS)

    def add(self, drawn: Particles, weights: Floats, step: int) -> None:
        kept = np.flatnonzero(weights)
        rows = self._records[self.size : self.size + len(kept)]
        np.take(drawn.records, kept, axis=0, out=rows, mode="clip")
        rows[:, 0], self.size = weights[kept], self.size + len(kept)
        self._hyper.append(drawn.hyper[kept])
        self._numbers.append(step * N_CHAINS + kept)

    def close(self) -> int:
        self._records, done = _resized(self._records, self.size), len(self._responses)
        if self.size > done:
            model, (_, cholesky, columns, coefficients) = self._rejection.model, self._split(done)
            settings = model.lags, model.cumulative, self._rejection.n_threads
            new = Structures(coefficients, cholesky, columns, *settings).responses(self._horizon)
            if done:
                self._responses = _resized(self._responses, self.size)
                self._responses[done:] = new
            else:
                self._responses = new
        return self.size

    @property
    def weights(self) -> Floats:
        return np.asarray(self._records[:, 0] / self._records[:, 0].max())

    def diagnose(self, moves: SliceMoves, n_units: int) -> tuple[float, float]:
        """Chains are taken to be independent between ``n_units`` runs of them."""
        chains, steps, _, n_steps = Places.of(np.concatenate(self._numbers), N_CHAINS)
        places = Places(chains * n_units // N_CHAINS, steps, n_units, n_steps)
        parts = [self._responses[:, h].reshape(self.size, -1) for h in self._watched]
        parts.append(moves.parameters(np.vstack(self._hyper)))
        found = [diagnose(values, self.weights, places, N_GROUPS) for values in parts]
        return min(ess for ess, _ in found), max(rhat for _, rhat in found)

    def joined(self) -> tuple[PosteriorDraws, Floats, Floats]:
        return self._split()._replace(weights=self.weights), self._responses, np.vstack(self._hyper)

    def _split(self, first: int = 0) -> PosteriorDraws:
        records = self._records[first:]
        return split_records(records, self._rejection.posterior, self._scheme.positions)


def _resized(array: Floats, n_rows: int) -> Floats:
    """No view of ``array`` may be alive."""
    if not len(array):
        return np.empty((n_rows, *array.shape[1:]))
    array = array if array.flags.owndata else array.copy()
    array.resize((n_rows, *array.shape[1:]), refcheck=False)
    return array
