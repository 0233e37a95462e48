"""The band of a region that the user describes with functions."""

from collections.abc import Callable
from itertools import count
from typing import Any

import numpy as np
from scipy import LowLevelCallable

from pyident._blocks import Tally
from pyident._inputs.frames import is_frame
from pyident._progress import Progress
from pyident._random import block_generator, draw_seed
from pyident._threads import count_threads
from pyident._typing import Floats, ProgressMode, RandomState
from pyident.compiled._function import is_compiled
from pyident.exceptions import AccuracyWarning, InputError, InputTypeError, SamplingError, _warn
from pyident.regions._bounds import Bound
from pyident.regions._compiled import as_python
from pyident.regions._guarantee import Accuracy, describe_shortfall, plan_tries
from pyident.regions._ranges import Axes, ranges, read_draws
from pyident.sets import Band

# Blocks start small, so that a costly `accept` is not run far more often than is needed.
_FIRST_BLOCK, _LARGEST_BLOCK = 256, 8192
# Compiled functions share each block among threads.
_LARGEST_COMPILED_BLOCK = 131_072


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
        Threads for ranges and compiled functions. Python functions run on the calling thread.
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
    largest = _LARGEST_BLOCK
    if is_compiled(propose) and is_compiled(accept):
        largest = _LARGEST_COMPILED_BLOCK
    propose, accept, functional = as_python(propose, accept, functional, seed, n_threads)
    source = "The result of " + ("propose" if functional is None else "functional")

    # The number of draws depends on the band's size, which the first accepted draw reveals.
    budget = plan_tries(1, max_tries, default=10**8, patience=10**7)
    tally, lower, upper = Tally(), np.empty(0), np.empty(0)
    axes: Axes = None
    with Progress(progress, "draws") as bar:
        for block in count():
            left = (budget.max_tries if tally.n_kept else budget.patience) - tally.n_tries
            if left <= 0 or tally.n_kept == budget.n_draws:
                break
            size = min(_FIRST_BLOCK << min(block, 16), largest, left)
            inside = _accepted(propose, accept, size, block_generator(seed, block))
            tally.n_tries += size
            tally.n_accepted += len(inside)
            if len(inside):
                values, axes = _values(inside, functional, source, lower if tally.n_kept else None)
                if tally.n_kept == 0:
                    wanted = accuracy.draws_for(values[0].size)
                    budget = plan_tries(wanted, max_tries, default=10**8, patience=10**7)
                    lower = upper = values[0].copy()
                values = values[: budget.n_draws - tally.n_kept]
                low, high = ranges(values, source, n_threads)
                lower, upper = np.minimum(lower, low), np.maximum(upper, high)
                tally.n_kept += len(values)
            bar.show(tally.n_kept, budget.n_draws if tally.n_kept else None)

    if tally.n_kept < budget.n_draws:
        message = describe_shortfall(tally, budget, "proposal", "passed accept")
        message += " Propose closer to the region, or raise max_tries."
        if tally.n_kept == 0:
            raise SamplingError(message)
        _warn(f"{message} The band has a weaker guarantee than was asked for.", AccuracyWarning)
    return accuracy.band(lower, upper, axes, tally.n_kept, tally.n_kept == budget.n_draws)


def _accepted(propose: Any, accept: Any, size: int, rng: np.random.Generator) -> Any:
    proposals = propose(size, rng)
    if is_frame(proposals):
        raise InputTypeError("propose must return an array. Only functional may return a frame.")
    theta = np.asarray(proposals)
    if theta.shape[:1] != (size,):
        raise InputError(
            f"propose({size}, rng) must return a row for each of the {size} proposals, but "
            f"returned shape {theta.shape}."
        )
    verdicts = np.asarray(accept(theta))
    if verdicts.shape not in ((size,), (size, 1)) or verdicts.dtype != np.bool_:
        raise InputError(
            f"accept must return one bool for each of the {size} proposals, but returned "
            f"{verdicts.dtype} with shape {verdicts.shape}."
        )
    return theta.compress(verdicts.ravel(), axis=0)


def _values(
    theta: Any, functional: Any, source: str, earlier: Floats | None
) -> tuple[Floats, Axes]:
    values, axes = read_draws(theta if functional is None else functional(theta), source)
    values = values[:, None] if values.ndim == 1 else values
    row_shape = values.shape[1:] if earlier is None else earlier.shape
    if values.shape != (len(theta), *row_shape) or values.size == 0:
        raise InputError(
            f"{source} must have a row for each of the {len(theta)} accepted parameters, and rows "
            f"of one size throughout, but has shape {values.shape}."
        )
    return values, axes
