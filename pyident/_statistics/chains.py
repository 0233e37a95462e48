"""How much Markov chains are worth, and whether they agree.

Values are first cut at their 5th and 95th percentiles, so that heavy tails cannot hide slow mixing.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyident._statistics.weighted import effective_size
from pyident._typing import Floats, Integers

_MOST_BATCHES, _DRAWS_FOR_CUTS = 32, 512


class Places(NamedTuple):
    """The chain and the step of each draw. A step may have no draw, or several."""

    chains: Integers
    steps: Integers
    n_chains: int
    n_steps: int

    @classmethod
    def of(cls, numbers: Integers, n_chains: int) -> "Places":
        """Draws are numbered through all the chains at one step, and then the next."""
        steps, chains = np.divmod(numbers, n_chains)
        return cls(chains, steps, n_chains, int(steps.max()) + 1)


def _gaps(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the distances from the mean, and the variance, for weights that sum to 1."""
    some = np.sort(values[:: max(len(values) // _DRAWS_FOR_CUTS, 1)], axis=0)
    low, high = some[len(some) // 20], some[-1 - len(some) // 20]
    gaps = np.clip(values, low, high)
    gaps -= weights @ gaps
    gaps *= (high - low > 1e-9 * np.abs(high)) / np.where(high > low, high - low, 1.0)
    return gaps, np.einsum("i,ij,ij->j", weights, gaps, gaps)


def _sums(gaps: Floats, weights: Floats, labels: Integers, count: int) -> Floats:
    rows = sparse.csc_array((weights, labels, np.arange(len(labels) + 1)), (count, len(labels)))
    return np.asarray(rows @ gaps)


def diagnose(values: Floats, weights: Floats, places: Places, n_groups: int) -> tuple[float, float]:
    """Return the least effective size of any column, and the largest R-hat.

    The size is from the autocovariances of batch sums, up to where pairs of them stop being
    positive (Geyer, 1992). R-hat is between the halves of ``n_groups`` groups of adjacent chains,
    each started on its own (Margossian and others, 2024).
    """
    weights, (chains, steps, n_chains, n_steps) = weights / weights.sum(), places
    (gaps, variances), most = _gaps(values, weights), effective_size(weights)
    if not (varies := variances > 0).any():
        return most, 1.0
    length = min(n_steps, _MOST_BATCHES)
    batches = steps * length // n_steps * n_chains + chains
    sums = _sums(gaps, weights, batches, length * n_chains).reshape(length, n_chains, -1)

    def covariance(lag: int) -> Floats:
        products = np.einsum("bcj,bcj->j", sums[lag:], sums[: max(length - lag, 0)])
        return np.asarray(products * length / max(length - lag, 1))

    errors, is_open = covariance(0) + 2 * covariance(1).clip(0), varies.copy()
    for lag in range(2, length, 2):
        pair = covariance(lag) + covariance(lag + 1)
        if not (is_open := is_open & (pair > 0)).any():
            break
        errors += 2 * pair * is_open
    ess = min(most, 1 / max((errors[varies] / variances[varies]).max(), 1e-300))

    halves = chains * n_groups // n_chains * 2 + (2 * steps >= n_steps)
    masses = np.bincount(halves, weights, 2 * n_groups)
    totals = _sums(gaps, weights, halves, 2 * n_groups)[masses > 0][:, varies]
    between = np.sum(totals**2 / masses[masses > 0, None], axis=0) / variances[varies]
    chance = (len(totals) - 1) / max(most, len(totals))  # what independent draws would show
    return float(ess), float(np.sqrt(max((1 - chance) / max(1 - between.max(), 1e-6), 1.0)))


def steps_between_draws(memory: float) -> float:
    """From the steps that one independent draw is worth, which near 1 show only a bound."""
    return memory if memory > 2.5 else float(2 / np.log((memory + 1) / max(memory - 1, 0.02)))
