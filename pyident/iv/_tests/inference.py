"""The table of tests of a coefficient, and the choice among them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol

import numpy as np

from pyident._display.wording import counted
from pyident._inputs.arguments import check_choice, check_probability, position_of
from pyident._inputs.arrays import as_floats
from pyident._inputs.frames import pandas_index
from pyident._inputs.magnitudes import check_moderate
from pyident._statistics.covariance import COVARIANCES
from pyident._typing import Floats
from pyident.exceptions import AccuracyWarning, InputError, _warn
from pyident.iv._estimation.estimates import MOST_WILD_CLUSTERS
from pyident.iv._estimation.spectrum import Spectrum
from pyident.iv._tests import anderson_rubin as ar
from pyident.iv._tests import conditional_likelihood_ratio as clr
from pyident.iv._tests import integrated_likelihood_ratio as ilr
from pyident.iv._tests import jackknife, robust_subvector, tf, wald
from pyident.iv._tests import lagrange_multiplier as lm
from pyident.iv._tests import likelihood_ratio as lr
from pyident.iv._tests import robust_anderson_rubin as robust_ar
from pyident.iv._tests import wild_bootstrap as wild
from pyident.iv._tests.chi_square import chi2_pvalue
from pyident.iv._tests.fitted_model import FittedModel
from pyident.iv._tests.robust_conditional import K_TEST, LIKELIHOOD_RATIO
from pyident.sets import IntervalSet, TestResult


class Procedure(Protocol):
    """The module of a test. Its first argument is what the test's row `Test.reads`."""

    def test(self, data: Any, beta: Floats, parameter: int | None, /) -> tuple[float, float]:
        """Return the statistic and p-value. ``parameter`` None is every endogenous coefficient."""

    def confidence_set(self, data: Any, level: float, parameter: int, /) -> IntervalSet: ...


@dataclass(frozen=True)
class Test:
    """A row of `TESTS`.

    Its scope is the only endogenous coefficient ("single"), all of them at once ("joint"), also one
    of several ("subvector"), or also that of a control ("any"). "several" is only one of several.
    """

    method: str
    name: str
    procedure: Procedure
    reads: Literal["spectrum", "robust_moments", "jackknife", "model"]
    errors: Literal["classical", "robust", "independent", "few clusters", "one instrument", "any"]
    scope: Literal["single", "joint", "subvector", "several", "any"]
    needs_strong_instruments: bool = False

    def is_valid(self, model: FittedModel, position: int | None) -> bool:
        m = model.reduction.n_endogenous
        holds = {
            "any": True,
            "classical": not model.is_robust,
            "robust": model.is_robust,
            "independent": COVARIANCES[model.cov_type].is_independent,
            "few clusters": model.cluster_scores is not None,
            "one instrument": model.tf_f is not None,
        }
        if position is not None and position >= m:
            scopes = ["any"]
        elif m == 1:
            scopes = ["any", "subvector", "joint", "single"]
        else:
            scopes = ["any", "subvector", "joint" if position is None else "several"]
        return holds[self.errors] and self.scope in scopes

    def data(self, model: FittedModel) -> Any:
        return model if self.reads == "model" else getattr(model, self.reads)


# The first that is valid is the default, unless `methods` says otherwise.
# A method may have a row for each kind of errors.
TESTS = (
    Test("ilr", "Integrated likelihood ratio", ilr, "spectrum", "classical", "single"),
    Test("clr", "Conditional likelihood ratio", clr, "spectrum", "classical", "subvector"),
    Test("ar", "Anderson-Rubin", ar, "spectrum", "classical", "subvector"),
    Test("wild", "Wild bootstrap Anderson-Rubin", wild, "model", "few clusters", "joint"),
    Test(
        "clr", "Conditional likelihood ratio", LIKELIHOOD_RATIO, "robust_moments", "robust", "joint"
    ),
    Test("ar", "Anderson-Rubin", robust_ar, "robust_moments", "robust", "joint"),
    Test("ar", "Anderson-Rubin", robust_subvector, "robust_moments", "robust", "several"),
    Test("lm", "Lagrange multiplier", lm, "spectrum", "classical", "subvector"),
    Test("lm", "Lagrange multiplier", K_TEST, "robust_moments", "robust", "joint"),
    Test(
        "jackknife_lm",
        "Jackknife Lagrange multiplier",
        jackknife.LagrangeMultiplier(),
        "jackknife",
        "any",
        "single",
    ),
    Test(
        "jackknife_ar",
        "Jackknife Anderson-Rubin",
        jackknife.AndersonRubin(),
        "jackknife",
        "independent",
        "single",
    ),
    Test("tf", "tF", tf, "model", "one instrument", "single"),
    Test("lr", "Likelihood ratio", lr, "spectrum", "classical", "subvector", True),
    Test("wald", "Wald", wald, "model", "any", "any", True),
)
_FEW_CLUSTERS = 30  # with more, the wild bootstrap is not the default
NAMES = {test.method: test.name for test in TESTS}
NEED_STRONG_INSTRUMENTS = tuple(test.method for test in TESTS if test.needs_strong_instruments)
CLASSICAL = {test.method: test.procedure for test in TESTS if test.reads == "spectrum"}


def read_beta(beta: Any, sizes: Sequence[int]) -> Floats:
    values = np.atleast_1d(as_floats(beta, "null"))
    if values.ndim != 1 or len(values) not in sizes or not np.isfinite(values).all():
        several = f", or {max(sizes)} for all endogenous regressors" if max(sizes) > 1 else ""
        raise InputError(f"null must be one finite number{several}, not {beta!r}.")
    return check_moderate(values, "null")


class Inference(FittedModel):
    @property
    def has_exact_ar(self) -> bool:
        """Whether instruments are so many that only Anderson-Rubin, with F, holds its level."""
        return bool(self.spectrum_or_none and self.spectrum_or_none.residual_degrees)

    @property
    def caveat(self) -> str | None:
        """Why the classical tests may reject too often: they take their covariance as known."""
        k, degrees = self.reduction.rank_of_instruments, self.reduction.degrees_of_freedom
        has_f = self.has_exact_ar
        if self.is_robust or k <= degrees / 8:
            return None
        tests = "the tests other than Anderson-Rubin" if has_f else "the tests"
        return (
            f"With {counted(k, 'instrument')} and only {degrees:,.0f} residual degrees of freedom, "
            f"{tests} reject too often, and their sets cover too little. Use fewer instruments"
            + (', or method="ar".' if has_f else ".")
        )

    def position(self, parameter: Any) -> int:
        return 0 if parameter is None else position_of(parameter, self.names, "coefficient")

    def methods(self, position: int | None) -> list[str]:
        """Return what is valid for a coefficient, or for all endogenous ones. The best is first."""
        valid = [
            test.method
            for test in TESTS
            if test.is_valid(self, position)
            and (test.reads != "jackknife" or self.has_jackknife)
            and (test.reads != "robust_moments" or self.moments is not None)
            and not (test.reads == "robust_moments" and self.prefers_jackknife)
        ]
        if "wild" in valid and (self.n_clusters or 0) > _FEW_CLUSTERS:
            valid.insert(2, valid.pop(0))
        few_clusters = valid[0] == "wild"
        if "ar" in valid and (
            self.has_exact_ar or (self.prefers_ar and self.is_robust and not few_clusters)
        ):
            valid.insert(0, valid.pop(valid.index("ar")))
        return sorted(
            valid, key=lambda method: not (self.prefers_jackknife and "jackknife" in method)
        )

    def describe_collapse(
        self, method: str, found: IntervalSet, level: float, position: int
    ) -> str | None:
        """Anderson-Rubin sets shrink as the instruments disagree, which looks like precision."""
        reduction = self.reduction
        if (
            method not in ("ar", "wild", "jackknife_ar")
            or reduction.rank_of_instruments == reduction.n_endogenous
        ):
            return None
        if found.is_empty or found.length > wald.confidence_set(self, level, position).length / 2:
            return None
        other = "jackknife_lm" if method == "jackknife_ar" else "clr"
        remedy = f' Use method="{other}".' * (reduction.n_endogenous == 1 or not self.is_robust)
        return (
            f"The {NAMES[method]} set is nearly empty: it is short because the instruments "
            f"disagree, and not because the estimate is precise.{remedy}"
        )

    def test(self, beta: Any, method: Any, position: int | None) -> TestResult:
        m = self.reduction.n_endogenous
        if pandas_index(beta) is not None and set(beta.index) == set(self.names[:m]):
            beta = beta.loc[list(self.names[:m])]
        values = read_beta(beta, (1, m) if position is None else (1,))
        position = position or 0
        if len(values) == m and position < m:
            position = None
        test = self._choose(method, position)
        statistic, pvalue = test.procedure.test(test.data(self), values, position)
        return TestResult(statistic, pvalue, f"{test.name} test")

    def confidence_set(self, level: Any, method: Any, position: int) -> IntervalSet:
        level, test = check_probability(level, "level"), self._choose(method, position)
        found = test.procedure.confidence_set(test.data(self), level, position)
        if method is None and (
            doubt := self.describe_collapse(test.method, found, level, position)
        ):
            _warn(doubt, AccuracyWarning)
        return found

    def rank(self) -> TestResult:
        self.check_classical("The Cragg-Donald test")
        explained, unexplained = self.reduction.explained, self.reduction.unexplained
        degrees = self.reduction.degrees_of_freedom
        first_stage = Spectrum.from_roots(
            explained[:, :-1], unexplained[:-1, :-1] / math.sqrt(degrees), degrees
        )
        statistic = float(first_stage.eigenvalues[0])
        n_spare = first_stage.n_spare + self.reduction.n_unlisted
        return TestResult(statistic, chi2_pvalue(statistic, n_spare), "Cragg-Donald test")

    def check_canonical(self, what: str) -> None:
        """Refuse what needs Chamberlain's model: one endogenous regressor and classical errors."""
        if self.reduction.n_endogenous > 1:
            raise InputError(
                f"{what} is for one endogenous regressor, and this model has "
                f'{self.reduction.n_endogenous}. Use method="clr", "ar" or "lm".'
            )
        self.check_classical(what)

    def check_classical(self, what: str) -> None:
        if self.is_robust:
            raise InputError(
                f"{what} assumes independent, homoskedastic errors, so it is not valid under "
                f'cov_type="{self.cov_type}". Use the robust method="clr" or "ar", or refit with '
                'cov_type="classical".'
            )

    def _choose(self, method: Any, position: int | None) -> Test:
        valid = {test.method: test for test in TESTS if test.is_valid(self, position)}
        is_control = position is not None and position >= self.reduction.n_endogenous
        if method is None:
            if self.methods(position) == ["wald"] and not is_control:
                _warn(
                    "With several endogenous regressors and so many instruments, only the Wald "
                    'method is available, and needs strong ones. Pass method="wald" to accept it.',
                    AccuracyWarning,
                )
            return valid[self.methods(position)[0]]
        chosen: str = check_choice(method, "method", tuple(NAMES))
        if chosen in valid:
            return valid[chosen]
        what = f'method="{chosen}"'
        if is_control:
            raise InputError(f'{what} is for endogenous regressors. For a control, use "wald".')
        if chosen == "wild" and self.cluster_scores is None:
            raise InputError(
                f'{what} needs a fit with cov_type="cluster" and at most {MOST_WILD_CLUSTERS} '
                'clusters, in one dimension. With more, method="clr" holds its level.'
            )
        if chosen == "tf":
            raise InputError(f'{what} is for 2SLS or LIML with one instrument. Use method="clr".')
        if "jackknife" in chosen:
            raise InputError(
                f"{what} is for one endogenous regressor"
                + ' and independent rows. With clustered or HAC errors, use "jackknife_lm"'
                * (chosen == "jackknife_ar")
                + "."
            )
        if not any(test.method == chosen and test.scope == "joint" for test in TESTS):
            self.check_classical(what)
            self.check_canonical(what)
        raise InputError(
            f'Under cov_type="{self.cov_type}", {what} tests all endogenous coefficients at once: '
            f'pass a null for each to test(). For one of several, use "ar".'
        )
