"""An average effect, or several coefficients, with standard errors."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from scipy import stats

from pyident._display.summary import Summary
from pyident._display.table import Table, number
from pyident._inputs.arguments import check_number, check_probability, position_of
from pyident._persistence.stored import Stored
from pyident._results.estimates import Estimates
from pyident._results.figures import plot_estimates
from pyident._results.tables import tables_of
from pyident._statistics.student import t_intervals
from pyident._typing import Floats
from pyident.sets import IntervalSet, TestResult


class Effect(Stored):
    """What a `CausalForest` says of the effect in the whole population.

    Standard errors are from the jackknife over clusters, or over rows. Critical values are
    Student's, for the effective number of those.

    Attributes
    ----------
    estimate, std_error, pvalue : float or ndarray
        Arrays for a projection or a calibration test. The p-value is for a null of 0.
    names : list
    cov : ndarray
    """

    def __init__(
        self,
        title: str,
        names: Sequence[Hashable],
        fit: tuple[Floats, Floats, Floats],
        facts: Sequence[tuple[str, str]],
        *,
        is_scalar: bool = False,
        is_one_sided: bool = False,
    ) -> None:
        self._values, self.cov, self._degrees = fit
        self.names, self._title, self._facts = list(names), title, list(facts)
        self._errors, self._is_one_sided = np.sqrt(np.diag(self.cov)), is_one_sided
        pvalues = np.array([self.test(parameter=name).pvalue for name in self.names])
        self.estimate, self.std_error, self.pvalue = (
            float(x[0]) if is_scalar else x for x in (self._values, self._errors, pvalues)
        )

    def confidence_set(self, level: float = 0.95, *, parameter: Hashable = None) -> IntervalSet:
        """Return the confidence interval for a coefficient, by default the last."""
        ends = self._ends(check_probability(level, "level"))
        return IntervalSet([tuple(ends[:, self._position(parameter)])])

    def test(self, null: float = 0.0, *, parameter: Hashable = None) -> TestResult:
        """Test that a coefficient, by default the last, is ``null``."""
        j = self._position(parameter)
        gap, error = float(self._values[j] - check_number(null, "null")), float(self._errors[j])
        statistic = gap / error if error else np.copysign(np.inf, gap) if gap else 0.0
        if self._is_one_sided:
            pvalue = float(stats.t.sf(statistic, self._degrees[j]))
            return TestResult(float(statistic), pvalue, "One-sided t test")
        pvalue = float(2 * stats.t.sf(abs(statistic), self._degrees[j]))
        return TestResult(float(statistic), pvalue, "t test")

    def summary(self, level: float = 0.95) -> Summary:
        """Return the estimates, with their standard errors and confidence intervals."""
        tables = list(tables_of(self._estimates(level)))
        if self._is_one_sided:
            rows = [[x, number(self.test(parameter=x).pvalue, ".3g")] for x in self.names]
            tables.append(Table("Is the coefficient above 0?", ["parameter", "p-value"], rows))
        return Summary(self._title, self._facts, tables, [])

    def to_frame(self, level: float = 0.95) -> Any:
        """Return the same as a pandas frame."""
        return self._estimates(level).to_frame()

    def plot(self, ax: Any = None, *, level: Any = 0.95, **style: Any) -> Any:
        """Draw each estimate within its interval, and return the axes."""
        return plot_estimates(self._estimates, ax, level, style)

    def __repr__(self) -> str:
        return str(self.summary())

    def _position(self, parameter: Hashable) -> int:
        return -1 if parameter is None else position_of(parameter, self.names, "parameter")

    def _ends(self, level: float) -> Floats:
        return t_intervals(self._values, self._errors, level, self._degrees)

    def _estimates(self, level: float) -> Estimates:
        level = check_probability(level, "level")
        facts = {name: value for name, value in self._facts if name in ("Observations", "Clusters")}
        axes = {"parameter": self.names}
        return Estimates(
            axes, self._values, self._errors, None, self._ends(level), level, facts=facts
        )
