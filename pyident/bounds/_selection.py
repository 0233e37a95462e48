"""Regression on an outcome that is missing, and not at random."""

from typing import Any

from pyident._typing import ProgressMode, RandomState
from pyident.bounds._base import BoundsRegressor
from pyident.bounds._data.rows import Roles, Rows
from pyident.bounds._data.settings import (
    Functional,
    Link,
    Scale,
    Selection,
    Settings,
    read_assumptions,
    read_settings,
)


class SelectionBounds(BoundsRegressor):
    """Every regression that is possible when y is missing for reasons unknown.

    ``y`` is NaN where it is not observed, and may be bracketed where it is. At worst the missing
    outcomes are all at the floor, or all at the ceiling (Manski 1994). Assumptions tighten those
    bounds, as in Blundell, Gosling, Ichimura and Meghir (2007). The attributes, and the parameters
    not described here, are those of `IntervalRegressor`.

    Parameters
    ----------
    at : float or list of floats
        The default is the median. For a distribution it is a threshold on y, so give your own.
    assume : str, pair of floats, or a list of those
        Each holds given X and the excluded variable.

        - "dominance": every quantile of the missing outcomes is at most that of the observed.
        - "median": their median is.
        - ``(a, b)``: their b-quantile is at most the a-quantile of the observed.
    exclusion : column of X or list of columns, optional
        Takes a few values, and changes who is observed but not the distribution of y. It gets no
        coefficient. Each value has a first stage of its own, and the tightest bounds are used.
    selection : {"positive", "negative"}
        "negative" turns each "at most" above into "at least".

    Examples
    --------
    >>> import numpy as np
    >>> y = [1, 2, 3, 4, 5, 6, 7, np.nan, np.nan]
    >>> band = SelectionBounds().fit(None, y).band_
    >>> band.lower.round(6), band.upper.round(6)
    (array([3.]), array([5.]))
    """

    _title = "Bounds under sample selection"

    def __init__(
        self,
        functional: Functional = "quantile",
        at: Any = 0.5,
        *,
        basis: Any = None,
        y_range: tuple[float | None, float | None] | None = None,
        assume: Any = (),
        exclusion: Any = None,
        selection: Selection = "positive",
        link: Link = "logit",
        scale: Scale = "index",
        rearrange: bool = True,
        random_state: RandomState = None,
        n_jobs: int | None = -1,
        progress: ProgressMode = "auto",
    ) -> None:
        self.functional = functional
        self.at = at
        self.basis = basis
        self.y_range = y_range
        self.assume = assume
        self.exclusion = exclusion
        self.selection = selection
        self.link = link
        self.scale = scale
        self.rearrange = rearrange
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def _settings(self) -> Settings:
        return read_settings(self, "outcome", **read_assumptions(self.assume, self.selection))

    def _doubts(self, rows: Rows, settings: Settings) -> list[str]:
        if ((rows.lower <= settings.floor) & (rows.upper >= settings.ceiling)).any():
            return []
        return [
            "y has no missing values, so the bounds make no allowance for selection. If rows "
            "without an outcome were dropped or filled in, restore them with y as NaN. If there "
            "were none, use IntervalRegressor."
        ]

    def _roles(self) -> Roles:
        return Roles(exclusion=self.exclusion)
