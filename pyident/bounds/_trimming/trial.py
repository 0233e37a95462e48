"""An experiment with attrition: its rows, and its bounds under any weights."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyident._display.progress import Progress
from pyident._guards.memory import check_memory
from pyident._inputs.empty_rows import without_empty_rows
from pyident._inputs.features import encode, read_x
from pyident._inputs.missing_indicators import with_missing_indicators
from pyident._inputs.per_row import read_outcome
from pyident._inputs.regressors import Regressors
from pyident._inputs.treatment import Levels, find_treatment, read_binary_treatment, read_w
from pyident._parallel.blocks import Task
from pyident._persistence.stored import StoredPart
from pyident._statistics.moment_selection import moment_selection_threshold
from pyident._statistics.weighted import effective_size
from pyident._typing import Booleans, Floats, Integers, ProgressMode
from pyident.bounds._data.span import sum_by
from pyident.bounds._data.survey import Survey
from pyident.bounds._inference.draws import Draws
from pyident.exceptions import InputError

_DRAWS_PER_BLOCK = 8
ARMS = "controls", "treated"


@dataclass(frozen=True)
class Trial(StoredPart):
    """Each array has an entry for each observation. Every cell has both arms."""

    outcomes: Floats  # NaN where not observed
    treated: Booleans
    weights: Floats
    units: Integers  # its cluster, or its own number
    cells: Integers

    @property
    def observed(self) -> Booleans:
        return ~np.isnan(self.outcomes)

    @property
    def n_units(self) -> int:
        return int(self.units.max()) + 1

    @property
    def n_cells(self) -> int:
        return int(self.cells.max()) + 1

    def by_cell_and_arm(self, values: Any) -> Floats:
        return sum_by(2 * self.cells + self.treated, values, 2 * self.n_cells).reshape(-1, 2)

    def observed_shares(self) -> Floats:
        """Return the share of each cell and arm whose outcome is observed."""
        totals = self.by_cell_and_arm(self.weights)
        return self.by_cell_and_arm(self.weights * self.observed) / totals

    def trimmed_shares(self) -> Floats:
        """Return the share of each arm's observed outcomes that is trimmed, over all cells."""
        shares, sizes = self.observed_shares(), sum_by(self.cells, self.weights)
        return np.asarray(sizes @ (shares - shares.min(axis=1, keepdims=True)) / (sizes @ shares))

    def effective_units(self) -> float:
        """Return Kish's number of observed rows or clusters, in the arm that has fewer."""
        arms = (self.observed & (self.treated == arm) for arm in (False, True))
        sizes = (sum_by(self.units, self.weights * rows) for rows in arms)
        return min(map(effective_size, sizes))

    def residual_sums(self) -> list[Floats]:
        """Return, for each arm, the sum of each observed unit's deviations from its cell's mean."""
        weights, outcomes = self.weights * self.observed, np.nan_to_num(self.outcomes)
        totals = np.maximum(self.by_cell_and_arm(weights), 1e-300)
        means = self.by_cell_and_arm(weights * outcomes) / totals
        residuals = weights * (outcomes - means[self.cells, self.treated.astype(int)])
        arms = (self.observed & (self.treated == arm) for arm in (False, True))
        sums = [
            sum_by(self.units, residuals * rows)[sum_by(self.units, 1.0 * rows) > 0]
            for rows in arms
        ]
        spread = np.abs(outcomes).max() * 1e-12
        return [x / np.linalg.norm(x) for x in sums if np.abs(x).max() > spread]


def read_trial(
    given: dict[str, Any], treatment: Any
) -> tuple[Trial, Floats, Regressors, str, Levels | None]:
    """Return the trial as one cell, its covariates by column, X, y's name and W's levels."""
    given = dict(zip(given, without_empty_rows(*given.values()), strict=True))
    y = read_outcome(given["y"], allows_gaps=True)
    X = read_x(np.empty((y.n_rows, 0)) if given["X"] is None else given["X"])
    W = None if given["W"] is None else read_w(given["W"])
    survey = Survey.read(given, {"X": X, "y": y, "W": W})

    named = find_treatment(X, treatment, W)
    covariates = encode(
        with_missing_indicators(X.select([j for j in X.data_positions if j not in named]))
    )
    used, weights = survey.observations(len(covariates.names))
    treated, levels = read_binary_treatment(W or X.select(named), used)
    trial = Trial(
        outcomes=np.array(y.values[used]),
        treated=treated,
        weights=weights / weights.max(),
        units=survey.units(used),
        cells=np.zeros(len(weights), dtype=np.int64),
    )
    for arm, name in enumerate(ARMS):
        if not trial.observed[trial.treated == arm].any():
            raise InputError(f"y is missing (NaN) for all of the {name}, so nothing bounds it.")
    return trial, covariates.values[:, used], X, y.name, levels


class Trimming:
    """The bounds of a trial on its mean, or on the quantiles ``at``, as support values."""

    def __init__(self, trial: Trial, at: tuple[float, ...]) -> None:
        observed, n = trial.observed, len(trial.weights)
        groups, kinds = 2 * trial.cells + trial.treated, np.where(observed, trial.treated, 2)
        order = np.lexsort([np.where(observed, trial.outcomes, groups), kinds])
        outcomes = trial.outcomes[order[: observed.sum()]]
        arguments = {
            # An effect does not depend on the origin of y, and its rounding errors should not.
            "outcomes": outcomes if at else outcomes - np.median(outcomes),
            "weights": trial.weights[order],
            "groups": groups[order],
            "units": trial.units[order] if trial.n_units < n else None,
            "counts": (int(np.sum(kinds == 0)), trial.n_cells, trial.n_units),
            "at": np.array(at, dtype=float),
        }
        self._trial, self._task = trial, Task("trimming_bounds", arguments)
        self._is_mean = not at
        self._rounding = 1e-12 * np.abs(outcomes - np.median(outcomes)).mean()
        (ends,) = self._task.given(seed=None).run_here(range(1))
        # Sorting undoes rounding, where nothing is trimmed.
        self.estimate: Floats = _as_support(np.sort(ends[0]))

    def draws(self, n: int, seed: int, n_threads: int, progress: ProgressMode) -> Draws:
        """Each draw estimates the shares again, and so also which arm is trimmed in each cell."""
        trial, blocks = self._trial, range(-(-n // _DRAWS_PER_BLOCK))
        size = 6 * n * self.estimate.size + 3 * _DRAWS_PER_BLOCK * len(trial.weights) * n_threads
        check_memory(size, f"{n:,} bootstrap draws", "Ask for fewer draws, or lower n_jobs.")
        with Progress(progress, "draws") as bar:
            (ends,) = self._task.given(seed=seed).run(
                blocks, n_threads, lambda done: bar.show(min(done * _DRAWS_PER_BLOCK, n), n)
            )
        drawn = _as_support(ends[:n])
        if self._is_mean:
            drawn += _second_order_shift(drawn - self.estimate)
        return Draws.around(
            self.estimate,
            self.estimate,
            self.estimate,
            drawn,
            np.full((len(self.estimate), 1, 1), self._rounding),
            moment_selection_threshold(trial.n_units),
            self._degrees_of_freedom(),
        )

    def _degrees_of_freedom(self) -> float:
        """Take the arm with fewer. Heavy tails cost a mean some too (Satterthwaite 1946)."""
        if not self._is_mean and self._trial.n_units == len(self._trial.weights):
            return np.inf  # a quantile of independent rows needs no estimate of a variance
        degrees = [self._trial.effective_units() - 1]
        for sums in self._trial.residual_sums() if self._is_mean else ():
            degrees.append(2 / max(np.sum(sums**4) - 1 / len(sums), 1e-12))
        return max(min(degrees), 1)


def _second_order_shift(moves: Floats) -> Floats:
    """Return how far the percentiles of the draws fall short, where they do.

    A trimmed mean is biased inwards, and the draws repeat that bias. And with an estimate of
    skewness γ, the Cornish-Fisher expansion of its t ratio is γ / 2 standard errors from that of
    the draws, whose own skewness is 2γ.
    """
    bias, errors = moves.mean(axis=0), moves.std(axis=0)
    skewness = np.mean(((moves - bias) / np.where(errors > 0, errors, 1)) ** 3, axis=0)
    return np.asarray(np.maximum(skewness * errors / 4 - 2 * bias, 0))


def _as_support(ends: Floats) -> Floats:
    return np.asarray(ends * [-1, 1])[..., None]
