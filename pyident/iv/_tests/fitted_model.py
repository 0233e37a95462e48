"""What the tests need of a fitted IV regression."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

from pyident._cached import cached_property
from pyident._statistics.covariance import COVARIANCES
from pyident._typing import Floats
from pyident.exceptions import InputError
from pyident.iv._estimation.jackknife import JackknifeSums
from pyident.iv._estimation.reduction import Reduction
from pyident.iv._estimation.spectrum import Spectrum
from pyident.iv._tests.robust_moments import RobustMoments


@dataclass(frozen=True)
class FittedModel:
    reduction: Reduction
    spectrum_or_none: Spectrum | None  # None if y is fitted exactly
    names: Sequence[Hashable]  # of the coefficients, the endogenous ones first
    coef: Floats
    cov: Floats
    cov_type: str
    moments: tuple[Floats, Floats] | None
    n_clusters: int | None
    wald_degrees: float | None  # None for the normal distribution
    instrument_names: Sequence[Hashable]
    cluster_scores: Floats | None  # for the wild bootstrap
    tf_f: float | None  # the first-stage F, if the tF test applies
    has_jackknife: bool  # whether the fit computed it. Otherwise it takes a pass over the data.
    find_jackknife: Callable[[], JackknifeSums]
    prefers_jackknife: bool
    prefers_ar: bool  # to the robust CLR test

    @property
    def is_robust(self) -> bool:
        return COVARIANCES[self.cov_type].is_robust

    @property
    def spectrum(self) -> Spectrum:
        return self.check_residuals()

    @cached_property
    def robust_moments(self) -> RobustMoments:
        self.check_residuals()
        if self.moments is None:
            raise InputError(
                "This test needs the variance of every moment, and the instruments are too many "
                'for that. Use method="jackknife_lm" or "jackknife_ar".'
            )
        return RobustMoments(self.reduction, *self.moments, self.n_clusters, self.instrument_names)

    @property
    def jackknife(self) -> JackknifeSums:
        self.check_residuals()
        return self.find_jackknife()

    def check_residuals(self) -> Spectrum:
        if self.spectrum_or_none is None:
            raise InputError("y is an exact linear function of the regressors, so no test applies.")
        return self.spectrum_or_none
