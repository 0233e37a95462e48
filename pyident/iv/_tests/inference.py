"""Which tests a fitted model supports, and the way to each."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from pyident._cached import cached_property
from pyident._display.wording import counted, listed, quoted
from pyident._inputs.arguments import check_choice, check_probability, position_of
from pyident._inputs.arrays import as_floats
from pyident._inputs.frames import pandas_index
from pyident._inputs.magnitudes import check_moderate
from pyident._typing import Floats
from pyident.exceptions import AccuracyWarning, InputError, _warn
from pyident.iv._estimation.k_class import KClass
from pyident.iv._estimation.reduction import Reduction
from pyident.iv._estimation.spectrum import Spectrum
from pyident.iv._tests.classical import (
    chi2_critical_value,
    chi2_pvalue,
    classical_set,
    classical_test,
)
from pyident.iv._tests.robust_moments import RobustMoments
from pyident.sets import IntervalSet, TestResult

NAMES = {
    "ilr": "Integrated likelihood ratio",
    "clr": "Conditional likelihood ratio",
    "ar": "Anderson-Rubin",
    "lm": "Lagrange multiplier",
    "lr": "Likelihood ratio",
    "wald": "Wald",
}
NEED_STRONG_INSTRUMENTS = ("lr", "wald")


def read_beta(beta: Any, sizes: Sequence[int]) -> Floats:
    values = np.atleast_1d(as_floats(beta, "null"))
    if values.ndim != 1 or len(values) not in sizes or not np.isfinite(values).all():
        several = f", or {max(sizes)} for all endogenous regressors" if max(sizes) > 1 else ""
        raise InputError(f"null must be one finite number{several}, not {beta!r}.")
    return check_moderate(values, "null")


@dataclass(frozen=True)
class Inference:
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

    @property
    def spectrum(self) -> Spectrum:
        return self._check_residuals()

    @cached_property
    def robust(self) -> RobustMoments:
        self._check_residuals()
        assert self.moments is not None
        return RobustMoments(self.reduction, *self.moments, self.n_clusters, self.instrument_names)

    @property
    def caveat(self) -> str | None:
        """Why the classical tests may reject too often: they take their covariance as known."""
        k, degrees = self.reduction.n_instruments, self.reduction.degrees_of_freedom
        if self.cov_type != "classical" or k <= degrees / 8:
            return None
        return (
            f"With {counted(k, 'instrument')} and only {degrees:,.0f} residual degrees of freedom, "
            "the tests reject too often and the sets cover too little. Use fewer instruments."
        )

    def position(self, parameter: Any) -> int:
        return 0 if parameter is None else position_of(parameter, self.names, "coefficient")

    def methods(self, position: int | None) -> list[str]:
        """Return what is valid for a coefficient, or for all endogenous ones. The best is first."""
        m = self.reduction.n_endogenous
        if position is not None and position >= m:
            return ["wald"]
        if self.cov_type != "classical":
            return ["ar", "wald"] if m == 1 or position is None else ["wald"]
        return [method for method in NAMES if m == 1 or method != "ilr"]

    def test(self, beta: Any, method: Any, position: int | None) -> TestResult:
        m = self.reduction.n_endogenous
        if pandas_index(beta) is not None and set(beta.index) == set(self.names[:m]):
            beta = beta.loc[list(self.names[:m])]
        values = read_beta(beta, (1, m) if position is None else (1,))
        position = None if len(values) > 1 else position or 0
        method = self._choose(method, position)
        if method == "wald":
            chosen = list(range(m)) if position is None else [position]
            errors = self._std_errors(chosen)
            scores = (self.coef[chosen] - values) / errors
            correlations = self.cov[np.ix_(chosen, chosen)] / errors / errors[:, None]
            if np.linalg.eigvalsh(correlations)[0] < 1e-12:
                cause = 'The instruments are too weak for a Wald test. Use method="ar".'
                if self.n_clusters is not None and self.n_clusters <= m:
                    cause = "That takes more clusters than coefficients."
                raise InputError(
                    "The covariance of these estimates is singular, so they cannot be tested at "
                    f"once. {cause}"
                )
            statistic = float(scores @ np.linalg.solve(correlations, scores))
            pvalue = chi2_pvalue(statistic, len(values))
            if self.wald_degrees is not None:
                pvalue = float(
                    special.fdtrc(len(values), self.wald_degrees, statistic / len(values))
                )
        elif self.cov_type == "classical":
            statistic, pvalue = classical_test(self.spectrum, method, values, position)
        else:
            total, k = self.robust.anderson_rubin(values), self.reduction.n_instruments
            statistic, pvalue = total / k, chi2_pvalue(total, k)
        return TestResult(statistic, pvalue, f"{NAMES[method]} test")

    def confidence_set(self, level: Any, method: Any, position: int) -> IntervalSet:
        level = check_probability(level, "level")
        method = self._choose(method, position)
        if method == "wald":
            critical = math.sqrt(chi2_critical_value(level, 1))
            if self.wald_degrees is not None:
                critical = -float(special.stdtrit(self.wald_degrees, (1 - level) / 2))
            radius = critical * self._std_errors([position])[0]
            return IntervalSet([(self.coef[position] - radius, self.coef[position] + radius)])
        if self.cov_type == "classical":
            return classical_set(self.spectrum, method, level, position)
        return self.robust.acceptance_set(chi2_critical_value(level, self.reduction.n_instruments))

    def overidentification(self, at_2sls: bool) -> TestResult:
        n_spare = self.reduction.n_instruments - self.reduction.n_endogenous
        if n_spare == 0:
            raise InputError(
                "The model is exactly identified, so there is no over-identification to test."
            )
        if self.cov_type != "classical":
            statistic, name = self.robust.hansen(), "Hansen's J test"
        elif at_2sls:
            beta = KClass.fit(self.reduction, 1.0).coefficients[-self.reduction.n_endogenous :]
            excess = self.spectrum.excess(beta, None)
            statistic, name = float(self.spectrum.eigenvalues[0] + excess), "Basmann's test"
        else:
            statistic, name = float(self.spectrum.eigenvalues[0]), "Basmann's test at LIML"
        return TestResult(statistic, chi2_pvalue(statistic, n_spare), name)

    def rank(self) -> TestResult:
        self.check_classical("The Cragg-Donald test")
        explained, unexplained = self.reduction.explained, self.reduction.unexplained
        degrees = self.reduction.degrees_of_freedom
        first_stage = Spectrum.from_roots(
            explained[:, :-1], unexplained[:-1, :-1] / math.sqrt(degrees), degrees
        )
        statistic = float(first_stage.eigenvalues[0])
        return TestResult(
            statistic, chi2_pvalue(statistic, first_stage.n_spare), "Cragg-Donald test"
        )

    def check_canonical(self, what: str) -> None:
        """Refuse what rests on the paper's model, if this one is not that."""
        if self.reduction.n_endogenous > 1:
            raise InputError(
                f"{what} is for one endogenous regressor, and this model has "
                f'{self.reduction.n_endogenous}. Use method="clr", "ar" or "lm".'
            )
        self.check_classical(what)

    def check_classical(self, what: str) -> None:
        if self.cov_type != "classical":
            raise InputError(
                f"{what} assumes independent, homoskedastic errors, so it is not valid under "
                f'cov_type="{self.cov_type}". Use the robust method="ar", or refit with '
                'cov_type="classical".'
            )

    def _choose(self, method: Any, position: int | None) -> str:
        valid = self.methods(position)
        is_control = position is not None and position >= self.reduction.n_endogenous
        if method is None:
            if valid == ["wald"] and not is_control:
                _warn(
                    f'With several endogenous regressors and cov_type="{self.cov_type}", only the '
                    "Wald method is available for one coefficient, and needs strong instruments. "
                    'Pass method="wald" to accept that, or test all coefficients at once.',
                    AccuracyWarning,
                )
            return valid[0]
        chosen: str = check_choice(method, "method", tuple(NAMES))
        if chosen in valid:
            return chosen
        what = f'method="{chosen}"'
        if is_control:
            raise InputError(f'{what} is for endogenous regressors. For a control, use "wald".')
        if chosen != "ar":
            self.check_classical(what)
            self.check_canonical(what)
        raise InputError(
            f'Under cov_type="{self.cov_type}", {what} tests all endogenous coefficients at once: '
            f'pass a beta for each to test(). For one of several, use "wald".'
        )

    def _std_errors(self, positions: list[int]) -> Floats:
        self._check_residuals()
        errors: Floats = np.sqrt(np.diag(self.cov)[positions])
        lost = [self.names[j] for j, error in zip(positions, errors, strict=True) if not error > 0]
        if lost:
            raise InputError(f"{listed(map(quoted, lost))} has no standard error to test with.")
        return errors

    def _check_residuals(self) -> Spectrum:
        if self.spectrum_or_none is None:
            raise InputError("y is an exact linear function of the regressors, so no test applies.")
        return self.spectrum_or_none
