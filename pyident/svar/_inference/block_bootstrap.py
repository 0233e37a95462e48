"""The bias-corrected, studentised block bootstrap of any smooth function of a reduced form.

The lag coefficients are corrected for their bias (Kilian, 1998). Residuals are resampled in
circular blocks, which keeps volatility clustering (Brüggemann, Jentsch and Trenkler, 2016). The
estimate and every draw get a standard error from the jackknife that deletes each of those blocks in
turn (Künsch, 1989).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from pyident import _core
from pyident._config import kernel
from pyident._display.progress import Progress
from pyident._display.wording import listed
from pyident._kernels.chunks import slices
from pyident._kernels.plan import BOOTSTRAP_BLOCK
from pyident._kernels.random import split_seed
from pyident._parallel.blocks import Task
from pyident._parallel.workers import Workers
from pyident._statistics.least_squares import influence
from pyident._statistics.weighted import quantiles
from pyident._typing import Floats, Integers
from pyident.exceptions import AccuracyWarning, _warn
from pyident.svar._inference.residual_bootstrap import FittedSample
from pyident.svar._reduced_form.misfit import whitened_squares

# From the lag coefficients and the Cholesky factors of many reduced forms, to values for each.
Statistic: TypeAlias = Callable[[Floats, Floats], Floats]

_DRAWS_FOR_BIAS = 256
_FEWEST_GROUPS, _MOST_GROUPS = 10, 24
_LEAST_TAIL = 0.05  # the share of the misses that is allowed on the short side
_VALUES_PER_CALL = 2**19
# In normal critical values. Samples without outliers stay below the first.
_UNUSUAL, _ERRATIC = 3, 5


class Studentised(NamedTuple):
    """``t`` is each draw less the estimate, over the draw's own standard error."""

    estimate: Floats
    std_error: Floats
    draws: Floats
    t: Floats


def count_groups(sample: FittedSample) -> int | None:
    """Return None if no block of rows can be deleted. Longer samples get more blocks."""
    (n_periods, k), n = sample.regressors.shape, len(sample.cholesky)
    if (longest := (n_periods - k - n) // 3) < 1:
        return None
    usual = np.clip(round(np.sqrt(n_periods) / 3), _FEWEST_GROUPS, _MOST_GROUPS)
    return min(max(int(usual), -(-n_periods // longest)), n_periods)


def correct_bias(sample: FittedSample, seed: int, n_threads: int) -> FittedSample:
    """Take off as much of the bootstrap's estimate of the bias as leaves the VAR stable."""
    slopes, n_lagged = sample.slopes, len(sample.slopes)
    task = sample.task(split_seed(seed, 4)[3])
    drawn, cholesky = task.run(range(_DRAWS_FOR_BIAS // BOOTSTRAP_BLOCK), n_threads)
    if not np.isfinite(cholesky).all():
        raise sample.failure()
    shares = np.linspace(1, 0, 24)
    candidates = slopes - shares[:, None, None] * (drawn.mean(axis=0) - slopes)
    factors = np.tile(sample.cholesky, (len(shares), 1, 1))
    is_stable = kernel(_core.stable_forms)(candidates, factors, sample.lags, n_threads)
    corrected = candidates[np.append(is_stable[:-1], True).argmax()]
    # The other regressors take up what they can of the change.
    lags, others = np.split(sample.regressors, [n_lagged], axis=1)
    rest = sample.coefficients[n_lagged:]
    if len(rest):
        rest = rest + influence(others).T @ (lags @ (slopes - corrected))
    new = np.vstack([corrected, rest])
    residuals = sample.residuals + sample.regressors @ (sample.coefficients - new)
    return replace(sample, coefficients=new, residuals=residuals)


def can_studentise(sample: FittedSample, other: str) -> bool:
    """Warn if the ``other`` method must be used."""
    if count_groups(sample) is None:
        _warn(
            f"The sample has too few rows for its {sample.regressors.shape[1]:,} regressors to be "
            f'studentised, so method="{other}" is used. Its bands are much too short in such '
            "samples. Use fewer lags.",
            AccuracyWarning,
        )
    return count_groups(sample) is not None


def critical_values(statistics: Floats, level: float) -> Floats:
    """Return the value, along the first axis, that a further draw stays below with that chance."""
    size = len(statistics)
    return np.asarray(quantiles(statistics, np.ones(size), [(level * (size + 1) - 0.5) / size])[0])


def pointwise_critical_values(t: Floats, level: float) -> Floats:
    """Return how many standard errors an interval reaches below the estimate, and above it.

    It is symmetric, which covers best, except where t is so skewed that one side would be wasted.
    """
    size, spare = len(t), _LEAST_TAIL * (1 - level)
    shares = (np.array([1 - spare, level + spare, spare, 1 - level - spare]) - 0.5) * (
        1 + 1 / size
    ) + 0.5
    ends = quantiles(t, np.ones(size), shares)
    far, near = np.array([ends[0], -ends[2]]), np.array([ends[1], -ends[3]])
    both = critical_values(np.abs(t), level)
    return np.where(
        far < both, far.clip(both / 10), np.where(far[::-1] < both, near.clip(both), both)
    )


def warn_if_erratic(
    critical: Floats, variables: Integers, level: float, sample: FittedSample
) -> None:
    """Resamples that lack a dominant episode have a small standard error, and so a huge t.

    ``variables`` says whose response each critical value is for.
    """
    excess = critical / special.ndtri((1 + max(level, 0.5)) / 2)
    if excess.max(initial=0.0) > _ERRATIC:
        erratic = np.broadcast_to(variables, critical.shape)[excess > _UNUSUAL]
        rows = np.unique(np.abs(sample.residuals[:, erratic]).argmax(axis=0)).tolist()
        places = [
            f"row {x + sample.lags}" if sample.dates is None else sample.dates[x] for x in rows
        ]
        _warn(
            f"The bootstrap's critical values reach {excess.max():,.0f} times the normal one, so "
            "the band is very wide at some horizons. Those responses rest on a few volatile "
            f"periods: their variables have their largest residuals at {listed(places)}. Compare "
            "a fit that leaves such episodes out, with exclude=.",
            AccuracyWarning,
        )


def unevenness(sample: FittedSample) -> float:
    """Return what volatility adds to 1 / (the effective number of blocks), beyond chance.

    A few volatile spells show too little of the next one. So critical values grow by this share,
    and so does the diagonal of a Wald region's covariance.
    """
    n_groups, n = count_groups(sample), len(sample.cholesky)
    assert n_groups is not None
    squares = whitened_squares(sample.residuals[sample.kept])
    shares = np.add.reduceat(squares, np.arange(n_groups) * len(squares) // n_groups) / n
    return max(float(shares @ shares) - 1 / n_groups - 4 / (n * len(squares)), 0.0)


def jackknife(sample: FittedSample, corrected: FittedSample, statistic: Statistic) -> Floats:
    """Return the statistic of the sample, and then without each of its blocks."""
    options = {"n_groups": count_groups(sample), "jackknife": True, "resamples": False}
    task = sample.task(0).given(**options, residuals=sample.beside_instrument(sample.residuals))
    values = _Jackknife(task, statistic, sample.slopes - corrected.slopes).values(slice(0, 1))
    if values is None:
        raise sample.failure()
    return np.asarray(values[0])


def studentise(
    sample: FittedSample,
    corrected: FittedSample,
    statistic: Statistic,
    n_draws: int,
    seed: int,
    n_threads: int,
    progress: Progress,
) -> Studentised:
    n_groups = count_groups(sample)
    assert n_groups is not None
    bias = sample.slopes - corrected.slopes
    values = jackknife(sample, corrected, statistic)
    estimate, (error,) = values[0], _standard_errors(values[None, 1:])
    task = corrected.task(split_seed(seed, 3)[2]).given(n_groups=n_groups, jackknife=True)
    per_block = BOOTSTRAP_BLOCK * (n_groups + 1) * max(estimate.size, bias.size)
    pieces = slices(n_draws, BOOTSTRAP_BLOCK * max(_VALUES_PER_CALL // per_block, 1))
    draws, t = np.empty((n_draws, *estimate.shape)), np.zeros((n_draws, *estimate.shape))
    results = Workers(_Jackknife(task, statistic, bias), n_threads).map([(x,) for x in pieces])
    for rows, result in zip(pieces, results, strict=True):
        if result is None:
            raise sample.failure()
        draws[rows], errors = result
        np.divide(draws[rows] - estimate, errors, out=t[rows], where=errors > 0)
        progress.show(rows.stop, n_draws)
    return Studentised(estimate, error, draws, t)


def _standard_errors(deleted: Floats) -> Floats:
    """This centres its argument."""
    deleted -= deleted.mean(axis=1, keepdims=True)
    variances = np.einsum("dg...,dg...->d...", deleted, deleted) * (1 - 1 / deleted.shape[1])
    return np.asarray(np.sqrt(variances))


@dataclass(frozen=True)
class _Jackknife:
    """Finds the statistic of some draws, and its standard error, unless a fit is singular."""

    task: Task
    statistic: Statistic
    bias: Floats

    def __call__(self, rows: slice) -> tuple[Floats, Floats] | None:
        values = self.values(rows)
        return None if values is None else (values[:, 0], _standard_errors(values[:, 1:]))

    def values(self, rows: slice) -> Floats | None:
        blocks = range(rows.start // BOOTSTRAP_BLOCK, -(-rows.stop // BOOTSTRAP_BLOCK))
        n_groups, size = self.task.arguments["n_groups"], rows.stop - rows.start
        slopes, cholesky = (part[: size * (n_groups + 1)] for part in self.task.run_here(blocks))
        if not np.isfinite(cholesky).all():
            return None
        slopes -= self.bias
        values = self.statistic(slopes, cholesky)
        return values.reshape(size, n_groups + 1, *values.shape[1:])
