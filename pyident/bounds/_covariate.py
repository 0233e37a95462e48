"""Regression on a bracketed regressor."""

from typing import Any

from pyident._inputs.arguments import check_flag
from pyident._typing import ProgressMode, RandomState
from pyident.bounds._base import BoundsRegressor
from pyident.bounds._data.rows import Roles
from pyident.bounds._data.settings import Functional, Link, Scale, Settings, read_settings


class IntervalCovariateBounds(BoundsRegressor):
    """Every regression on a regressor v that is known only to lie in [v₀, v₁].

    Assume that y rises with v, and that the bracket says nothing more once v is known. Then the
    function at v is at least that of any bracket with v₁ ≤ v, and at most that of any with v₀ ≥ v
    (Manski and Tamer 2002). Beyond the last bracket only ``y_range`` bounds it.

    A linear approximation needs a distribution of v, and the true one is unknown. This one puts
    each row at ``position`` within its bracket. The coefficient of v follows the intercept. The
    attributes, and the parameters not described here, are those of `IntervalRegressor`.

    Parameters
    ----------
    basis : "auto", "linear" or scikit-learn transformer, optional
        Makes terms from the other columns. The first stage adds an effect for each bracket and
        takes no bound from one with fewer than five rows. If brackets are more than 200 or mostly
        that small, it adds terms in their middles and widths: a cubic spline, from 100 rows on.
    interval : two columns of X, or one of a pandas frame with intervals or text, optional
        The default is the column of pandas intervals, or else the first two columns.
    increasing : bool
        Whether y rises with v, or falls.
    position : float
        From 0 for the lower end of each bracket to 1 for the upper.

    Examples
    --------
    >>> import numpy as np
    >>> v = np.random.default_rng(0).uniform(0, 10, 1000)
    >>> brackets = np.column_stack([np.floor(v), np.floor(v) + 1])
    >>> [0, 1] in IntervalCovariateBounds(y_range=(0, 10)).fit(brackets, v).identified_set_
    True
    """

    _title = "Bounds with a bracketed regressor"

    def __init__(
        self,
        functional: Functional = "mean",
        at: Any = None,
        *,
        basis: Any = None,
        y_range: tuple[float | None, float | None] | None = None,
        interval: Any = None,
        increasing: bool = True,
        position: float = 0.5,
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
        self.interval = interval
        self.increasing = increasing
        self.position = position
        self.link = link
        self.scale = scale
        self.rearrange = rearrange
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def _settings(self) -> Settings:
        increasing = check_flag(self.increasing, "increasing")
        return read_settings(self, "covariate", increasing=increasing, position=self.position)

    def _roles(self) -> Roles:
        return Roles(interval=self.interval, position=self.position)
