"""Treatment effects, without assuming that treatment is as good as random."""

from typing import Any, ClassVar, Self

from pyident._display.progress import reports_progress
from pyident._typing import ProgressMode, RandomState
from pyident.bounds._base import BoundsEstimator
from pyident.bounds._data.rows import Roles
from pyident.bounds._data.settings import (
    Functional,
    Link,
    Scale,
    Selection,
    Settings,
    read_assumptions,
    read_settings,
)


@reports_progress
class TreatmentBounds(BoundsEstimator):
    """Every linear approximation to an average, quantile or distribution treatment effect.

    Each potential outcome is missing for one group, and is bounded as in `SelectionBounds`. The
    effect at x is the functional of the treated outcome less that of the untreated. ``y`` may be
    bracketed or missing. The attributes, and the parameters not described here, are those of
    `IntervalRegressor`. With ``X=None``, the intercept is the effect in the whole population.

    Parameters
    ----------
    assume : str, pair of floats, or a list of those
        As for `SelectionBounds`, for each potential outcome. "dominance" says that both are higher
        among the treated, which is the monotone treatment selection of Manski and Pepper (2000).
    exclusion : column of X or list of columns, optional
        Takes a few values, and changes who is treated but neither potential outcome.
    selection : {"positive", "negative"}
        Whether those assumptions make the treated the group with the higher outcomes, or the lower.
    treatment : column of X, optional
        To use in place of ``W``.
    scale : {"probability", "index"}
        Whether an effect on the distribution is a difference of probabilities or of indexes.

    Examples
    --------
    >>> model = TreatmentBounds(y_range=(0, 1)).fit(None, [1, 1, 0, 0], W=[1, 1, 1, 0])
    >>> model.band_.lower.round(6), model.band_.upper.round(6)
    (array([-0.25]), array([0.75]))
    """

    __metadata_request__fit: ClassVar = {"W": True, "Z": True, "groups": True}

    _title = "Bounds on a treatment effect"

    def __init__(
        self,
        functional: Functional = "mean",
        at: Any = None,
        *,
        basis: Any = None,
        y_range: tuple[float | None, float | None] | None = None,
        assume: Any = (),
        exclusion: Any = None,
        selection: Selection = "positive",
        treatment: Any = None,
        link: Link = "logit",
        scale: Scale = "probability",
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
        self.treatment = treatment
        self.link = link
        self.scale = scale
        self.rearrange = rearrange
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def fit(
        self,
        X: Any,
        y: Any,
        W: Any = None,
        *,
        Z: Any = None,
        sample_weight: Any = None,
        groups: Any = None,
    ) -> Self:
        """Estimate the set. ``W`` is 1 for the treated and 0 for the others.

        The other arguments are as for `IntervalRegressor.fit`. ``Z`` holds instruments for X. One
        for the treatment, such as random assignment, is a column of X that ``exclusion`` names.
        """
        return self._fit(X=X, y=y, W=W, Z=Z, sample_weight=sample_weight, groups=groups)

    def _settings(self) -> Settings:
        return read_settings(self, "treatment", **read_assumptions(self.assume, self.selection))

    def _roles(self) -> Roles:
        return Roles(exclusion=self.exclusion, treatment=self.treatment)
