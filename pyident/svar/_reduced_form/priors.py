"""Conjugate priors on the reduced form, and their posteriors."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pyident._display.wording import counted
from pyident._inputs.arguments import check_choice, check_number, check_positive
from pyident._inputs.arrays import as_floats
from pyident._inputs.magnitudes import check_each, check_moderate
from pyident._parallel.linalg import solve_triangular
from pyident._persistence.stored import Stored
from pyident._statistics.least_squares import (
    COLLINEAR,
    are_collinear,
    factorise,
)
from pyident._typing import Floats
from pyident.exceptions import InputError, InputTypeError
from pyident.svar._reduced_form.least_squares import LaggedSample


@dataclass(frozen=True, eq=False)
class NormalInverseWishart(Stored):
    """The prior Σ ~ IW(scale, degrees) and vec(B) | Σ ~ N(vec(mean), Σ ⊗ covariance).

    B has a column for each equation. Its k rows are the variables at lag 1, then at lag 2 and so
    on, and then the constant, the trend and the exogenous regressors, where the model has them.

    Parameters
    ----------
    mean : array of shape (k, n), or a number
    covariance : array of shape (k, k) or (k,), or a number
        A vector is a diagonal, in which infinity makes a coefficient's prior flat.
    scale : array of shape (n, n) or (n,), or a number
    degrees : float
        The posterior has this many plus the number of observations.
    """

    mean: Any
    covariance: Any
    scale: Any
    degrees: float


@dataclass(frozen=True, eq=False)
class Minnesota(Stored):
    """A conjugate prior that shrinks each series towards a random walk.

    Given Σ, the coefficient of variable j at lag l in equation i has the variance
    Σ[i, i] (tightness / (l^decay s[j]))², where s[j] is the residual standard deviation of j's own
    autoregression. Σ is inverse Wishart with mean diag(s²) and n + 2 degrees of freedom. Other
    regressors have flat priors.

    Parameters
    ----------
    tightness, decay : float
    persistence : float, or one for each variable
        The prior mean of a variable's own first lag: 1 for levels, and 0 for growth rates.
    sum_of_coefficients, single_unit_root : float, optional
        The tightness of each of these sets of dummy observations, which are left out by default.
        They are made from the mean of the first rows. 1 is usual, and less is tighter.
    """

    tightness: float = 0.2
    _: KW_ONLY
    decay: float = 1.0
    persistence: Any = 1.0
    sum_of_coefficients: float | None = None
    single_unit_root: float | None = None


Prior: TypeAlias = Minnesota | NormalInverseWishart | None  # None is the diffuse one


class Posterior(NamedTuple):
    """Both roots are lower triangular: see svar/plan.hpp."""

    mean: Floats
    root: Floats
    scale_root: Floats
    degrees: float

    @property
    def spreads(self) -> Floats:
        """The standard deviation of each series' residuals."""
        return np.asarray(np.linalg.norm(self.scale_root, axis=1) / np.sqrt(self.degrees))

    def leverage(self, rows: Floats) -> Floats:
        return np.asarray(np.sum((rows @ self.root) ** 2, axis=1))


def read_prior(prior: Any) -> Prior:
    if isinstance(prior, str):
        is_diffuse = check_choice(prior, "prior", ("diffuse", "minnesota")) == "diffuse"
        return None if is_diffuse else Minnesota()
    if not isinstance(prior, Minnesota | NormalInverseWishart):
        raise InputTypeError(
            'prior must be "diffuse", "minnesota", a Minnesota or a NormalInverseWishart, '
            f"not {prior!r}."
        )
    return prior


def find_posterior(prior: Prior, design: LaggedSample) -> Posterior:
    """Every prior is written as more rows of the regression, so one QR factorisation does all."""
    n_periods, (k, n) = len(design.values), (design.regressors.shape[1], design.values.shape[1])
    if prior is None:
        rows, degrees = np.empty((0, k + n)), 0.0
    else:
        rows, degrees = (
            _minnesota(prior, design) if isinstance(prior, Minnesota) else _given(prior, k, n)
        )
    if n_periods + degrees < n + 1:
        raise InputError(
            f"The posterior of Σ has {n_periods + degrees:g} degrees of freedom, and needs "
            f"{n + 1}. Raise the prior's degrees, or use a longer sample."
        )
    data = np.vstack([np.hstack([design.regressors, design.values]), rows])
    # With the regressors reversed, the inverse of their triangle is a lower triangular root.
    data[:, :k] = data[:, k - 1 :: -1]
    triangle = factorise(data)
    if are_collinear(triangle).any():
        raise InputError(
            "The posterior is improper: the regressors or the series are collinear where the prior "
            "is flat. Drop one, or give it a proper prior."
        )
    root = solve_triangular(triangle[:k, :k], np.eye(k))
    mean = solve_triangular(triangle[:k, :k], triangle[:k, k:])
    parts = mean[::-1].copy(), root[::-1, ::-1].copy(), triangle[k:, k:].T.copy()
    return Posterior(*parts, n_periods + degrees)


def _given(prior: NormalInverseWishart, k: int, n: int) -> tuple[Floats, float]:
    mean = check_moderate(as_floats(prior.mean, "The prior's mean"), "The prior's mean")
    if mean.shape not in ((), (k, n)) or not np.isfinite(mean).all():
        raise InputError(
            f"The prior's mean must be finite with shape ({k}, {n}), but has shape {mean.shape}. "
            "It has a column for each equation, and rows for the lags and then other regressors."
        )
    covariance = _root(prior.covariance, k, "covariance", "regressor")
    if covariance.ndim == 2:
        precision = solve_triangular(covariance, np.eye(k), lower=True)
    else:
        precision = np.diag(1 / covariance)
    scale = _root(prior.scale, n, "scale", "variable")
    rows = np.block(
        [
            [precision, precision @ np.broadcast_to(mean, (k, n))],
            [np.zeros((n, k)), scale.T if scale.ndim == 2 else np.diag(scale)],
        ]
    )
    return rows, check_number(prior.degrees, "The prior's degrees")


def _root(given: Any, size: int, name: str, unit: str) -> Floats:
    """Return a Cholesky factor, or the roots of a diagonal."""
    matrix = as_floats(given, f"The prior's {name}")
    if matrix.shape not in ((), (size,), (size, size)):
        raise InputError(
            f"The prior's {name} must have shape ({size}, {size}) or ({size},), since the model "
            f"has {counted(size, unit)}, but has shape {matrix.shape}."
        )
    if matrix.ndim < 2:
        is_proper = (matrix > 0) if name == "covariance" else (matrix >= 0) & (matrix < np.inf)
        if is_proper.all():
            return np.broadcast_to(np.sqrt(matrix), size)
    elif np.isfinite(matrix).all() and (np.diag(matrix) > 0).all():
        units = np.sqrt(np.diag(matrix))
        correlation = matrix / units / units[:, None]
        if np.allclose(correlation, correlation.T) and np.linalg.eigvalsh(correlation)[0] > 1e-14:
            return np.asarray(units[:, None] * np.linalg.cholesky(correlation))
    raise InputError(f"The prior's {name} must be symmetric and positive definite.")


def _minnesota(prior: Minnesota, design: LaggedSample) -> tuple[Floats, float]:
    lags, k, n = design.lags, design.regressors.shape[1], design.values.shape[1]
    persistence = check_moderate(as_floats(prior.persistence, "persistence"), "persistence")
    if persistence.shape not in ((), (n,)) or not np.isfinite(persistence).all():
        raise InputError(
            f"persistence must be a number, or {n} of them, not {prior.persistence!r}."
        )
    decay, spreads = check_number(prior.decay, "decay", minimum=0), _own_spreads(design)
    lag_spreads = np.outer(np.arange(1, lags + 1) ** decay, spreads).ravel()
    covariance = np.full(k, np.inf)
    covariance[: lags * n] = (_read_tightness(prior.tightness, "tightness") / lag_spreads) ** 2
    mean = np.eye(k, n) * persistence
    rows, degrees = _given(NormalInverseWishart(mean, covariance, spreads**2, n + 2), k, n)

    level = design.regressors[0, : lags * n].reshape(lags, n).mean(axis=0)
    dummies = np.empty((0, k + n))
    if prior.sum_of_coefficients is not None:
        own = np.diag(level) / _read_tightness(prior.sum_of_coefficients, "sum_of_coefficients")
        dummies = np.hstack([np.tile(own, lags), np.zeros((n, k - lags * n)), own])
    if prior.single_unit_root is not None:
        row = np.concatenate([np.tile(level, lags), design.regressors[0, lags * n :], level])
        dummies = np.vstack(
            [dummies, row / _read_tightness(prior.single_unit_root, "single_unit_root")]
        )
    return np.vstack([rows, dummies]), degrees + len(dummies)


def _read_tightness(value: Any, name: str) -> float:
    return float(check_each(np.array(check_positive(value, name)), name))


def _own_spreads(design: LaggedSample) -> Floats:
    """Return the residual standard deviation of each series' autoregression with a constant."""
    n_periods, n = design.values.shape
    order = min(design.lags, (n_periods - 2) // 2)
    spreads = np.empty(n)
    for j, values in enumerate(design.values.T):
        own = design.regressors[:, j : order * n : n]
        own, values = own - own.mean(axis=0), values - values.mean()
        residuals = values - own @ np.linalg.lstsq(own, values)[0]
        spreads[j] = np.linalg.norm(residuals) / np.sqrt(n_periods - order - 1)
        if spreads[j] <= COLLINEAR * values.std():
            name = design.series.endog.names[j]
            raise InputError(f"Column {name!r} of Y is an exact function of its own past. Drop it.")
    return spreads
