"""The experiment behind ``Bootstrap.check_coverage``."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pyident._display.wording import counted
from pyident._inputs.arguments import check_flag, check_probability
from pyident._kernels.random import draw_seed
from pyident._results.coverage import Experiment
from pyident._statistics.resampling import critical_rank
from pyident._typing import Booleans, Floats
from pyident.bounds._data.columns import Layout
from pyident.bounds._data.settings import Settings
from pyident.bounds._identified_set.problem import Problem
from pyident.bounds._inference.bayesian_bootstrap import Refits, Resampler
from pyident.bounds._inference.draws import Draws
from pyident.bounds._inference.population import find_groups, true_support
from pyident.bounds._inference.process import Process
from pyident.bounds._models.cross_validation import choose_basis, with_linear_basis
from pyident.exceptions import InputError, SamplingError

_LEAST_DRAWS = 99


@dataclass(frozen=True)
class _Replicate:
    process: Process
    settings: Settings
    layout: Layout
    refits: Refits  # with no draws yet
    truth: Floats
    level: float
    uniform: bool

    def __call__(self, rng: np.random.Generator) -> tuple[Booleans, Floats]:
        sample = self.process.draw(rng)
        problem = Problem(choose_basis(sample, self.settings), self.settings, self.layout)
        resampler = Resampler(problem, replace(self.refits, seed=draw_seed(rng)))
        resampler.refit()
        if 2 * resampler.refits.failed.sum() > self.refits.n_draws:
            raise SamplingError("Most bootstrap draws failed.")
        draws = resampler.support(np.eye(len(sample.names)))
        hits, lengths = coverage_of(draws, self.truth, self.level, self.uniform)
        return (hits, lengths) if self.settings.has_axis else (hits[0], lengths[0])


def coverage_of(
    draws: Draws, truth: Floats, level: float, uniform: bool
) -> tuple[Booleans, Floats]:
    """Return whether each interval holds its true set, and its length. A band misses as a whole."""
    limits = draws.limits(level, uniform=uniform, quietly=True)
    hits = np.all(limits + 1e3 * draws.rounding >= truth, axis=1)
    return hits & (hits.all() or not uniform), limits.sum(axis=1)


def method_facts(uniform: bool, n_draws: int) -> list[tuple[str, str]]:
    return [
        ("Method", f"{'uniform band' if uniform else 'intervals'} for the identified set"),
        ("Bootstrap", f"{counted(n_draws, 'draw')} in each sample"),
    ]


def draws_in_check(level: float, n_draws: int) -> int:
    """Return how many bootstrap draws each simulated sample gets."""
    critical_rank(level, n_draws, "bootstrap draws")
    return min(n_draws, max(_LEAST_DRAWS, math.ceil(5 / (1 - level) - 1e-9) - 1))


def coverage_experiment(
    problem: Problem, refits: Refits, level: float, uniform: bool, seed: int
) -> Experiment:
    sample, settings = problem.sample, problem.settings
    level, uniform = check_probability(level, "level"), check_flag(uniform, "uniform")
    n_draws = draws_in_check(level, refits.n_draws)
    if settings.model == "regressors":
        raise InputError(
            "check_coverage must know what the bounds are of, to find their true values, and "
            "BestLinearApproximation does not say. Use IntervalRegressor or SelectionBounds."
        )
    basis = "your basis, with the terms that it has here" if sample.has_basis else "linear"
    if sample.is_automatic:
        sample, basis = with_linear_basis(sample), "chosen again in each sample"
    elif settings.functional == "mean" and problem.model.n_candidates == 1 and basis == "linear":
        basis = "linear, where one is needed"
    process = Process.fitted_to(sample, find_groups(sample), np.random.default_rng(seed))
    truth = true_support(process, settings)
    blank = Refits(n_draws, 0, refits.engine, refits.jitter, 1, False)
    drawn = counted(len(sample.weights), "row")
    if sample.n_units < len(sample.weights):
        drawn = f"{sample.n_units:,} clusters with the correlation {process.correlation:.2f}"
    facts = [
        *method_facts(uniform, n_draws),
        ("First stage", basis),
        ("Process", f"{drawn}, and outcomes from similar rows"),
    ]
    is_estimated = np.asarray(np.isfinite(truth).any(axis=1))
    return Experiment(
        _Replicate(process, settings, problem.layout, blank, truth, level, uniform),
        {**settings.axes, "coefficient": sample.names},
        level,
        facts,
        "false identifying assumptions, clusters that you did not name, weights that depend on the "
        "outcome, or features of the bounds that are too fine for a forest to find in your data",
        is_estimated[slice(None) if settings.has_axis else 0] if is_estimated.any() else True,
    )
