"""Estimates and standard errors that allow for many instruments."""

import numpy as np

from pyident._display.wording import quoted
from pyident._guards.memory import check_memory
from pyident._parallel.linalg import solve_triangular
from pyident._statistics.covariance import Covariance, DenseScores
from pyident._typing import Floats
from pyident.exceptions import InputError
from pyident.iv._estimation.data import Sample
from pyident.iv._estimation.jackknife import Jackknife
from pyident.iv._estimation.reduction import Reduction

_COST_OF_LEVELS = 2.0
_MANY_RESTRICTIONS = 10  # with fewer, a bias is a matter of weak instruments, which the sets show


def ujive(
    jackknife: Jackknife, sample: Sample, reduction: Reduction, errors: Covariance
) -> tuple[Floats, Floats, list[str]]:
    """Return the coefficients of [controls, X], their covariance, and any cautions.

    Given those of X, the controls have least squares.
    """
    (x, y), instruments = np.split(jackknife.outcomes, [-1], axis=1), jackknife.instruments
    units = np.linalg.norm(instruments, axis=0)[:, None], np.linalg.norm(x, axis=0)
    if np.linalg.cond(moments := instruments.T @ x / units[0] / units[1]) > 1e12:
        raise InputError("The model is not identified: the leave-one-out fits do not move with X.")
    bread = np.linalg.inv(moments) / units[1][:, None] / units[0].T
    beta = bread @ (instruments.T @ y[:, 0])
    raw = y[:, 0] - x @ beta
    net, influence = jackknife.net_of_controls(raw[:, None]), jackknife.scores(raw) @ bread.T

    c, top = reduction.n_controls, reduction.triangle[: reduction.n_controls]
    check_memory(
        3 * len(raw) * c, f"The scores of {c:,} controls", "Absorb those that are categories."
    )
    inverse, maps = solve_triangular(top[:, :c], np.eye(c)), np.zeros((sample.design.n_columns, c))
    maps[reduction.kept[:c]], slopes = inverse @ inverse.T, inverse @ top[:, -len(beta) - 1 :]
    own = sample.design.times(maps) * jackknife.roots[:, None] * net - influence @ slopes[:, :-1].T
    covariance = errors.meat(DenseScores(np.hstack([own, influence])))
    if errors.n_clusters is not None:
        covariance = covariance * errors.n_clusters / (errors.n_clusters - 1)

    cautions, centred = [], jackknife.net_of_controls(y)[:, 0]
    left = centred - jackknife.net_of_controls(x) @ bread @ (instruments.T @ centred)
    if np.linalg.norm(jackknife.scores(raw)) > _COST_OF_LEVELS * np.linalg.norm(
        jackknife.scores(left)
    ):
        cautions.append(
            "UJIVE loses over half of its precision here, since the controls explain much of "
            f"{quoted(sample.outcome_name)}, as when its mean is far from 0. Subtract the mean, or "
            "the fit of the controls."
        )
    return np.append(slopes[:, -1] - slopes[:, :-1] @ beta, beta), covariance, cautions


def describe_2sls_bias(reduction: Reduction, beta: Floats, std_errors: Floats) -> list[str]:
    """Judge the bias by the distance from bias-corrected 2SLS (Donald and Newey, 2001).

    At one standard error, a 95% Wald interval covers 83% of the time.
    """
    k, m = reduction.rank_of_instruments, reduction.n_endogenous
    if k - m < _MANY_RESTRICTIONS or reduction.degrees_of_freedom < 1:
        return []
    units = np.linalg.norm(reduction.partialled[:, :m], axis=0)
    explained, left = reduction.explained[:, :m] / units, reduction.unexplained[:, :m] / units
    weight = k / reduction.degrees_of_freedom
    moments = explained.T @ explained - weight * left.T @ left
    covariances = weight * left.T @ (reduction.unexplained @ np.append(-beta, 1))
    if not (np.abs(np.linalg.lstsq(moments, covariances)[0]) > std_errors * units).any():
        return []
    return [
        f"With {k:,} instruments, 2SLS is biased towards least squares: correcting for their "
        'number moves it by more than its standard error. Use method="ujive", or "liml" if the '
        "errors are homoskedastic."
    ]


def liml_std_error(reduction: Reduction, beta: float, eigenvalue: float) -> float:
    """From the Hessian of the random-effects likelihood, for one regressor and classical errors.

    It allows for many instruments and controls (Bekker, 1994; Kolesár, 2018). ``eigenvalue`` is the
    larger of LIML's two. The error is infinite if the instruments explain no more than chance.
    """
    n, k, degrees = reduction.n_obs, reduction.rank_of_instruments, reduction.degrees_of_freedom
    if (strength := (eigenvalue - k) / n) <= 0:
        return np.inf
    # With y replaced by the residual, and both columns of unit length, the estimate is 0.
    net = reduction.partialled @ np.array([[1, -beta], [0, 1]])
    top, bottom = np.split(net / (units := np.linalg.norm(net, axis=0)), [reduction.n_instruments])
    signal, noise = top.T @ top / n, bottom.T @ bottom / degrees
    omega = degrees * noise + n * signal
    omega[0, 0] -= n * strength * np.linalg.det(noise) / noise[1, 1]
    omega /= degrees + k
    ratio = signal[1, 1] / omega[1, 1]
    share = strength * ratio / ((degrees + k) / n * (k / n + strength))
    curvature = (
        signal[0, 0]
        - ratio * omega[0, 0]
        - share / (1 - share) * ratio * np.linalg.det(omega) / omega[1, 1]
    )
    if curvature <= 0:
        return np.inf
    return float(
        np.sqrt(omega[1, 1] * (strength + k / n) / (n * strength * curvature)) * units[1] / units[0]
    )
