"""Regression on a bracketed outcome."""

from typing import Any

from pyident._typing import ProgressMode, RandomState
from pyident.bounds._base import BoundsRegressor
from pyident.bounds._data.settings import (
    Functional,
    Link,
    Scale,
    Settings,
    read_assumptions,
    read_settings,
)


class IntervalRegressor(BoundsRegressor):
    """Every regression that an outcome known only to lie in intervals allows.

    The conditional mean, quantile or distribution of y lies between those of its two ends,
    θ₀(x) ≤ f(x) ≤ θ₁(x). The identified set holds the coefficients ``E[xx']⁻¹ E[x f(x)]`` of the
    best linear approximation to each such f (Chandrasekhar, Chernozhukov, Molinari and Schrimpf
    2019). With exact outcomes it is one point: least squares, quantile regression, or a logit.

    ``y`` is two columns of lower and upper ends, a column of pandas intervals, a column of text
    such as "$10,000 to $19,999", "under 5k" and "50k+", or exact values. An open end is NaN or
    infinite.

    Parameters
    ----------
    functional : {"mean", "quantile", "distribution"}
    at : float or list of float, optional
        The quantile, which is 0.5 by default, or the threshold t of P(y ≤ t).
    basis : "auto", "linear" or scikit-learn transformer, optional
        The terms of the first stage, beside a constant and the columns of X. "auto", or None,
        chooses among linear, spline, interaction and cell bases by cross-validation, and
        `summary` names its choice. A transformer is given X with indicators in place of
        categories. Without one, exact outcomes get the linear regression, and a mean needs no
        first stage and assumes nothing about the shape of the bounds.
    y_range : (floor, ceiling), optional
        Closes open ends and clips the rest. Either may be None.
    link : {"logit", "probit"}
        Of the distribution regression.
    scale : {"index", "probability"}
        Whether a distribution is approximated before the link is applied, or after.
    rearrange : bool
        Whether to sort each bound across ``at``, where its fitted curves cross.
    random_state : int, Generator, RandomState or None
        For `bootstrap`.
    n_jobs : int or None
        Threads for `bootstrap` and `predict_interval`. -1 is every core that the process may use.
    progress : bool or "auto"
        "auto" shows a bar for a bootstrap that takes more than two seconds.

    Attributes
    ----------
    band_ : Band
        The bounds on each coefficient, intercept first, with a leading axis if ``at`` is a list.
    identified_set_ : ConvexSet, or a list of them if ``at`` is one
    coef_names_, dropped_ : list
        The coefficients, and the columns that were dropped as collinear and have none.
    crossed_share_ : float
        The largest share of rows, over ``at``, whose bounds cross and so speak against the model.
    n_obs_ : int

    Examples
    --------
    >>> import numpy as np
    >>> x, e = np.random.default_rng(0).standard_normal((2, 1000))
    >>> lower = np.floor(1 + 2 * x + e)
    >>> model = IntervalRegressor().fit(x[:, None], np.column_stack([lower, lower + 1]))
    >>> [1, 2] in model.identified_set_, model.bootstrap(random_state=0).test([1, 1]).pvalue
    (True, 0.001)
    """

    _title = "Bounds with a bracketed outcome"

    def __init__(
        self,
        functional: Functional = "mean",
        at: Any = None,
        *,
        basis: Any = None,
        y_range: tuple[float | None, float | None] | None = None,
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
        self.link = link
        self.scale = scale
        self.rearrange = rearrange
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def _settings(self) -> Settings:
        return read_settings(self, "outcome", **read_assumptions((), "positive"))
