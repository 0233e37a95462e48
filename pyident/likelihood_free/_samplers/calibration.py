"""Conditions (4) and (5) of Alvarez (2023) along the search for a tolerance."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from pyident._display.optional import import_extra
from pyident._display.plotting import GREY, INK, axes_grid
from pyident._persistence.stored import Stored
from pyident._typing import Booleans, Floats

_ROUNDING = 1e-12


@dataclass(frozen=True, repr=False, eq=False)
class CalibrationPath(Stored):
    """Both conditions at each tolerance of the search, from the largest down.

    Attributes
    ----------
    epsilon : ndarray
    ball, upper_shell, lower_shell : ndarray
        The shares B, R₊ and R₋ of simulations within ε of the observed statistic, and within the
        bandwidth of its distance ε above and below.
    u_low, u_high : ndarray
        max(0, 1 − π₀/π₋) and min(1, π₀/π₊). π₀ is the least prior density among simulations within
        the smallest tolerance, and π₊ and π₋ are the greatest in the shells.
    bandwidth, level : float
    """

    epsilon: Floats
    ball: Floats
    upper_shell: Floats
    lower_shell: Floats
    u_low: Floats
    u_high: Floats
    bandwidth: float
    level: float

    @property
    def dominance(self) -> Floats:
        """The chance that the posterior is higher on the identified set than on the shells."""
        return np.maximum(self.u_high - self.u_low, 0)

    @property
    def shell_mass(self) -> Floats:
        """The lesser of u R₊ + (1 − u) R₋ at ``u_low`` and ``u_high``."""
        low, high = (
            u * self.upper_shell + (1 - u) * self.lower_shell for u in (self.u_low, self.u_high)
        )
        return np.minimum(low, high)

    @property
    def required_mass(self) -> Floats:
        """α B / (1 − α)."""
        return self.ball * (1 - self.level) / self.level

    @property
    def meets_dominance(self) -> Booleans:
        """Condition (4): ``dominance`` is at least the level."""
        return self.dominance >= self.level - _ROUNDING

    @property
    def meets_mass(self) -> Booleans:
        """Condition (5): ``shell_mass`` is at least ``required_mass``."""
        return self.shell_mass >= self.required_mass * (1 - _ROUNDING)

    @property
    def is_calibrated(self) -> bool:
        """Whether some tolerance met both conditions."""
        return bool((self.meets_dominance & self.meets_mass).any())

    @property
    def stop(self) -> int:
        """Where the search ends: the first tolerance that meets both conditions, or the last."""
        passed = np.flatnonzero(self.meets_dominance & self.meets_mass)
        return int(passed[0]) if passed.size else len(self.epsilon) - 1

    def to_frame(self) -> Any:
        """Return a pandas frame with a row for each tolerance."""
        names = [field.name for field in fields(self)][:6]
        names += ["dominance", "shell_mass", "required_mass", "meets_dominance", "meets_mass"]
        columns = {name: getattr(self, name) for name in names}
        return import_extra("pandas").DataFrame(columns).set_index("epsilon")

    def plot(self, ax: Any = None) -> Any:
        """Draw each condition against ε, with the tolerance chosen, and return the two axes."""
        first, second = axes = axes_grid(ax, (1, 2), (8.0, 3.2), sharex=True)[0]
        first.plot(self.epsilon, self.dominance, color=INK, label="reached")
        first.axhline(self.level, color=GREY, linestyle="--", label="required")
        first.set(title="(4) Prior on the set against the shells", ylim=(-0.03, 1.03))
        first.set_ylabel("probability")
        second.plot(self.epsilon, self.shell_mass, color=INK)
        second.plot(self.epsilon, self.required_mass, color=GREY, linestyle="--")
        second.set(title="(5) Mass of the shells", ylabel="share of simulations")
        for panel in axes:
            label = "calibrated ε" if self.is_calibrated else "ε used, not calibrated"
            panel.axvline(self.epsilon[self.stop], color="#b5482a", linewidth=1, label=label)
            panel.set_xlabel("tolerance ε")
        first.legend(loc="center", edgecolor="none", framealpha=1)
        return axes

    def __repr__(self) -> str:
        verdict = f"stopped at {self.epsilon[self.stop]:.4g}" if self.is_calibrated else "failed"
        return f"CalibrationPath from {self.epsilon[0]:.4g} to {self.epsilon[-1]:.4g}: {verdict}"


def describe_failure(path: CalibrationPath) -> str:
    if not path.meets_dominance.any():
        cause = (
            "Condition (4) failed at every one: the prior density is higher somewhere near the "
            f"identified set than on it (it reached {path.dominance.max():.3g} and needs "
            f"{path.level:g}). A flat prior meets it."
        )
    else:
        cause = (
            "Condition (5) failed wherever (4) held: too few simulations lie at the edge of the "
            "tolerance. The observed statistic may be near the end of its range, or discrete."
        )
    return (
        f"No tolerance from {path.epsilon[0]:.4g} down to {path.epsilon[-1]:.4g} calibrates. "
        f"{cause} Credible sets use the smallest, and may be far too narrow as confidence sets. "
        "Report confidence_set(), which does not depend on the prior."
    )
