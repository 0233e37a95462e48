"""Models that are easy to simulate, and whose identified sets are known."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from pyident._inputs.arguments import check_integer
from pyident._inputs.arrays import as_floats
from pyident._kernels.random import draw_seed
from pyident._persistence.stored import Stored
from pyident._typing import Floats, RandomState
from pyident.exceptions import InputError
from pyident.sets import IntervalSet

Simulator = Callable[[Floats, np.random.Generator], Floats]

_STRONGEST_RIVALRY = -2.0


@dataclass(frozen=True, repr=False, eq=False)
class LikelihoodFreeDesign(Stored):
    """A model for `CalibratedABC`, with one sample's statistics and the truth behind them.

    Attributes
    ----------
    simulator : callable
    prior : dict
        Flat over the parameter space.
    observed : ndarray
    truth : ndarray
        The parameters at which ``observed`` was simulated.
    target : str or callable
        The quantity of interest, as ``credible_set`` and ``confidence_set`` take it.
    identified_set : IntervalSet
        The values of ``target`` that an infinite sample would leave.
    """

    simulator: Simulator
    prior: dict[str, Any]
    observed: Floats
    truth: Floats
    target: str | Callable[[Floats], Floats]
    identified_set: IntervalSet

    def __repr__(self) -> str:
        return f"LikelihoodFreeDesign with parameters {', '.join(self.prior)}"


def make_gaussian_sum(
    n_samples: int = 400, *, truth: ArrayLike = (0.3, 0.5), random_state: RandomState = None
) -> LikelihoodFreeDesign:
    """The Gaussian example of Alvarez (2023), with a sum as its binding function.

    The statistic is N(a + b, 1 / n), for a and b in [0, 1]. Only the sum is identified. The target
    is a.

    Examples
    --------
    >>> make_gaussian_sum().identified_set
    [0, 0.8]
    """
    prior = {"a": stats.uniform(), "b": stats.uniform()}
    theta = _read_truth(truth, prior)
    ends = max(theta.sum() - 1, 0), min(theta.sum(), 1)
    return _design(_noisy_sum, n_samples, prior, theta, "a", ends, random_state)


def make_missing_data(
    n_samples: int = 1000, *, truth: ArrayLike = (0.8, 0.6, 0.3), random_state: RandomState = None
) -> LikelihoodFreeDesign:
    """The mean of a binary outcome that some do not report.

    The parameters are the rate of response, and the means of those who do and do not respond. The
    statistics are the shares who report a one and who report nothing. The target is the mean of
    all, whose identified set is the worst-case bounds.

    Examples
    --------
    >>> make_missing_data().identified_set
    [0.48, 0.68]
    """
    prior = {name: stats.uniform() for name in ("response", "mean_observed", "mean_missing")}
    theta = _read_truth(truth, prior)
    ends = theta[0] * theta[1], theta[0] * theta[1] + 1 - theta[0]
    return _design(_responses, n_samples, prior, theta, mean_of_all, ends, random_state)


def make_entry_game(
    n_samples: int = 2000, *, truth: ArrayLike = (-0.8, -1.0, 0.5), random_state: RandomState = None
) -> LikelihoodFreeDesign:
    """Two firms decide whether to enter each of ``n_samples`` markets.

    Firm i enters if e_i + δ_i y_j ≥ 0, where y_j tells whether its rival does, the e_i are
    independent standard normals, and δ_i is in [−2, 0]. When each could live alone but neither
    with the other, there are two equilibria, and firm 1 gets the market with the probability
    ``selection``. The statistics are the shares of markets with both firms, firm 1 alone and firm 2
    alone. The target is δ_1, the effect of the rival on firm 1.
    """
    effect = stats.uniform(_STRONGEST_RIVALRY, -_STRONGEST_RIVALRY)
    prior = {"effect_1": effect, "effect_2": effect, "selection": stats.uniform()}
    theta = _read_truth(truth, prior)
    both, first, second, _ = _market_shares(theta[None])[0]
    # With s_i = Φ(δ_i), both = s_1 s_2, and a firm is alone with chance at most (1 - s_rival) / 2.
    least = special.ndtr(_STRONGEST_RIVALRY)
    ends = special.ndtri([max(both / (1 - 2 * first), least), min(1 - 2 * second, both / least)])
    ends = np.sort(np.clip(ends, _STRONGEST_RIVALRY, 0))
    return _design(_markets, n_samples, prior, theta, "effect_1", ends, random_state)


def mean_of_all(theta: Floats) -> Floats:
    return np.asarray(theta[:, 0] * theta[:, 1] + (1 - theta[:, 0]) * theta[:, 2])


def _noisy_sum(theta: Floats, rng: np.random.Generator, n: int) -> Floats:
    return np.asarray(theta[:, 0] + theta[:, 1] + rng.normal(0, n**-0.5, len(theta)))


def _responses(theta: Floats, rng: np.random.Generator, n: int) -> Floats:
    n_responses = rng.binomial(n, theta[:, 0])
    return np.column_stack([rng.binomial(n_responses, theta[:, 1]) / n, 1 - n_responses / n])


def _markets(theta: Floats, rng: np.random.Generator, n: int) -> Floats:
    return np.asarray(rng.multinomial(n, _market_shares(theta))[:, :3] / n)


def _market_shares(theta: Floats) -> Floats:
    """Return the chances of both firms, the first alone, the second alone, and neither."""
    survives_1, survives_2 = special.ndtr(theta[:, :2]).T
    contested = (0.5 - survives_1) * (0.5 - survives_2)
    first = 0.5 * (1 - survives_2) - (1 - theta[:, 2]) * contested
    second = 0.5 * (1 - survives_1) - theta[:, 2] * contested
    return np.column_stack([survives_1 * survives_2, first, second, np.full(len(theta), 0.25)])


def _read_truth(truth: ArrayLike, prior: dict[str, Any]) -> Floats:
    theta = as_floats(truth, "truth").copy()
    lower, upper = np.array([part.support() for part in prior.values()]).T
    if theta.shape != lower.shape or not ((lower <= theta) & (theta <= upper)).all():
        ranges = (
            f"{name} in [{a:g}, {b:g}]" for name, a, b in zip(prior, lower, upper, strict=True)
        )
        raise InputError(f"truth must give {', '.join(ranges)}, but is {truth!r}.")
    return theta


def _design(
    model: Callable[..., Floats],
    n_samples: int,
    prior: dict[str, Any],
    truth: Floats,
    target: str | Callable[[Floats], Floats],
    ends: Any,
    random_state: RandomState,
) -> LikelihoodFreeDesign:
    simulator = partial(model, n=check_integer(n_samples, "n_samples", minimum=1))
    observed = simulator(truth[None], np.random.default_rng(draw_seed(random_state))).ravel()
    return LikelihoodFreeDesign(simulator, prior, observed, truth, target, IntervalSet([ends]))
