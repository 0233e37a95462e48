"""The regression of an endogenous regressor, or of the outcome, on the instruments."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from scipy import linalg

from pyident._display.summary import Summary
from pyident._display.table import Cell
from pyident._inputs.arguments import check_probability
from pyident._persistence.stored import Stored
from pyident._results.estimates import Estimates
from pyident._results.figures import plot_estimates
from pyident._results.tables import tables_of
from pyident._statistics.student import t_intervals
from pyident._typing import Floats
from pyident.exceptions import InputError
from pyident.iv._report import facts_of


class ReducedForm(Stored):
    """The instruments' coefficients in a least-squares regression on them and the controls.

    `IVRegressor.first_stage` and `IVRegressor.reduced_form` return it. The errors are those of the
    model's ``cov_type``.

    Attributes
    ----------
    coef_, std_errors_ : ndarray of shape (n_instruments,)
    cov_ : ndarray
    coef_names_ : list
    """

    _outcome: str | None = None  # for results that were stored without it

    def __init__(
        self,
        title: str,
        names: Sequence[Hashable],
        coef: Floats,
        cov: Floats,
        degrees: float | None,
        facts: dict[str, Cell | str],
        outcome: str | None = None,
    ) -> None:
        self.coef_, self.cov_, self.std_errors_ = coef, cov, np.sqrt(np.abs(np.diag(cov)))
        self.coef_names_ = list(names)
        self._title = title
        self._degrees = degrees
        self._facts, self._outcome = facts, outcome

    def summary(self, level: float = 0.95) -> Summary:
        """Return the coefficients, with their standard errors and Wald intervals."""
        facts = [(name, str(value)) for name, value in self._facts.items()]
        return Summary(self._title, facts, tables_of(self._estimates(level)), [])

    def to_frame(self, level: float = 0.95) -> Any:
        """Return the same as a pandas frame."""
        return self._estimates(level).to_frame()

    def plot(self, ax: Any = None, *, level: Any = 0.95, **style: Any) -> Any:
        """Draw each coefficient within its interval, and return the axes."""
        return plot_estimates(self._estimates, ax, level, style)

    def _estimates(self, level: float) -> Estimates:
        level = check_probability(level, "level")
        ends = t_intervals(self.coef_, self.std_errors_, level, self._degrees or None)
        axes = {"coefficient": self.coef_names_}
        return Estimates(
            axes,
            self.coef_,
            self.std_errors_,
            None,
            ends,
            level,
            facts=self._facts,
            outcome=self._outcome,
        )

    def __repr__(self) -> str:
        return str(self.summary())


def covariance_of(model: Any) -> Floats:
    """Of the reduced form of orthonormal [X, y] on orthonormal instruments."""
    reduction = model._reduction
    if not model._lists_instruments:
        raise InputError(
            f"The fit has no coefficient for each of its {model.n_instruments_:,} instruments."
        )
    if model._cov_type == "classical":
        residuals = reduction.orthonormal[0][reduction.n_instruments :]
        omega = residuals.T @ residuals / reduction.degrees_of_freedom
        return np.asarray(np.kron(omega, np.eye(reduction.n_instruments)), dtype=float)
    if model._reduced_form is None:
        raise InputError("This model was stored without its reduced form. Call fit again.")
    return np.asarray(model._reduced_form)


def regression_of(model: Any, position: int | None, title: str) -> ReducedForm:
    """Of an endogenous regressor, or for None of the outcome."""
    reduction, column = model._reduction, -1 if position is None else position
    (k, size), v = reduction.explained.shape, reduction.orthonormal[1][:, column]
    middle = np.einsum("a,aibj,b->ij", v, covariance_of(model).reshape(size, k, size, k), v)
    own = slice(reduction.n_controls, -size)
    inverse = linalg.solve_triangular(reduction.triangle[own, own], np.eye(k))
    degrees = model._wald_degrees
    return ReducedForm(
        title,
        model.instrument_names_,
        inverse @ reduction.explained[:, column],
        inverse @ middle @ inverse.T,
        reduction.degrees_of_freedom if degrees and not model.n_clusters_ else degrees,
        facts_of(model, "OLS", position),
        str(model._outcome_name if position is None else model.coef_names_[position]),
    )
