"""Conjugate priors on the reduced form, each written as more rows of the regression."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from pyident._display.wording import counted
from pyident._inputs.arguments import check_choice, check_number, check_positive
from pyident._inputs.arrays import as_floats
from pyident._inputs.magnitudes import check_each, check_moderate
from pyident._parallel.linalg import solve_triangular
from pyident._persistence.stored import Stored
from pyident._statistics.least_squares import COLLINEAR
from pyident._typing import Floats
from pyident.exceptions import InputError, InputTypeError
from pyident.svar._reduced_form.least_squares import VARData

# The mode and the standard deviation of each gamma prior (Giannone, Lenza and Primiceri, 2015).
HYPERPRIORS = {"tightness": (0.2, 0.4), "sum_of_coefficients": (1, 1), "single_unit_root": (1, 1)}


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
    tightness : float or "auto"
        "auto", here and below, integrates the hyperparameter out under the gamma prior of Giannone,
        Lenza and Primiceri (2015): mode 0.2 and standard deviation 0.4 here, and 1 and 1 below.
    decay : float
    persistence : float, or one for each variable
        The prior mean of a variable's own first lag: 1 for levels, and 0 for growth rates.
    sum_of_coefficients, single_unit_root : float or "auto", optional
        The tightness of each of these sets of dummy observations, which are left out by default.
        They are made from the mean of the first rows. 1 is usual, and less is tighter.
    scale : float, or one for each variable, optional
        The s, in place of those estimated.
    """

    tightness: float | Literal["auto"] = 0.2
    _: KW_ONLY
    decay: float = 1.0
    persistence: Any = 1.0
    sum_of_coefficients: float | Literal["auto"] | None = None
    single_unit_root: float | Literal["auto"] | None = None
    scale: Any = None


Prior: TypeAlias = Minnesota | NormalInverseWishart | None  # None is the diffuse one


@dataclass(frozen=True)
class WeightedRows:
    """Rows [x, y] of a regression. Those of each group are to be divided by its tightness."""

    fixed: Floats
    groups: Mapping[str, Floats] = field(default_factory=dict)

    def stacked(self, tightness: Floats) -> Floats:
        pairs = zip(self.groups.values(), tightness, strict=True)
        return np.vstack([self.fixed, *(rows / value for rows, value in pairs)])


@dataclass(frozen=True)
class PriorRows:
    """A prior, with what its normalising constant needs.

    That constant is the one of ``reduced``, a regression with only the coefficients that the dummy
    observations see, times exp(n ``log_factor``), over the tightness to the power n ``n_unseen``.
    ``flat`` has the regressors whose prior is flat, and ``reduced`` takes ``n_absorbed`` of them.
    """

    rows: WeightedRows
    degrees: float
    flat: Floats
    reduced: WeightedRows | None = None  # if the prior of Σ is proper
    log_factor: float = 0.0
    n_unseen: int = 0
    n_absorbed: int = 0


def read_prior(prior: Any) -> Prior:
    if isinstance(prior, str):
        name = check_choice(prior, "prior", ("diffuse", "minnesota", "hierarchical"))
        if name == "hierarchical":
            return Minnesota("auto", sum_of_coefficients="auto", single_unit_root="auto")
        return None if name == "diffuse" else Minnesota()
    if not isinstance(prior, Minnesota | NormalInverseWishart):
        raise InputTypeError(
            'prior must be "diffuse", "minnesota", "hierarchical", a Minnesota or a '
            f"NormalInverseWishart, not {prior!r}."
        )
    return prior


def prior_rows(
    prior: Prior, data: VARData, spreads: Floats | None = None, *, is_latent: bool = False
) -> PriorRows:
    """``spreads`` replace the Minnesota prior's plain estimates.

    Dummy observations fit a random walk exactly, and so pull Σ down. Latent variances would make up
    for that by drifting upwards, so with them the dummies inform only the coefficients.
    """
    k, n = data.regressors.shape[1], data.values.shape[1]
    sizes = np.sqrt(np.mean(data.regressors[data.included] ** 2, axis=0))
    if prior is None:
        return PriorRows(WeightedRows(np.empty((0, k + n))), 0.0, sizes)
    if isinstance(prior, Minnesota):
        rows = _minnesota(prior, data, sizes, spreads)
        return replace(rows, degrees=n + 2) if is_latent else rows
    return _given(prior, sizes, n)


def _given(prior: NormalInverseWishart, sizes: Floats, n: int) -> PriorRows:
    k = len(sizes)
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
    scale = scale.T if scale.ndim == 2 else np.diag(scale)
    rows = np.block(
        [[precision, precision @ np.broadcast_to(mean, (k, n))], [np.zeros((n, k)), scale]]
    )
    degrees, diagonal = check_number(prior.degrees, "The prior's degrees"), np.diag(precision)
    is_proper = degrees > n - 1 and np.diag(scale).all()
    reduced, log_factor = WeightedRows(scale), np.log(diagonal[diagonal > 0]).sum()
    return PriorRows(
        WeightedRows(rows),
        degrees,
        sizes[diagonal == 0],
        reduced if is_proper else None,
        log_factor,
    )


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


def _minnesota(prior: Minnesota, data: VARData, sizes: Floats, spreads: Floats | None) -> PriorRows:
    lags, n = data.lags, data.values.shape[1]
    persistence = _for_each_variable(prior.persistence, n, "persistence")
    if prior.scale is not None:
        spreads = check_each(_for_each_variable(prior.scale, n, "scale"), "scale")
        if spreads.min() <= 0:
            raise InputError(f"scale must be positive, but is {prior.scale!r}.")
    elif spreads is None:
        spreads = own_autoregressions(data)[0]
    settings = {name: _read_tightness(getattr(prior, name), name) for name in HYPERPRIORS}
    by_lag = np.arange(1, lags + 1) ** check_number(prior.decay, "decay", minimum=0)
    first = data.regressors[data.included.argmax()]
    level, others = first[: lags * n].reshape(lags, n).mean(axis=0), first[lags * n :]

    def rows(by_lag: Any, others: Floats) -> WeightedRows:
        own, rest = np.diag(level), np.zeros((n, len(others)))
        precision = np.outer(by_lag, spreads).ravel()
        size = len(precision) + len(others)
        shrinkage = np.hstack(
            [np.eye(len(precision), size), np.eye(len(precision), n) * persistence]
        )
        groups = {
            "tightness": precision[:, None] * shrinkage,
            "sum_of_coefficients": np.hstack([np.tile(own, len(by_lag)), rest, own]),
            "single_unit_root": np.concatenate([np.tile(level, len(by_lag)), others, level])[None],
        }
        fixed = [groups[name] / x for name, x in settings.items() if isinstance(x, float)]
        return WeightedRows(
            np.vstack([np.hstack([np.zeros((n, size)), np.diag(spreads)]), *fixed]),
            {name: groups[name] for name, x in settings.items() if x == "auto"},
        )

    # The dummies see only each variable's sum over the lags, and one sum of the other regressors.
    flat, has_root = sizes[lags * n :], settings["single_unit_root"] is not None
    seen = np.hypot.reduce(others / np.where(flat > 0, flat, 1), initial=0.0) * has_root
    of_sum = float(np.sum(by_lag**-2.0) ** -0.5)
    log_factor = np.log(np.outer(by_lag, spreads)).sum() - np.log(of_sum * spreads).sum()
    n_unseen = n * (lags - 1)
    if isinstance(tightness := settings["tightness"], float):
        log_factor, n_unseen = log_factor - n_unseen * np.log(tightness), 0
    n_dummies = n * (settings["sum_of_coefficients"] is not None) + has_root
    reduced = rows(np.array([of_sum]), np.array([seen] * bool(seen)))
    return PriorRows(
        rows(by_lag, others), n + 2 + n_dummies, flat, reduced, log_factor, n_unseen, bool(seen)
    )


def _for_each_variable(given: Any, n: int, name: str) -> Floats:
    values = check_moderate(as_floats(given, name), name)
    if values.shape not in ((), (n,)) or not np.isfinite(values).all():
        raise InputError(f"{name} must be a number, or {n} of them, not {given!r}.")
    return np.broadcast_to(values, n)


def _read_tightness(value: Any, name: str) -> float | str | None:
    if value is None and name != "tightness":
        return None
    if isinstance(value, str):
        if value != "auto":
            raise InputError(f'{name} must be a positive number or "auto", not {value!r}.')
        return value
    return float(check_each(np.array(check_positive(value, name)), name))


def own_autoregressions(data: VARData, *, is_robust: bool = False) -> tuple[Floats, Floats]:
    """Fit each series on a constant and its own lags. Return the spreads, and all residuals.

    A robust fit weights the periods as for Student's t with four degrees of freedom.
    """
    (n_periods, n), count = data.values.shape, int(data.included.sum())
    order = min(data.lags, (count - 2) // 2)
    rows = np.empty((n, order + 1, n_periods))
    rows[:, :-1] = data.regressors[:, : order * n].T.reshape(order, n, n_periods).swapaxes(0, 1)
    rows[:, -1] = data.values.T
    weights, least = np.tile(data.included.astype(float), (n, 1)), None
    for _ in range(10 if is_robust else 1):
        rows -= rows @ (weights / weights.sum(axis=1, keepdims=True))[..., None]
        scaled = rows if weights.min() == weights.max() == 1 else rows * np.sqrt(weights)[:, None]
        errors = rows[:, -1] - (_slopes(scaled)[:, None] @ rows[:, :-1])[:, 0]
        spreads = np.sqrt(np.vecdot(weights, errors**2) / (count - order - 1))
        if least is None:
            for j in np.flatnonzero(spreads <= COLLINEAR * rows[:, -1, data.included].std(axis=1)):
                raise InputError(
                    f"Column {data.names[j]!r} of Y is an exact function of its own past. Drop it."
                )
            least = spreads / 100  # a series that seldom moves would shrink it to 0
        spreads = np.maximum(spreads, least)
        weights = data.included * 5 / (4 + (errors / spreads[:, None]) ** 2)
    return spreads, errors.T


def _slopes(rows: Floats) -> Floats:
    """Regress each last row on the others: by their cross-products, if those lose few digits."""
    sizes = np.abs(rows[:, -1]).max(axis=1, initial=1e-300)[:, None, None]
    grams = (scaled := rows / sizes) @ scaled.mT
    with suppress(np.linalg.LinAlgError):
        left = np.diagonal(np.linalg.cholesky(grams), axis1=1, axis2=2) ** 2
        if (left > 1e-7 * np.diagonal(grams, axis1=1, axis2=2)).all():
            return np.linalg.solve(grams[:, :-1, :-1], grams[:, :-1, -1:])[..., 0]
    return np.array([np.linalg.lstsq(own[:-1].T, own[-1])[0] for own in rows])
