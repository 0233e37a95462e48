"""Treatment effects, without assuming that treatment is as good as random."""

from typing import Any, ClassVar, Literal, Self

from pyident._display.progress import reports_progress
from pyident._inputs.arguments import check_choice, check_flag
from pyident._parallel.threads import one_blas_thread
from pyident._typing import ProgressMode, RandomState
from pyident.bounds._base import BoundsEstimator
from pyident.bounds._data.rows import Roles, Rows
from pyident.bounds._data.sample import Sample
from pyident.bounds._data.settings import (
    Functional,
    Link,
    Scale,
    Selection,
    Settings,
    read_assumptions,
    read_settings,
)
from pyident.bounds._data.span import find_span
from pyident.bounds._identified_set.response import average_with_sign
from pyident.bounds._report import to_band
from pyident.exceptions import InputError
from pyident.sets import Band

_DRAWS_FOR_CORRECTION = 199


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
        Those of `SelectionBounds`, for each potential outcome, and:

        - "monotone_response": treatment lowers nobody's outcome (Manski 1997).
        - "decreasing_response": it raises nobody's.
        - "monotone_selection", the same as "dominance": both potential outcomes are higher among
          the treated (Manski and Pepper 2000).
    exclusion : column of X or list of columns, optional
        Takes a few values, and changes who is treated but neither potential outcome.
    monotone_instrument : column of X, optional
        Takes a few numbers, and neither potential outcome falls with it on average (Manski and
        Pepper 2000). It gets no coefficient: the effect is averaged over it. If the outcomes fall
        with it, change its sign. For means and probabilities.
    target : {"all", "treated"}
        Whose effect is approximated. "treated" is for means and probabilities.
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

    __metadata_request__fit: ClassVar = dict.fromkeys(
        ["W", "Z", "groups", "frequency_weight"], True
    )

    _title = "Bounds on a treatment effect"
    # For estimators that were stored without them
    monotone_instrument: Any = None
    target: Literal["all", "treated"] = "all"

    def __init__(
        self,
        functional: Functional = "mean",
        at: Any = None,
        *,
        basis: Any = None,
        y_range: tuple[float | None, float | None] | None = None,
        assume: Any = (),
        exclusion: Any = None,
        monotone_instrument: Any = None,
        target: Literal["all", "treated"] = "all",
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
        self.monotone_instrument = monotone_instrument
        self.target = target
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
        frequency_weight: Any = None,
        groups: Any = None,
    ) -> Self:
        """Estimate the set. ``W`` is 1 for the treated and 0 for the others.

        It may also be two categories, as for `LeeBounds.fit`.

        The other arguments are as for `IntervalRegressor.fit`. ``Z`` holds instruments for X. One
        for the treatment, such as random assignment, is a column of X that ``exclusion`` names.
        """
        return self._fit(
            X=X,
            y=y,
            W=W,
            Z=Z,
            sample_weight=sample_weight,
            frequency_weight=frequency_weight,
            groups=groups,
        )

    def average_effect(self, *, bias_correction: bool = True) -> Band:
        """Return the bounds on the effect, averaged over the covariates of the target population.

        There is an axis if ``at`` is a list. An average of effects on conditional quantiles is not
        the effect on the population's quantile. ``bootstrap().average_effect()`` adds inference.

        Parameters
        ----------
        bias_correction : bool
            Whether to correct the inward bias of intersection bounds, as
            `Bootstrap.bias_corrected_band` does. Its standard errors come from 199 draws, whose
            seed is 0 unless ``random_state`` is given.
        """
        problem = self._problem()
        if check_flag(bias_correction, "bias_correction") and problem.model.n_candidates > 1:
            seed = 0 if self.random_state is None else self.random_state
            return self.bootstrap(_DRAWS_FOR_CORRECTION, random_state=seed).average_effect().band
        with one_blas_thread():
            support = problem.segments.average(problem.target_weights)[0]
        return to_band(average_with_sign(support, problem.settings), problem.settings.axes)

    def _settings(self) -> Settings:
        options = read_assumptions(self.assume, self.selection, of_treatment=True)
        target = check_choice(self.target, "target", ("all", "treated"))
        settings = read_settings(self, "treatment", target=target, **options)
        is_index = settings.functional == "distribution" and settings.scale == "index"
        averages = settings.is_on_treated or self.monotone_instrument is not None
        if averages and (is_index or settings.functional == "quantile"):
            what = 'target="treated"' if settings.is_on_treated else "monotone_instrument"
            raise InputError(
                f"{what} averages bounds over groups, which does not bound a quantile or an "
                'index. Use a mean, or functional="distribution" with scale="probability".'
            )
        return settings

    def _sample(self, rows: Rows) -> Sample:
        sample = super()._sample(rows)
        if self.target == "treated":
            weights = sample.treated_weights(sample.record_weights[None])[0]
            for columns in (sample.regressors[1:], sample.instruments[1:]):
                if len(find_span(columns, weights, least_spread=1.0).kept) < len(columns):
                    raise InputError(
                        "The columns of X or Z are collinear among the treated, as when a category "
                        "has nobody treated. Drop those rows, or merge the category with another."
                    )
        return sample

    def _roles(self) -> Roles:
        return Roles(
            exclusion=self.exclusion,
            treatment=self.treatment,
            monotone_instrument=self.monotone_instrument,
        )
