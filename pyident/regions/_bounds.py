"""Sample complexity: how many draws are sufficient, and how many necessary, to learn a band."""

import bisect
import math
from typing import Any, Literal

import numpy as np
from scipy import special

from pyident._inputs.arguments import check_choice, check_integer, check_number, check_probability
from pyident._typing import Floats
from pyident.exceptions import AccuracyWarning, InputError, _warn

Bound = Literal["exact", "paper"]
BOUNDS: tuple[Bound, ...] = ("exact", "paper")


def required_draws(
    epsilon: float, delta: float, dim: int, *, bound: Bound = "exact", distance: float = 0.0
) -> int:
    """Return a number of draws whose band misses at most ε, with probability at least 1 − δ.

    The draws must be independent, so not from a Markov chain. What is missed is probability mass:
    the band's ends may still be some way from the region's extremes.

    Parameters
    ----------
    epsilon, delta : float
        ε and δ, each between 0 and 1.
    dim : int
        The number d of intervals in the band.
    bound : {"exact", "paper"}
        ``"paper"`` is (2d/ε) ln(2d/δ), Theorem 3 of Montiel Olea and Nesbit (2019). ``"exact"`` is
        the smallest M with BinomialCDF(2d − 1; M, ε) ≤ δ, the scenario bound of Campi and Garatti
        (2008), which applies because at most 2d draws determine the band.
    distance : float
        Use this if the mass is measured under a distribution Q other than the P of the draws, as in
        the paper's Appendix C. It is their total variation distance η, and must be below ε. No set
        has more than η more mass under Q than under P, so ε − η takes the place of ε.

    Examples
    --------
    >>> required_draws(0.1, 0.1, 17), required_draws(0.1, 0.1, 17, bound="paper")
    (413, 1982)
    """
    epsilon, delta = _net_of_distance(epsilon, distance), check_probability(delta, "delta")
    n_ends = 2 * check_integer(dim, "dim", minimum=1)
    enough = _whole_draws(n_ends / epsilon * (math.log(n_ends) - math.log(delta)))
    if check_choice(bound, "bound", BOUNDS) == "paper":
        return enough
    candidates = range(n_ends, enough + 1)
    return n_ends + bisect.bisect_left(
        candidates, True, key=lambda n: bool(_binomial_risk(n, epsilon, n_ends) <= delta)
    )


def minimum_draws(epsilon: float, delta: float) -> int:
    """Return ((1 − ε)/ε) ln(1/δ), rounded up. With fewer, no band has the (ε, δ) guarantee.

    This is the lower bound in Theorem 3 of Montiel Olea and Nesbit (2019).

    Examples
    --------
    >>> minimum_draws(0.01, 0.01)
    456
    """
    epsilon, delta = check_probability(epsilon, "epsilon"), check_probability(delta, "delta")
    return _whole_draws((1 - epsilon) / epsilon * -math.log(delta))


def half_line_draws(
    epsilon: float, delta: float, *, distance: float = 0.0, bound: Bound = "exact"
) -> int:
    """Return the draws from P that learn a half-line [a, ∞) when error is measured under Q.

    This is the example in Appendix C of Montiel Olea and Nesbit (2019). The estimate of a is the
    smallest draw inside the half-line, and P is within total variation η of Q.

    Parameters
    ----------
    epsilon, delta : float
        The error is at most ε with probability at least 1 − δ.
    distance : float
        η.
    bound : {"exact", "paper"}
        ``"exact"`` is the smallest M with (1 − ε + η)^M ≤ δ. ``"paper"`` is the printed
        ln(1/δ)/(2ε − η), and warns because it is too small. Its proof counts a draw on either side
        of a as a success, but only one inside the half-line moves the estimate.
    """
    delta = check_probability(delta, "delta")
    if check_choice(bound, "bound", BOUNDS) == "exact":
        return _whole_draws(math.log(delta) / math.log1p(-_net_of_distance(epsilon, distance)))
    mass = 2 * check_probability(epsilon, "epsilon") - check_number(distance, "distance", minimum=0)
    if mass <= 0:
        raise InputError(f"distance must be below 2 × epsilon, but is {distance}.")
    _warn(
        "The bound printed in Appendix C is too small: with it the error can exceed epsilon with "
        'probability near sqrt(delta) or more. bound="exact" keeps the guarantee.',
        AccuracyWarning,
    )
    return _whole_draws(-math.log(delta) / mass)


def guaranteed_epsilon(n_draws: int, delta: float, dim: int, *, bound: Bound = "exact") -> float:
    """Return the most mass that a band around ``n_draws`` misses, with probability at least 1 − δ.

    This inverts `required_draws`, which describes the arguments. It is 1 if the draws are too few
    to guarantee anything.

    Examples
    --------
    >>> round(guaranteed_epsilon(1360, 0.05, 17), 4)
    0.0323
    """
    n_draws = check_integer(n_draws, "n_draws", minimum=1)
    dim = check_integer(dim, "dim", minimum=1)
    deltas = np.array([check_probability(delta, "delta")])
    return float(epsilons(n_draws, deltas, dim, check_choice(bound, "bound", BOUNDS))[0])


def epsilons(n_draws: int, deltas: Floats, dim: int, bound: Bound) -> Floats:
    """`guaranteed_epsilon` for many δ, without checks."""
    n_ends = 2.0 * dim
    if bound == "paper":
        return np.asarray(np.minimum(n_ends / n_draws * (np.log(n_ends) - np.log(deltas)), 1.0))
    if n_draws < n_ends:
        return np.ones_like(deltas)
    return np.asarray(special.betainccinv(n_ends, n_draws - n_ends + 1, deltas))


def _binomial_risk(n_draws: int, epsilon: float, n_ends: int) -> Any:
    """BinomialCDF(n_ends − 1; n_draws, ε)."""
    return special.betaincc(float(n_ends), float(n_draws - n_ends + 1), epsilon)


def _net_of_distance(epsilon: float, distance: float) -> float:
    epsilon = check_probability(epsilon, "epsilon")
    if check_number(distance, "distance", minimum=0) >= epsilon:
        raise InputError(
            f"distance must be below epsilon, but they are {distance} and {epsilon}. No number of "
            "draws from P finds mass that only Q has."
        )
    return epsilon - distance


def _whole_draws(number: float) -> int:
    if not number < 2**62:
        raise InputError(f"This would take {number:.1e} draws. Raise epsilon.")
    return math.ceil(number)
