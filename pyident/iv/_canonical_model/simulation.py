"""Risk and coverage in the canonical model, by simulation."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from pyident._display.progress import Progress
from pyident._inputs.arguments import check_choice, check_integer, check_number, check_probability
from pyident._inputs.arrays import as_floats
from pyident._kernels.random import draw_seed
from pyident._parallel.blocks import Runner, Task
from pyident._parallel.threads import count_threads
from pyident._typing import Floats, ProgressMode, RandomState
from pyident.exceptions import InputError
from pyident.iv._tests.chi_square import chi2_critical_value

# Part of what a seed means: a change here changes every simulated result.
_DRAWS_PER_BLOCK = 8192


def coverage(
    k: int,
    rho: ArrayLike,
    method: Literal["ilr", "lr", "ar", "lm"] = "ilr",
    *,
    level: float = 0.95,
    n_simulations: int = 100_000,
    random_state: RandomState = None,
    n_jobs: int | None = -1,
    progress: ProgressMode = "auto",
) -> float | Floats:
    """Return how often a confidence set covers in the canonical model of Chamberlain (2007).

    By section 7.3 this depends on nothing but k and ρ. The Monte Carlo error of a coverage p is
    ``sqrt(p (1 − p) / n_simulations)``.

    Parameters
    ----------
    k : int
        The number of instruments.
    rho : float or array-like
        Their strength. Every value is simulated with the same random numbers.
    method : {"ilr", "lr", "ar", "lm"}
        See `IVRegressor.confidence_set`. The last two, like "clr", cover exactly.
    level : float
    n_simulations : int
    random_state : int, Generator, RandomState or None
    n_jobs : int or None
    progress : bool or "auto"

    Examples
    --------
    >>> [round(coverage(30, 3, method, random_state=0), 1) for method in ("lr", "ilr")]
    [0.6, 1.0]
    """
    method = check_choice(method, "method", ("ilr", "lr", "ar", "lm"))
    degrees = check_integer(k, "k", minimum=1) if method == "ar" else 1
    critical = chi2_critical_value(check_probability(level, "level"), degrees)
    return _simulate(method, critical, k, rho, n_simulations, random_state, n_jobs, progress)


def risk(
    k: int,
    rho: ArrayLike,
    method: Literal["liml", "2sls"] = "liml",
    *,
    endogeneity: float = 0.0,
    n_simulations: int = 100_000,
    random_state: RandomState = None,
    n_jobs: int | None = -1,
    progress: ProgressMode = "auto",
) -> float | Floats:
    """Return the mean of ``1 − (φ'a)²`` for an estimator a of φ in the canonical model.

    A blind guess scores 1/2. The parameters are those of `coverage`, and:

    Parameters
    ----------
    method : {"liml", "2sls"}
        "liml" is maximum likelihood, which is minimax (Chamberlain, 2007, Theorem 6.4).
    endogeneity : float
        The correlation between the structural and the first-stage error. The risk of "liml" does
        not depend on it.
    """
    method = check_choice(method, "method", ("liml", "2sls"))
    if not abs(check_number(endogeneity, "endogeneity")) < 1:
        raise InputError(f"endogeneity must lie strictly between -1 and 1, but is {endogeneity}.")
    return _simulate(method, endogeneity, k, rho, n_simulations, random_state, n_jobs, progress)


def _simulate(
    outcome: str,
    parameter: float,
    k: int,
    rho: ArrayLike,
    n_simulations: int,
    random_state: RandomState,
    n_jobs: int | None,
    progress: ProgressMode,
) -> float | Floats:
    strengths = as_floats(rho, "rho")
    if not np.all((strengths >= 0) & (strengths <= 1e50)):
        raise InputError("rho must be finite, and at least 0.")
    n_draws = check_integer(n_simulations, "n_simulations", minimum=1, maximum=10**12)
    task = Task("canonical_sums", {"outcome": outcome, "parameter": parameter}).given(
        k=check_integer(k, "k", minimum=1, maximum=10**9),
        seed=draw_seed(random_state),
        block_size=_DRAWS_PER_BLOCK,
        n_draws=n_draws,
    )
    blocks, runner = range(-(-n_draws // _DRAWS_PER_BLOCK)), Runner(task, count_threads(n_jobs))
    means = np.empty(strengths.shape)
    with Progress(progress, "draws") as bar:
        for i, strength in enumerate(strengths.flat):

            def report(n_done: int, earlier: int = i * n_draws) -> None:
                bar.show(earlier + min(n_done * _DRAWS_PER_BLOCK, n_draws), means.size * n_draws)

            (sums,) = runner.run(blocks, report, rho=strength)
            means.flat[i] = sums.sum() / n_draws
            report(len(blocks))
    return means if strengths.ndim else float(means)
