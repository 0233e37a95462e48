"""From a requested (ε, δ) guarantee to a number of draws, and back to the guarantee achieved."""

import textwrap
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyident._display.wording import counted, percent
from pyident._inputs.arguments import check_choice, check_integer, check_probability
from pyident._parallel.blocks import Budget, Tally
from pyident._typing import Floats
from pyident.regions._bounds import BOUNDS, Bound, guaranteed_epsilon, required_draws
from pyident.sets import Band


@dataclass(frozen=True)
class Accuracy:
    """``n_draws``, if given, overrides ``epsilon``."""

    epsilon: float
    delta: float
    n_draws: int | None
    bound: Bound

    def __post_init__(self) -> None:
        check_probability(self.epsilon, "epsilon")
        check_probability(self.delta, "delta")
        check_choice(self.bound, "bound", BOUNDS)
        if self.n_draws is not None:
            check_integer(self.n_draws, "n_draws", minimum=1)

    def draws_for(self, dim: int) -> int:
        if self.n_draws is not None:
            return int(self.n_draws)
        return required_draws(self.epsilon, self.delta, dim, bound=self.bound)

    def band(
        self,
        lower: Floats,
        upper: Floats,
        axes: Mapping[str, Iterable[Hashable]] | None,
        n_draws: int,
        is_complete: bool,
    ) -> Band:
        if is_complete and self.n_draws is None:
            epsilon = self.epsilon
        else:
            epsilon = guaranteed_epsilon(n_draws, self.delta, lower.size, bound=self.bound)
        return Band(lower, upper, axes, n_draws=n_draws, epsilon=epsilon, delta=self.delta)


def at_level(band: Band, level: float | None, bound: Bound) -> Band:
    """Return a sampled band with the guarantee that holds with probability ``level``."""
    if level is None or band.n_draws is None:
        return band
    delta = float(f"{1 - check_probability(level, 'level'):.15g}")
    accuracy = Accuracy(0.5, delta, band.n_draws, bound)
    return accuracy.band(band.lower, band.upper, band.axes, band.n_draws, False)


def state_guarantee(axes: Any, band: Band) -> None:
    """Write the guarantee above a plot."""
    first = np.ravel(axes)[0]
    text = textwrap.fill(band.guarantee or "", 70)
    (first.figure.suptitle if np.ndim(axes) else first.set_title)(text, fontsize="small")


def plan_tries(n_draws: int, max_tries: int | None, default: int, patience: int) -> Budget:
    """Obey ``max_tries``. Without it, allow ``default`` or 1,000 a draw, whichever is more."""
    if max_tries is None:
        return Budget(n_draws, min(max(default, 1000 * n_draws), 2**62), patience)
    max_tries = check_integer(max_tries, "max_tries", minimum=1)
    return Budget(n_draws, max_tries, max_tries)


def describe_shortfall(tally: Tally, budget: Budget, noun: str, passed: str) -> str:
    tries = counted(tally.n_tries, "try", "tries")
    if tally.n_kept == 0:
        return f"No {noun} {passed} in {tries}, an acceptance rate of 0."
    return (
        f"Only {tally.n_kept:,} of the {counted(budget.n_draws, noun)} needed {passed} in {tries}. "
        f"At this acceptance rate, {percent(tally.rate)}, all would take about "
        f"{budget.n_draws / tally.rate:.1e} tries."
    )
