"""The pairs of ε and δ that a number of draws supports."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from pyident._display.optional import import_extra
from pyident._display.plotting import single_axes
from pyident._inputs.arguments import check_choice, check_integer
from pyident._persistence.stored import Stored
from pyident._typing import Floats
from pyident.regions._bounds import BOUNDS, Bound, epsilons


@dataclass(frozen=True, eq=False, repr=False)
class IsoDrawCurve(Stored):
    """What `iso_draw_curve` returns. It unpacks as ``epsilon, delta``.

    Attributes
    ----------
    epsilon, delta : ndarray
        Points on the curve, by rising δ. Pairs that promise nothing are left out.
    balanced : float
        The value at which ε = δ, or 1 if the draws are too few for one.
    n_draws, dim, bound
        As given.
    """

    epsilon: Floats
    delta: Floats
    balanced: float
    n_draws: int
    dim: int
    bound: Bound

    def __iter__(self) -> Iterator[Floats]:
        return iter((self.epsilon, self.delta))

    def __repr__(self) -> str:
        return (
            f"IsoDrawCurve(n_draws={self.n_draws}, dim={self.dim}, bound={self.bound!r}, "
            f"balanced={self.balanced:.6g})"
        )

    def to_frame(self) -> Any:
        """Return a pandas frame with columns ``epsilon`` and ``delta``."""
        return import_extra("pandas").DataFrame({"epsilon": self.epsilon, "delta": self.delta})

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw δ against ε, with a dot where they are equal, and return the axes.

        Pass those axes to another curve to compare the two. ``style`` holds line properties.
        """
        axes = single_axes(ax)
        label = f"{self.n_draws:,} draws, d = {self.dim:,} ({self.bound} bound)"
        (line,) = axes.plot(self.epsilon, self.delta, **{"label": label, **style})
        if self.balanced < 1:
            axes.plot(self.balanced, self.balanced, "o", color=line.get_color(), markersize=4)
        axes.set_xlabel("ε: share of the distribution missed")
        axes.set_ylabel("δ: probability of missing more")
        axes.set_ylim(0, 1)
        axes.legend(frameon=False, fontsize="small", loc="lower left", bbox_to_anchor=(0, 1))
        return axes


def iso_draw_curve(n_draws: int, dim: int, *, bound: Bound = "exact") -> IsoDrawCurve:
    """Return every (ε, δ) for which ``n_draws`` are just enough.

    Montiel Olea and Nesbit (2019) advise reporting this curve when the number of draws was set by
    what is feasible. `required_draws` describes the arguments.

    Examples
    --------
    >>> round(iso_draw_curve(1360, 17, bound="paper").balanced, 6)
    0.137722
    """
    n_draws = check_integer(n_draws, "n_draws", minimum=1)
    dim = check_integer(dim, "dim", minimum=1)
    bound = check_choice(bound, "bound", BOUNDS)
    delta = np.concatenate([np.geomspace(1e-4, 0.01, 40, endpoint=False), np.arange(2, 200) / 200])
    epsilon = epsilons(n_draws, delta, dim, bound)

    def excess(log_delta: float) -> float:
        return float(np.log(epsilons(n_draws, np.exp([log_delta]), dim, bound)[0]) - log_delta)

    top = -1e-12
    balanced = float(np.exp(optimize.brentq(excess, -50, top))) if excess(top) < 0 else 1.0
    return IsoDrawCurve(epsilon[epsilon < 1], delta[epsilon < 1], balanced, n_draws, dim, bound)
